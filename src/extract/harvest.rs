//! Where every reader puts its triples and its bad statements, and where their cost is capped.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Triple};

use super::error::{ExtractError, Result, clip};
use super::media::Syntax;
use super::{Extracted, limits, terms};

const BATCH_TRIPLES: usize = 10_000;
const BATCH_BYTES: usize = 16 << 20;

pub type Sink<'a> = &'a mut dyn FnMut(Triple) -> io::Result<()>;

/// A place in the harvest, to roll back to.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    triples: usize,
    syntax_errors: u32,
}

/// How much text some input has given, against what it may give.
#[derive(Clone, Copy, Default)]
struct Expansion {
    input: usize,
    output: usize,
}

impl Expansion {
    fn has_room_for(self, bytes: usize) -> bool {
        let allowed =
            self.input.saturating_mul(limits::EXPANSION_RATIO).saturating_add(limits::EXPANSION_FLOOR);
        self.output.saturating_add(bytes) <= allowed
    }
}

#[derive(Default)]
pub struct Harvest<'a> {
    /// The triples that have not gone to the sink.
    pub triples: Vec<Triple>,
    pub syntax_errors: u32,
    pub first_error: Option<String>,
    /// Whether the text that was read last ends inside a statement.
    pub is_cut_short: bool,
    /// Why more than a statement is missing, if it is.
    gap: Option<String>,
    /// What JSON-LD contexts have cost, toward `limits::CONTEXT_WORK`.
    pub context_work: usize,
    /// The remote contexts that were named, toward `limits::CONTEXTS`.
    pub remote_contexts: HashSet<String>,
    /// As in [`Extracted`]. A stream has none.
    graphs: Vec<(usize, Option<NamedOrBlankNode>)>,
    sink: Option<Sink<'a>>,
    committed: usize,
    /// Since the last commit, which bounds the memory.
    batch: Expansion,
    total: Expansion,
    anonymous_nodes: u64,
    earlier_files: u64,
}

