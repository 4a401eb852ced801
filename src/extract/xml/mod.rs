//! XML as a stream of events, with namespaces and entities resolved and the limits applied.

mod entities;

use std::collections::HashMap;
use std::io::{self, BufRead, Take};
use std::rc::Rc;

use quick_xml::events::{BytesStart, Event as Raw};

use self::entities::Entities;
pub use self::entities::Text;
use super::error::{ExtractError, Result};
use super::limits;

pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
/// How many unclosed elements an end tag may close on its way.
const UNCLOSED: usize = 64;

pub enum Event {
    Start(Element),
    /// Text comes in pieces. Markup that makes no sense comes as an error here.
    Text(Text),
    Comment(String),
    /// Ends the innermost element. It is implied if an outer element's end tag came first.
    End {
        is_implied: bool,
    },
}

pub struct Element {
    pub name: Name,
    /// Without the namespace declarations.
    pub attributes: Vec<(Name, Text)>,
    /// What is wrong with the tag, beyond a value.
    pub fault: Option<String>,
}

pub struct Name {
    pub qualified: String,
    pub namespace: Option<Rc<str>>,
}

impl Name {
    pub fn prefix(&self) -> &str {
        self.qualified.split_once(':').map_or("", |(prefix, _)| prefix)
    }

    pub fn local(&self) -> &str {
        self.qualified.split_once(':').map_or(&self.qualified, |(_, local)| local)
    }

    /// The local name, if the name is in `namespace`.
    pub fn within(&self, namespace: &str) -> Option<&str> {
        (self.namespace.as_deref() == Some(namespace)).then(|| self.local())
    }
}

/// The namespaces in force in a stack of open elements.
#[derive(Default)]
pub struct Namespaces {
    bound: HashMap<String, Vec<Rc<str>>>,
    /// Each open element's name, and the prefixes that it binds.
    open: Vec<(String, Vec<String>)>,
}

impl Namespaces {
    pub fn open(&mut self, element: &str) {
        self.open.push((element.to_owned(), Vec::new()));
    }

    pub fn bind(&mut self, prefix: &str, namespace: &str) {
        if let Some((_, prefixes)) = self.open.last_mut() {
            prefixes.push(prefix.to_owned());
            self.bound.entry(prefix.to_owned()).or_default().push(namespace.into());
        }
    }

    pub fn get(&self, prefix: &str) -> Option<&Rc<str>> {
        self.bound.get(prefix)?.last().filter(|namespace| !namespace.is_empty())
    }

    /// Closes the innermost element, and gives its name.
    pub fn close(&mut self) -> Option<String> {
        let (element, prefixes) = self.open.pop()?;
        for prefix in prefixes {
            if self.bound.get_mut(&prefix).is_some_and(|stack| stack.pop().is_some() && stack.is_empty()) {
                self.bound.remove(&prefix);
            }
        }
        Some(element)
    }

    /// How many elements an end tag closes.
    fn closed_by(&self, name: &str) -> Option<usize> {
        Some(1 + self.open.iter().rev().take(UNCLOSED).position(|(element, _)| element == name)?)
    }

    pub fn depth(&self) -> usize {
        self.open.len()
    }
}

pub struct Reader<R> {
    source: quick_xml::Reader<Take<R>>,
    buffer: Vec<u8>,
    tree: Tree,
    /// How many elements the last end tag has yet to close.
    closing: usize,
    line: usize,
}

impl<R: BufRead> Reader<R> {
    pub fn new(source: R) -> Self {
        let mut source = quick_xml::Reader::from_reader(source.take(0));
        let config = source.config_mut();
        config.allow_dangling_amp = true;
        config.allow_unmatched_ends = true;
        config.check_end_names = false;
        Self { source, buffer: Vec::new(), tree: Tree::default(), closing: 0, line: 1 }
    }

    pub fn line(&self) -> usize {
        self.line
    }

    /// Whether some prefix stands for the namespace at this point.
    pub fn binds(&self, namespace: &str) -> bool {
        self.tree.namespaces.bound.values().any(|stack| stack.last().is_some_and(|it| **it == *namespace))
    }

    pub fn bytes_read(&self) -> usize {
        self.tree.entities.bytes_read
    }

    pub fn error(&self, message: impl std::fmt::Display) -> ExtractError {
        ExtractError::syntax("XML", format!("line {}: {message}", self.line))
    }

