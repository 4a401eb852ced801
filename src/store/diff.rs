//! The difference between a stored graph and its next version.

use std::borrow::Cow;

use oxrdf::Triple;
use rustc_hash::FxHashSet;

use super::Result;
use super::terms::{stored, triple_hash};

pub struct Diff<'a> {
    pub added: Vec<Cow<'a, Triple>>,
    /// `None` if there are too many to hold in memory.
    pub removed: Option<Vec<Triple>>,
}

impl<'a> Diff<'a> {
    pub fn between(
        old: impl Iterator<Item = Result<Triple>>,
        new: &'a [Triple],
        max_removed: usize,
    ) -> Result<Self> {
        let new: Vec<_> =
            new.iter().map(stored).map(|triple| (triple_hash(Triple::as_ref(&triple)), triple)).collect();
        let mut missing: FxHashSet<_> = new.iter().map(|(hash, _)| *hash).collect();
        let mut removed = Some(Vec::new());
        for triple in old {
            let triple = triple?;
            if !missing.remove(&triple_hash(triple.as_ref())) {
                removed.take_if(|removed| removed.len() >= max_removed);
                if let Some(removed) = &mut removed {
                    removed.push(triple);
                }
            }
        }
        let added = new.into_iter().filter(|(hash, _)| missing.remove(hash)).map(|(_, triple)| triple);
        Ok(Self { added: added.collect(), removed })
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.as_ref().is_some_and(Vec::is_empty)
    }
}
