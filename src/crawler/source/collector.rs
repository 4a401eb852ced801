//! From the triples of a parser to a document's content, in bounded memory whatever their number.

use std::io;

use oxrdf::Triple;

use super::outcome::Content;
use crate::crawler::types::Filter;
use crate::extract::dump;
use crate::ledger::{Document, Listed};
use crate::namespaces::Namespaces;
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
    namespaces: Namespaces,
    scratch: Scratch,
    triples: SpoolWriter<Triple>,
    repeats: Repeats,
    blank_nodes: Streaming,
    /// The triples that must be seen together, and how many of each of the two sorts there were.
    outline: Vec<Triple>,
    essential: usize,
    supporting: usize,
    digests_values: bool,
}

impl Collector {
    pub fn new(scope: &Scope, namespaces: Namespaces, filter: Option<Filter>, scratch: &Scratch) -> Self {
        Self {
            filter,
            namespaces,
            scratch: scratch.clone(),
            triples: SpoolWriter::new(scratch),
            repeats: Repeats::new(scratch),
            blank_nodes: Streaming::new(scope),
            outline: Vec::new(),
            essential: 0,
            supporting: 0,
            digests_values: false,
        }
    }

    /// For a document whose record may be of format 1.
    pub fn digesting_values(self, digests_values: bool) -> Self {
        Self { digests_values, ..self }
    }

    pub fn push(&mut self, mut triple: Triple) -> io::Result<()> {
        self.namespaces.rewrite_triple(&mut triple);
        self.blank_nodes.observe(&triple);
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
        let (mut digest, all) = (GraphDigest::default(), self.triples.finish()?);
        let named = || all.iter().map(|triple| Ok(naming.apply(triple?)));
        let value_digest = self.digests_values.then(|| digest_of_values(named, &self.scratch)).transpose()?;
        let all = all.into_items().enumerate();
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
            value_digest,
            edition,
            declarations: typing::declarations(&outline),
            listing: dump::listed_in(&outline).into_iter().map(listed).collect(),
            syntax_errors: (self.essential > MAX_OUTLINE).into(),
            first_error: (self.essential > MAX_OUTLINE).then_some(too_many),
            ..Content::default()
        })
    }
}

fn digest_of_values<I>(triples: impl Fn() -> I, scratch: &Scratch) -> io::Result<String>
where
    I: Iterator<Item = io::Result<Triple>>,
{
    let hashes = || triples().map(|triple| triple.map(|triple| triple_hash(canonical(triple).as_ref())));
    let (mut repeats, mut digest) = (Repeats::new(scratch), GraphDigest::default());
    hashes().try_for_each(|hash| repeats.push(hash?))?;
    let is_repeat = repeats.positions()?;
    hashes()
        .enumerate()
        .filter(|(n, _)| !is_repeat[*n])
        .try_for_each(|(_, hash)| hash.map(|it| digest.add(it)))?;
    Ok(digest.to_string())
}

impl Content {
    /// Whether it states what a document did, as far as that one's record can tell.
    pub fn is_that_of(&self, document: &Document) -> bool {
        document
            .digest
            .as_ref()
            .is_some_and(|it| *it == self.digest || Some(it) == self.value_digest.as_ref())
    }

    /// Adds the statements that a parser skipped.
    pub(super) fn add_errors(&mut self, count: u32, first: Option<String>) {
        self.syntax_errors = self.syntax_errors.saturating_add(count);
        self.first_error = self.first_error.take().or(first);
    }

    /// Notes a part that is missing. The first reason outranks any bad statement.
    pub(super) fn add_gap(&mut self, reason: Option<String>) {
        if reason.is_some() && !self.is_partial {
            self.is_partial = true;
            self.first_error = reason;
        }
    }
}