    /// None at the end of a document that closed all of its elements.
    pub fn next(&mut self) -> Result<Option<Event>> {
        loop {
            if self.closing > 0 {
                self.closing -= 1;
                self.tree.namespaces.close();
                return Ok(Some(Event::End { is_implied: self.closing > 0 }));
            }
            self.line += memchr::memchr_iter(b'\n', &self.buffer).count();
            self.buffer.clear();
            // The parser may look a little past the end of an event.
            self.source.get_mut().set_limit(limits::STATEMENT_SIZE as u64 + 16);
            let raw = self.source.read_event_into(&mut self.buffer);
            if self.source.get_ref().limit() == 0 {
                limits::check_statement(usize::MAX)?;
            }
            let end = usize::try_from(self.source.buffer_position()).unwrap_or(usize::MAX);
            limits::check_statement(end.saturating_sub(self.tree.entities.bytes_read))?;
            self.tree.entities.bytes_read = end;
            let event = match raw {
                // In `a < b</p>` the parser takes all up to the `>` for a tag.
                Ok(Raw::Start(tag)) if !tag.starts_with(|c: char| c.is_alphabetic() || "_:".contains(c)) => {
                    let name = tag.rsplit_once("</").map(|(_, name)| name.trim_end());
                    self.closing = name.and_then(|name| self.tree.namespaces.closed_by(name)).unwrap_or(0);
                    Event::Text(Err("a `<` stands in text".to_owned()))
                }
                Ok(Raw::Start(tag)) => Event::Start(self.tree.open(&tag)?),
                Ok(Raw::Empty(tag)) => {
                    self.closing = 1;
                    Event::Start(self.tree.open(&tag)?)
                }
                Ok(Raw::End(tag)) => {
                    let name = tag.name().0;
                    let Some(closing) = self.tree.namespaces.closed_by(name) else {
                        return Ok(Some(Event::Text(Err(format!("</{name}> closes nothing")))));
                    };
                    self.closing = closing;
                    continue;
                }
                Ok(Raw::Text(text)) => Event::Text(Ok(text.xml10_content().into_owned())),
                Ok(Raw::CData(text)) => Event::Text(Ok(text.xml10_content().into_owned())),
                Ok(Raw::GeneralRef(name)) => {
                    Event::Text(self.tree.entities.expand(&format!("&{};", &*name))?)
                }
                Ok(Raw::Comment(text)) => Event::Comment(text.xml10_content().into_owned()),
                Ok(Raw::DocType(doctype)) => {
                    self.tree.entities.declare(&doctype);
                    continue;
                }
                Ok(Raw::Decl(_) | Raw::PI(_)) => continue,
                Ok(Raw::Eof) => {
                    return match self.tree.namespaces.close() {
                        Some(element) => {
                            Err(self.error(format!("the document is cut short inside <{element}>")))
                        }
                        None => Ok(None),
                    };
                }
                Err(quick_xml::Error::Io(error)) => {
                    let error = std::sync::Arc::try_unwrap(error).unwrap_or_else(io::Error::other);
                    return Err(error.into());
                }
                Err(error) => return Err(self.error(error)),
            };
            return Ok(Some(event));
        }
    }
}

#[derive(Default)]
struct Tree {
    namespaces: Namespaces,
    entities: Entities,
}

impl Tree {
    fn open(&mut self, tag: &BytesStart) -> Result<Element> {
        if self.namespaces.depth() >= limits::NESTING {
            return Err(ExtractError::more_than(limits::NESTING, "levels of XML elements"));
        }
        self.namespaces.open(tag.name().0);
        let (mut values, mut fault) = (Vec::new(), None);
        for attribute in tag.attributes().with_checks(false) {
            let Ok(attribute) = attribute.map_err(|error| fault = Some(error.to_string())) else { continue };
            let key = attribute.key.0;
            let value = if attribute.value.contains(['\t', '\r', '\n']) {
                self.entities
                    .expand(&attribute.value.replace("\r\n", " ").replace(['\t', '\r', '\n'], " "))?
            } else {
                self.entities.expand(&attribute.value)?
            };
            if let Some(prefix) = key.strip_prefix("xmlns:").or((key == "xmlns").then_some("")) {
                let namespace = value.unwrap_or_default();
                limits::check_namespace(namespace.len())?;
                self.namespaces.bind(prefix, &namespace);
            } else {
                values.push((key, value));
            }
        }
        let attributes = values.into_iter().map(|(key, value)| (self.name(key, false), value)).collect();
        Ok(Element { name: self.name(tag.name().0, true), attributes, fault })
    }

    fn name(&self, qualified: &str, takes_default: bool) -> Name {
        let namespace = match qualified.split_once(':') {
            Some(("xml", _)) => Some(XML.into()),
            Some((prefix, _)) => self.namespaces.get(prefix).cloned(),
            None => self.namespaces.get("").filter(|_| takes_default).cloned(),
        };
        Name { qualified: qualified.to_owned(), namespace }
    }
}
