//! From the triples of a parser to a document's content, in bounded memory whatever their number.

use std::io;

use oxrdf::Triple;

use super::outcome::Content;
use crate::crawler::types::Filter;
use crate::extract::dump;
use crate::ledger::Listed;
use crate::skolem::{Scope, Streaming};
use crate::spool::{Repeats, Scratch, SpoolWriter};
use crate::store::{GraphDigest, canonical, triple_hash};
use crate::typing::{self, DocumentLists};

/// Ranges, listings and lists are read from triples in memory. So many are kept for the first two, and so
/// many again for the classes and lists that they refer to.
const MAX_OUTLINE: usize = 300_000;

pub struct Collector {
    /// `None` if the triples are not stored.
    filter: Option<Filter>,
    scratch: Scratch,
    triples: SpoolWriter<Triple>,
    repeats: Repeats,
    blank_nodes: Streaming,
    /// The triples that must be seen together, and how many of each of the two sorts there were.
    outline: Vec<Triple>,
    essential: usize,
    supporting: usize,
}

impl Collector {
    pub fn new(scope: &Scope, filter: Option<Filter>, scratch: &Scratch) -> Self {
        Self {
            filter,
            scratch: scratch.clone(),
            triples: SpoolWriter::new(scratch),
            repeats: Repeats::new(scratch),
            blank_nodes: Streaming::new(scope),
            outline: Vec::new(),
            essential: 0,
            supporting: 0,
        }
    }

    pub fn push(&mut self, triple: Triple) -> io::Result<()> {
        self.blank_nodes.observe(&triple);
        let triple = canonical(triple);
        let count = match typing::bears_on_types(&triple) {
            true if typing::declares_a_range(&triple) => Some(&mut self.essential),
            true => Some(&mut self.supporting),
            false => dump::bears_on_listing(&triple).then_some(&mut self.essential),
        };
        if let Some(count) = count {
            *count += 1;
            self.outline.extend((*count <= MAX_OUTLINE).then(|| triple.clone()));
        }
        self.repeats.push(triple_hash(triple.as_ref()))?;
        self.triples.push(triple)
    }

    pub fn finish(self) -> io::Result<Content> {
        let (naming, is_repeat) = (self.blank_nodes.finish(), self.repeats.positions()?);
        let outline: Vec<_> = self.outline.into_iter().map(|triple| naming.apply(triple)).collect();
        let mut digest = GraphDigest::default();
        let all = self.triples.finish()?.into_items().enumerate();
        let mut distinct = all.filter(|(n, triple)| triple.is_err() || !is_repeat[*n]).map(|(_, triple)| {
            let triple = naming.apply(triple?);
            let hash = triple_hash(triple.as_ref());
            digest.add(hash);
            Ok((hash, triple))
        });
        let mut edition = match &self.filter {
            Some(filter) => Some(filter.apply(distinct, &DocumentLists::new(&outline), &self.scratch)?),
            None => distinct.try_for_each(|triple| triple.map(drop)).map(|()| None)?,
        };
        if let Some(edition) = &mut edition {
            edition.has_checked_lists = self.supporting <= MAX_OUTLINE;
        }
        let listed = |iri| Listed { iri, is_source: true, ..Listed::default() };
        let too_many = format!("only its first {MAX_OUTLINE} statements on ranges and dumps are acted on");
        Ok(Content {
            digest: digest.to_string(),
            edition,
            declarations: typing::declarations(&outline),
            listing: dump::listed_in(&outline).into_iter().map(listed).collect(),
            syntax_errors: (self.essential > MAX_OUTLINE).into(),
            first_error: (self.essential > MAX_OUTLINE).then_some(too_many),
            ..Content::default()
        })
    }
}

impl Content {
    /// Adds the statements that a parser skipped.
    pub(super) fn add_errors(&mut self, count: u32, first: Option<String>) {
        self.syntax_errors = self.syntax_errors.saturating_add(count);
        self.first_error = self.first_error.take().or(first);
    }
}
