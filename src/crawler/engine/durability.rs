//! Keeps the ledger and the store in step, across a crash too.
//!
//! A graph is marked as unwritten in the same transaction that records its change. That mark is on
//! disk before the store is touched, and is cleared once the store is durable. Whatever is still marked
//! at the next start is fetched again.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use oxrdf::NamedNode;
use rustc_hash::FxHashSet;

use super::writer::Written;
use super::{Engine, Event};
use crate::home::Dataset;
use crate::ledger::{Ledger, Result, State, UriRecord};
use crate::store::Change;
use crate::time::Timestamp;

/// One commit for many documents is far cheaper than one for each.
const COMMIT_EVERY: Duration = Duration::from_millis(250);

/// Sees to the changes that an earlier process or a dead worker recorded and may not have written.
pub fn recover(ledger: &Ledger, dataset: &Dataset) -> anyhow::Result<()> {
    let graphs = ledger.take_abandoned()?;
    let mut removals = Vec::new();
    for graph in &graphs {
        let Some(mut document) = ledger.document_named(graph)? else {
            removals.push(Change::Remove { graph: NamedNode::new_unchecked(graph) });
            continue;
        };
        (document.digest, document.next_visit) = (None, Timestamp::default());
        ledger.save_document(&mut document)?;
        for uri in ledger.uris_of(document.id)? {
            ledger.save_uri(&UriRecord { state: State::Queued, next_visit: None, ..uri })?;
        }
    }
    if !removals.is_empty() {
        let _no_backup = dataset.freeze();
        dataset.graphs.write(&removals)?;
        dataset.record_write(ledger)?;
    }
    Ok(graphs.iter().try_for_each(|graph| ledger.mark_written(graph))?)
}

impl Engine {
    pub(super) fn change(&mut self, change: Change) -> Result<()> {
        self.ledger.mark_unwritten(change.graph().as_str())?;
        self.writer.push(change);
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        self.ranges.save_counts(&self.ledger)?;
        self.last_commit = Instant::now();
        self.ledger.commit()
    }

    pub(super) fn commit_durably(&mut self) -> Result<()> {
        self.commit()?;
        self.ledger.sync()
    }

    pub(super) fn deadlines(&self) -> impl Iterator<Item = Instant> {
        let commit = self.ledger.has_uncommitted().then_some(self.last_commit + COMMIT_EVERY);
        let poll = self.ledger.is_shared().then_some(self.team.next_poll);
        commit.into_iter().chain(poll).chain(self.write_deadline())
    }

    pub(super) fn write_and_commit_when_due(&mut self) -> anyhow::Result<()> {
        // With nothing under way, no more is coming to fill the batch.
        let is_quiet = self.visits.is_empty() && !self.runs.iter().any(|run| run.has_work_at_hand());
        if self.write_deadline().is_some_and(|deadline| is_quiet || deadline <= Instant::now()) {
            self.commit_durably()?;
            self.writer.start(&self.ranges.rules)?;
        } else if self.ledger.is_shared()
            || (self.ledger.has_uncommitted() && self.last_commit.elapsed() >= COMMIT_EVERY)
        {
            self.commit()?;
        }
        Ok(())
    }

    /// Writes what was gathered before it returns. No other write may be under way.
    pub(super) fn write_now(&mut self, now: Timestamp) -> anyhow::Result<()> {
        if self.writer.has_a_batch() {
            self.commit_durably()?;
            let written = self.writer.write_now()?;
            self.record_write(written, now)?;
        }
        Ok(())
    }

    pub(super) fn record_write(&mut self, written: Written, now: Timestamp) -> anyhow::Result<()> {
        // First, since a write counts only if the lease has outlasted it.
        self.catch_up(now)?;
        self.writer.finished();
        match written {
            Written::Nothing => {}
            Written::Unfit(unfit) => {
                self.mark_written(&unfit.graph)?;
                self.record_unfit(unfit)?;
            }
            Written::Large(loaded) => {
                let graph = loaded.graph.clone();
                if !self.writer.is_pending(&graph) {
                    self.record_large(loaded, now)?;
                }
                self.mark_written(&graph)?;
            }
            Written::Batch(batch, revisions, unfit) => {
                unfit.into_iter().try_for_each(|unfit| self.record_unfit(unfit))?;
                let mut quads = 0;
                for revision in &revisions {
                    quads += revision.added.len() + revision.removed.len();
                    if let Some(document) = self.ledger.document_named(revision.graph.as_str())? {
                        self.ledger.record_revision(&document, &revision.added, &revision.removed)?;
                    }
                }
                let revised: FxHashSet<_> = revisions.iter().map(|revision| &revision.graph).collect();
                for change in &batch.changes {
                    quads += match change {
                        Change::Replace { graph, triples } if !revised.contains(graph) => triples.len(),
                        Change::Patch { add, remove, .. } => add.len() + remove.len(),
                        Change::Replace { .. } | Change::Remove { .. } => 0,
                    };
                    self.mark_written(change.graph().as_str())?;
                }
                self.monitor.tally().quads_written += quads as u64;
            }
        }
        self.commit()?;
        self.dataset.record_write(&self.ledger)?;
        self.catch_up(now)
    }

    fn mark_written(&mut self, graph: &str) -> Result<()> {
        self.runs.iter_mut().filter_map(|run| run.script.as_mut()).for_each(|script| script.written(graph));
        if self.writer.is_pending(graph) { Ok(()) } else { self.ledger.mark_written(graph) }
    }

    /// Before the engine ends, writes all that it has taken in.
    pub(super) fn finish_writing(&mut self, events: &Receiver<Event>) -> anyhow::Result<()> {
        self.commit()?;
        while self.writer.is_writing() {
            if let Event::Written(written) = events.recv()? {
                self.record_write(written?, Timestamp::now())?;
            }
        }
        self.write_now(Timestamp::now())?;
        Ok(self.commit_durably()?)
    }
}
