//! JSON-LD dumps: a top-level array, a top-level `@graph` or a row of documents, a batch of nodes at a time.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, BufReader, Read};
use std::{fmt, mem};

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::extract::charset::TextStream;
use crate::extract::error::{ExtractError, Result};
use crate::extract::harvest::Harvest;
use crate::extract::jsonld::json::ValueCounter;
use crate::extract::jsonld::lines::{self, BATCH};
use crate::extract::{Contexts, jsonld, limits};
use crate::mend;

pub fn read(
    mut text: TextStream<impl Read>,
    base: &str,
    contexts: &Contexts,
    harvest: &mut Harvest,
) -> Result<()> {
    let before = harvest.count();
    if lines::are_the_start_of(text.peek()?) {
        lines::read(text, base, contexts, harvest)?;
    } else {
        read_values(text, base, contexts, harvest)?;
    }
    if harvest.count() == before {
        return Err(ExtractError::no_data("the body is JSON that gives no triple"));
    }
    Ok(())
}

fn read_values(source: impl Read, base: &str, contexts: &Contexts, harvest: &mut Harvest) -> Result<()> {
    let node = Cell::default();
    let mut json = serde_json::Deserializer::from_reader(Counted {
        source: BufReader::new(Mended::new(source)),
        node: &node,
    });
    let mut batch = Batch {
        base,
        contexts,
        harvest,
        node: &node,
        size: 0,
        nodes: Vec::new(),
        context: None,
        is_split: false,
        failure: None,
    };
    loop {
        if let Err(error) = (&mut batch).deserialize(&mut json) {
            return Err(batch.failure.unwrap_or_else(|| jsonld::json::refusal(error)));
        }
        match json.end() {
            Ok(()) => break,
            Err(error) if error.is_io() => return Err(jsonld::json::refusal(error)),
            Err(_another_document) => {}
        }
    }
    batch.expand()
}

/// UTF-8 text with its lone surrogates replaced, any one of which would end the parse.
struct Mended<R> {
    source: R,
    ready: io::Cursor<Vec<u8>>,
    /// The end of what was read, which may be the start of an escape or of a character.
    held: Vec<u8>,
}

impl<R> Mended<R> {
    const BLOCK: u64 = 64 << 10;

    fn new(source: R) -> Self {
        Self { source, ready: io::Cursor::default(), held: Vec::new() }
    }
}

impl<R: Read> Read for Mended<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            let is_a_break = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && *byte != b'\\';
            let mut block = mem::take(&mut self.held);
            while block.len() <= limits::STATEMENT_SIZE
                && let length @ 1.. = (&mut self.source).take(Self::BLOCK).read_to_end(&mut block)?
            {
                if let Some(after) = block.iter().rev().take(length).position(is_a_break) {
                    self.held = block.split_off(block.len() - after);
                    break;
                }
            }
            if let Ok(Cow::Owned(mended)) = str::from_utf8(&block).map(mend::surrogates) {
                block = mended.into_bytes();
            }
            self.ready = io::Cursor::new(block);
        }
        self.ready.read(buffer)
    }
}

/// What has been read of the node at hand.
#[derive(Clone, Copy, Default)]
struct NodeSize {
    bytes: usize,
    values: ValueCounter,
}

impl NodeSize {
    fn feed(&mut self, byte: u8) -> Result<()> {
        if self.bytes == 0 && (byte == b',' || byte.is_ascii_whitespace()) {
            return Ok(());
        }
        self.bytes += 1;
        limits::check_statement(self.bytes)?;
        self.values.feed(byte)
    }
}

/// `serde_json` asks for one byte at a time, so this counts no more than it has parsed.
struct Counted<'a, R> {
    source: R,
    node: &'a Cell<NodeSize>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        let mut node = self.node.get();
        buffer.iter().take(length).try_for_each(|&byte| node.feed(byte)).map_err(io::Error::other)?;
        self.node.set(node);
        Ok(length)
    }
}

struct Batch<'a, 'h> {
    base: &'a str,
    contexts: &'a Contexts,
    harvest: &'a mut Harvest<'h>,
    node: &'a Cell<NodeSize>,
    /// The bytes of `nodes`.
    size: usize,
    nodes: Vec<Value>,
    /// The context around the nodes.
    context: Option<Value>,
    /// Whether some nodes of the current top-level object are already expanded.
    is_split: bool,
    /// Why reading was stopped, which `serde` has no way to carry.
    failure: Option<ExtractError>,
}

impl Batch<'_, '_> {
    fn expand(&mut self) -> Result<()> {
        let nodes = Value::Array(mem::take(&mut self.nodes));
        let document = match self.context.clone() {
            Some(context) => jsonld::with_context(nodes, context),
            None => nodes,
        };
        jsonld::read(&document, self.base, self.contexts, self.harvest)?;
        self.size = 0;
        self.is_split = true;
        self.harvest.commit()
    }

    fn stop<E: de::Error>(&mut self, failure: ExtractError) -> E {
        self.failure = Some(failure);
        E::custom("stopped")
    }

    fn add<E: de::Error>(&mut self, node: Value) -> Result<(), E> {
        self.nodes.push(node);
        self.size += self.node.take().bytes;
        if self.size < BATCH { Ok(()) } else { self.expand().map_err(|failure| self.stop(failure)) }
    }
}

impl<'de> DeserializeSeed<'de> for &mut Batch<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Batch<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut nodes: A) -> Result<(), A::Error> {
        self.size += self.node.take().bytes;
        while let Some(node) = nodes.next_element()? {
            self.add(node)?;
        }
        Ok(())
    }

    /// An object that fits in a batch is put together again, and is one node of the outer batch.
    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let outer_nodes = mem::take(&mut self.nodes);
        let (outer_context, was_split) = (self.context.clone(), mem::take(&mut self.is_split));
        let mut object = Map::new();
        while let Some(key) = entries.next_key::<String>()? {
            if key == "@graph" {
                if let Some(own) = object.get("@context") {
                    let all = outer_context.iter().chain([own]).flat_map(jsonld::parts);
                    self.context = Some(all.cloned().collect());
                }
                entries.next_value_seed(&mut *self)?;
                object.insert(key, mem::take(&mut self.nodes).into());
            } else if key == "@context" && self.is_split {
                return Err(self.stop(ExtractError::Limit("its @context comes after a large @graph".into())));
            } else {
                object.insert(key, entries.next_value()?);
            }
        }
        self.nodes = outer_nodes;
        self.context = outer_context;
        self.is_split |= was_split;
        self.add(object.into())
    }
}
