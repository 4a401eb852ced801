//! Saves the other nodes of an array or a `@graph` in which some cannot be expanded at all.

use serde_json::Value;

use super::{Contexts, parts, read_whole, with_context};
use crate::extract::error::{ExtractError, Result};
use crate::extract::harvest::Harvest;

/// The search for the bad nodes may expand so many times the document's text, and a little more.
const EFFORT: usize = 16;
const MIN_BUDGET: usize = 4 << 20;
/// What an attempt is taken to cost beside its text.
const OVERHEAD: usize = 4 << 10;

pub struct Salvage<'a, 'h> {
    base: &'a str,
    contexts: &'a Contexts,
    harvest: &'a mut Harvest<'h>,
    budget: usize,
    /// The last context that could not be had.
    outage: Option<ExtractError>,
}

impl<'a, 'h> Salvage<'a, 'h> {
    pub fn new(base: &'a str, contexts: &'a Contexts, harvest: &'a mut Harvest<'h>, size: usize) -> Self {
        Self { base, contexts, harvest, budget: size.saturating_mul(EFFORT).max(MIN_BUDGET), outage: None }
    }

    /// Returns whether any triple was saved. If none was, the harvest is to be rolled back.
    pub fn run(mut self, document: &Value, error: &ExtractError) -> bool {
        let before = self.harvest.count();
        let is_saved = self.split(parts(document), &[], error).is_ok() && self.harvest.count() > before;
        if let Some(outage) = self.outage.filter(|_| is_saved) {
            self.harvest.note_gap(outage);
        }
        is_saved
    }

    /// `nodes` have failed together, inside the contexts `around` them.
    fn split(&mut self, nodes: &[Value], around: &[&Value], error: &ExtractError) -> Result<()> {
        match nodes {
            [Value::Object(node)] if node.contains_key("@graph") => {
                let own = node.iter().filter(|(key, _)| *key != "@graph");
                let shell = own.map(|(key, value)| (key.clone(), value.clone())).collect();
                if self.attempt(&[shell], around)?.is_some() {
                    return self.lose(error);
                }
                let inner = around.iter().copied().chain(node.get("@context").into_iter().flat_map(parts));
                self.read(parts(&node["@graph"]), &Vec::from_iter(inner))
            }
            [] | [_] => self.lose(error),
            _ => nodes.chunks(nodes.len().div_ceil(2)).try_for_each(|half| self.read(half, around)),
        }
    }

    fn read(&mut self, nodes: &[Value], around: &[&Value]) -> Result<()> {
        self.attempt(nodes, around)?.map_or(Ok(()), |error| self.split(nodes, around, &error))
    }

    /// Takes all the triples of the nodes, or says why none.
    fn attempt(&mut self, nodes: &[Value], around: &[&Value]) -> Result<Option<ExtractError>> {
        let document = with_context(nodes.into(), around.iter().copied().cloned().collect());
        let (text, mark) = (document.to_string(), self.harvest.mark());
        let budget = self.budget.checked_sub(text.len() + OVERHEAD);
        self.budget = budget.ok_or_else(|| ExtractError::Limit("too many of its nodes are bad".into()))?;
        match read_whole(&document, &text, self.base, self.contexts, self.harvest) {
            Err(error @ (ExtractError::Syntax { .. } | ExtractError::Context { .. })) => {
                self.harvest.undo(mark);
                Ok(Some(error))
            }
            outcome => outcome.map(|()| None),
        }
    }

    fn lose(&mut self, error: &ExtractError) -> Result<()> {
        let ExtractError::Context { iri, reason } = error else { return self.harvest.skip(|| error) };
        self.outage = Some(ExtractError::Context { iri: iri.clone(), reason: reason.clone() });
        Ok(())
    }
}