impl<'a> Harvest<'a> {
    pub fn streaming(sink: Sink<'a>) -> Self {
        Self { sink: Some(sink), ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.committed + self.triples.len()
    }

    /// Raises the budget for `bytes` more of input.
    pub fn allow(&mut self, bytes: usize) {
        self.batch.input += bytes;
        self.total.input = self.total.input.saturating_add(bytes);
    }

    /// Fails unless the budget has room for `bytes` more of text.
    pub fn afford(&self, bytes: usize) -> Result<()> {
        if !self.batch.has_room_for(bytes) || !self.total.has_room_for(bytes) {
            let ratio = limits::EXPANSION_RATIO;
            return Err(ExtractError::Limit(format!("it expands to more than {ratio} times its size")));
        }
        Ok(())
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.afford(bytes)?;
        self.batch.output += bytes;
        self.total.output = self.total.output.saturating_add(bytes);
        Ok(())
    }

    pub fn push(&mut self, mut triple: Triple) -> Result<()> {
        if self.triples.len() >= limits::TRIPLES {
            let things = if self.sink.is_some() {
                "triples in one statement"
            } else {
                "triples; list it under `dumps`"
            };
            return Err(ExtractError::more_than(limits::TRIPLES, things));
        }
        self.spend(terms::text_size(&triple))?;
        terms::mend_untagged_string(&mut triple);
        self.triples.push(triple);
        Ok(())
    }

    /// [`Self::push`], for a syntax that has graphs.
    pub fn push_in(&mut self, graph: GraphName, triple: Triple) -> Result<()> {
        let graph = match graph {
            GraphName::NamedNode(name) if self.sink.is_none() => Some(name.into()),
            GraphName::BlankNode(name) if self.sink.is_none() => Some(name.into()),
            _ => None,
        };
        if self.graphs.last().and_then(|(_, current)| current.as_ref()) != graph.as_ref() {
            self.spend(graph.as_ref().map_or(0, terms::node_size))?;
            self.graphs.push((self.triples.len(), graph));
        }
        self.push(triple)
    }

    /// Counts a bad statement. Only the first is described.
    pub fn skip<D: Display>(&mut self, describe: impl FnOnce() -> D) -> Result<()> {
        self.syntax_errors = self.syntax_errors.saturating_add(1);
        self.first_error.get_or_insert_with(|| clip(describe()));
        if self.syntax_errors > limits::SYNTAX_ERRORS && self.syntax_errors as usize > self.count() {
            return Err(ExtractError::more_than(limits::SYNTAX_ERRORS, "bad statements"));
        }
        Ok(())
    }

    /// Notes a missing part. Only the first is described.
    pub fn note_gap(&mut self, reason: impl Display) {
        self.gap.get_or_insert_with(|| clip(reason));
    }

    pub fn gap(&self) -> Option<String> {
        self.gap.clone().or_else(|| self.is_cut_short.then(|| "the text ends inside a statement".to_owned()))
    }

    pub fn mark(&self) -> Mark {
        Mark { triples: self.count(), syntax_errors: self.syntax_errors }
    }

    /// Takes back what was pushed since `mark` and is not yet committed. Its cost stays spent.
    pub fn roll_back(&mut self, mark: Mark) {
        self.triples.truncate(mark.triples.saturating_sub(self.committed));
        self.graphs.truncate(self.graphs.partition_point(|(first, _)| *first < self.triples.len()));
    }

    /// Rolls back, and forgets the bad statements too.
    pub fn undo(&mut self, mark: Mark) {
        self.roll_back(mark);
        self.syntax_errors = mark.syntax_errors;
        self.first_error.take_if(|_| mark.syntax_errors == 0);
    }

    pub fn has_committed_since(&self, mark: Mark) -> bool {
        self.committed > mark.triples
    }

    /// From here on, a blank node label names another node than it did in the earlier files.
    pub fn next_file(&mut self) {
        self.earlier_files += 1;
        self.gap = self.gap();
    }

    /// For a reader that can commit at any point: whether it is time to.
    pub fn has_a_full_batch(&self) -> bool {
        self.triples.len() >= BATCH_TRIPLES || self.batch.output >= BATCH_BYTES
    }

    /// When streaming, hands the triples so far to the sink.
    pub fn commit(&mut self) -> Result<()> {
        if let Some(sink) = &mut self.sink {
            self.committed += self.triples.len();
            self.batch = Expansion::default();
            self.context_work = 0;
            if let file @ 1.. = self.earlier_files {
                let mut scope = |node: &mut BlankNode| {
                    *node = BlankNode::new_unchecked(format!("ldcrawl-file-{file}-{}", node.as_str()))
                };
                self.triples.iter_mut().for_each(|triple| terms::each_blank_node(triple, &mut scope));
            }
            self.triples.drain(..).try_for_each(sink).map_err(ExtractError::Io)?;
        }
        Ok(())
    }

    /// A new blank node, named by its position.
    pub fn anonymous_node(&mut self) -> BlankNode {
        self.anonymous_nodes += 1;
        numbered(self.anonymous_nodes)
    }

    /// When streaming, names by position the nodes that a parser named at random.
    pub fn number_anonymous_nodes(&mut self, mut is_written: impl FnMut(&str) -> bool) {
        if self.sink.is_none() {
            return;
        }
        let mut numbers = HashMap::new();
        for triple in &mut self.triples {
            terms::each_blank_node(triple, &mut |node| {
                if let Some(id) = node.as_ref().unique_id().filter(|_| !is_written(node.as_str())) {
                    *node = numbered(*numbers.entry(id).or_insert_with(|| {
                        self.anonymous_nodes += 1;
                        self.anonymous_nodes
                    }));
                }
            });
        }
    }

    /// Fails if there were bad statements and no good one.
    pub fn check(&self, syntax: Syntax) -> Result<()> {
        match self.first_error.as_ref().or(self.gap.as_ref()) {
            Some(error) if self.count() == 0 => Err(ExtractError::syntax(syntax.name(), error)),
            _ => Ok(()),
        }
    }

    pub fn finish(self, syntax: Syntax) -> Extracted {
        let gap = self.gap();
        let Self { triples, graphs, syntax_errors, first_error, .. } = self;
        Extracted {
            triples,
            graphs,
            syntax_errors,
            first_error,
            syntax: syntax.name(),
            gap,
            alternates: Vec::new(),
        }
    }
}

fn numbered(number: u64) -> BlankNode {
    BlankNode::new_unchecked(format!("ldcrawl-anonymous-{number}"))
}
