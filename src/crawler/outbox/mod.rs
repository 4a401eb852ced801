//! The owner of every write that is not in the store yet, and the only way into the store.
//!
//! A graph is marked as unwritten in the transaction that records its change. The mark is on disk before
//! the store is touched, and is cleared once the store is durable. A patch is kept in the ledger with its
//! mark, since no publisher could send it again.

mod delivery;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::anyhow;
pub use delivery::Receipt;
use delivery::{Write, deliver, parts};
use oxrdf::{NamedNodeRef, Triple};
use rustc_hash::FxHashMap;

use super::effect::{Context, Effect};
use crate::ledger::Result;
use crate::memory::Reservation;
use crate::spool::{Spool, SpoolWriter, TRIPLE_WEIGHT};
use crate::store::{self, Stream, triple_hash};
use crate::time::Timestamp;

/// A batch waits this long to fill while documents keep coming, and this long when they trickle.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const SHORTEST_WAIT: Duration = Duration::from_millis(500);
const LULL: Duration = Duration::from_millis(100);

pub type Notify = Arc<dyn Fn(anyhow::Result<Receipt>) + Send + Sync>;

/// Graphs, each after the serial of its write.
type Batch = Vec<(u64, String)>;

struct Pending {
    /// Counts the writes in the order that they came.
    serial: u64,
    write: Write,
    /// The bytes that the store will need to make it.
    weight: usize,
    is_revision: bool,
    _memory: Reservation,
}

pub struct Outbox {
    /// The latest write of each graph. It stays until it is in the store.
    pending: FxHashMap<String, Pending>,
    /// The graphs whose latest write has not started, by its serial, and their weight.
    waiting: BTreeMap<u64, String>,
    waiting_weight: usize,
    /// When the first and the latest of them came.
    arrivals: Option<(Timestamp, Timestamp)>,
    serial: u64,
    /// The store writes large batches several times faster than small ones. Memory is what limits them.
    batch_size: usize,
    writing: Option<(Batch, JoinHandle<()>)>,
    notify: Notify,
}

impl Outbox {
    pub fn new(batch_size: usize, notify: Notify) -> Self {
        Self {
            pending: FxHashMap::default(),
            waiting: BTreeMap::new(),
            waiting_weight: 0,
            arrivals: None,
            serial: 0,
            batch_size,
            writing: None,
            notify,
        }
    }

    /// Takes the place of any earlier write of the graph. `earlier` is the number of triples that it has,
    /// unless it is new.
    pub fn replace(
        &mut self,
        cx: &Context,
        graph: String,
        triples: Spool<Triple>,
        earlier: Option<u64>,
        memory: Reservation,
    ) -> Result<()> {
        if earlier.is_some() {
            cx.ledger.delete_patch(&graph)?;
        }
        let weight = self.weight_of(&triples).max(2 * TRIPLE_WEIGHT * earlier.unwrap_or(0) as usize);
        self.push(cx, graph, Write::Replace(triples), weight, earlier.is_some(), memory)
    }

    /// The graph must have no other write pending.
    pub fn patch(
        &mut self,
        cx: &Context,
        graph: String,
        add: Spool<Triple>,
        remove: Spool<Triple>,
    ) -> anyhow::Result<()> {
        let sides =
            parts(add.iter()).map(|part| (true, part)).chain(parts(remove.iter()).map(|part| (false, part)));
        for (number, (is_added, part)) in sides.enumerate() {
            cx.ledger.save_patch(&graph, number, is_added, &part?)?;
        }
        Ok(self.push_patch(cx, graph, add, remove)?)
    }

    /// Takes up the patch that an earlier engine left for a graph, if there is one.
    pub fn resume(&mut self, cx: &Context, graph: &str) -> anyhow::Result<()> {
        let (mut add, mut remove) = (SpoolWriter::new(&cx.scratch), SpoolWriter::new(&cx.scratch));
        let mut number = 0;
        while let Some((is_added, part)) = cx.ledger.patch(graph, number)? {
            let side = if is_added { &mut add } else { &mut remove };
            part.into_iter().try_for_each(|triple| side.push(triple))?;
            number += 1;
        }
        if number > 0 {
            self.push_patch(cx, graph.to_owned(), add.finish()?, remove.finish()?)?;
        } else {
            cx.ledger.mark_written(graph)?;
            cx.emit(Effect::Written { graph: graph.to_owned(), is_revision: true });
        }
        Ok(())
    }

    /// Gives a graph's triples another name. What becomes of the old name is a write of its own.
    pub fn rename(&mut self, cx: &Context, from: &str, to: String) -> anyhow::Result<()> {
        let triples = self.read(cx, from, |triples| Ok(Spool::of(triples, &cx.scratch)?))?;
        if cx.ledger.is_unwritten_elsewhere(from)? {
            cx.ledger.abandon(&to)?;
        }
        Ok(self.replace(cx, to, triples, Some(0), Reservation::default())?)
    }

    fn push_patch(
        &mut self,
        cx: &Context,
        graph: String,
        add: Spool<Triple>,
        remove: Spool<Triple>,
    ) -> Result<()> {
        let weight = self.weight_of(&add) + self.weight_of(&remove);
        self.push(cx, graph, Write::Patch { add, remove }, weight, true, Reservation::default())
    }

    fn weight_of(&self, triples: &Spool<Triple>) -> usize {
        triples.in_memory().map_or(self.batch_size, |_| triples.weight())
    }

    fn push(
        &mut self,
        cx: &Context,
        graph: String,
        write: Write,
        weight: usize,
        is_revision: bool,
        memory: Reservation,
    ) -> Result<()> {
        cx.ledger.mark_unwritten(&graph)?;
        self.serial += 1;
        let earlier = self.pending.get(&graph);
        let is_revision = is_revision || earlier.is_some();
        let weight = weight.max(earlier.map_or(0, |it| it.weight)).min(self.batch_size).max(TRIPLE_WEIGHT);
        let pending = Pending { serial: self.serial, write, weight, is_revision, _memory: memory };
        if let Some(earlier) = self.pending.insert(graph.clone(), pending)
            && self.waiting.remove(&earlier.serial).is_some()
        {
            self.waiting_weight -= earlier.weight;
        }
        self.waiting.insert(self.serial, graph);
        self.waiting_weight += weight;
        self.arrivals = Some((self.arrivals.map_or(cx.now, |(first, _)| first), cx.now));
        Ok(())
    }

    /// Reads a graph as it will be once it is written.
    pub fn read<T>(
        &self,
        cx: &Context,
        graph: &str,
        read: impl FnOnce(Stream<'_, Triple>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let spooled = |triples: &Spool<Triple>| triples.iter().map(|triple| Ok(triple?));
        let write = self.pending.get(graph).map(|pending| &pending.write);
        if let Some(Write::Replace(triples)) = write {
            return read(Box::new(spooled(triples)));
        }
        let snapshot = cx.dataset.graphs.snapshot()?;
        let quads = snapshot.quads(None, None, None, Some(NamedNodeRef::new_unchecked(graph)));
        let stored = quads.map(|quad| quad.map(Triple::from)).inspect(|_| _ = cx.monitor.beat());
        let Some(Write::Patch { add, remove }) = write else { return read(Box::new(stored)) };
        // The store may have any part of the patch already.
        let patched = spooled(add).chain(spooled(remove)).map(|triple| Ok(triple_hash(triple?.as_ref())));
        let patched: HashSet<_> = patched.collect::<store::Result<_>>()?;
        let is_patched = move |triple: &Triple| patched.contains(&triple_hash(triple.as_ref()));
        read(Box::new(
            stored.filter(move |triple| !triple.as_ref().is_ok_and(&is_patched)).chain(spooled(add)),
        ))
    }

    /// The triples that a graph is about to have, if they are in memory.
    pub fn preview(&self, graph: &str) -> Option<&[Triple]> {
        match &self.pending.get(graph)?.write {
            Write::Replace(triples) => triples.in_memory().map(|triples| triples.as_slice()),
            Write::Patch { .. } => None,
        }
    }

    /// Whether this worker or another has yet to write the graph.
    pub fn is_unwritten(&self, cx: &Context, graph: &str) -> Result<bool> {
        Ok(self.pending.contains_key(graph) || cx.ledger.is_unwritten_elsewhere(graph)?)
    }

    pub fn is_full(&self) -> bool {
        self.waiting_weight >= self.batch_size
    }

    pub fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// Stands for all the writes so far, in [`Self::has_written`].
    pub fn serial(&self) -> u64 {
        self.serial
    }

    pub fn has_written(&self, serial: u64) -> bool {
        let writing = self.writing.iter().filter_map(|(batch, _)| batch.first()).map(|(serial, _)| serial);
        writing.chain(self.waiting.keys().next()).all(|&first| first > serial)
    }

    /// When the next write should start, if one can.
    pub fn deadline(&self) -> Option<Timestamp> {
        let (first, latest) = self.arrivals.filter(|_| !self.is_writing())?;
        Some(if self.is_full() {
            first
        } else {
            (latest + LULL).clamp(first + SHORTEST_WAIT, first + LONGEST_WAIT)
        })
    }

    /// Starts the next batch on a thread of its own. Its marks must be durable.
    pub fn start(&mut self, cx: &Context) -> std::io::Result<()> {
        let (mut serials, mut batch, mut weight) = (Vec::new(), Vec::new(), 0);
        // What came while the last batch was written goes along, unless that doubles this one.
        while let Some(next) = self.waiting.first_entry()
            && let Some(pending) = self.pending.get(next.get())
            && weight + pending.weight < 2 * self.batch_size.max(TRIPLE_WEIGHT)
        {
            weight += pending.weight;
            batch.push((next.get().clone(), pending.write.clone()));
            serials.push(next.remove_entry());
        }
        self.waiting_weight -= weight;
        self.arrivals.take_if(|_| self.waiting.is_empty());
        let (dataset, monitor, notify) =
            (Arc::clone(&cx.dataset), Arc::clone(&cx.monitor), Arc::clone(&self.notify));
        let write = move || {
            let _no_backup = dataset.freeze();
            Ok(deliver(&*dataset.graphs, &monitor, &batch)?)
        };
        let run = move || {
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(write));
            notify(result.unwrap_or_else(|_| Err(anyhow!("the thread that writes to the store failed"))));
        };
        self.writing = Some((serials, std::thread::Builder::new().name("writer".into()).spawn(run)?));
        Ok(())
    }

    /// Records the end of the batch.
    pub fn finish(&mut self, cx: &Context, receipt: Receipt) -> Result<()> {
        let mut revised = FxHashMap::default();
        for revision in &receipt.revisions {
            revised.insert(revision.graph.as_str(), (revision.added.len() + revision.removed.len()) as u64);
            if let Some(document) = cx.ledger.document_named(revision.graph.as_str())? {
                cx.ledger.record_revision(&document, &revision.added, &revision.removed)?;
            }
        }
        let unfinished: HashSet<_> = receipt.unfinished.iter().collect();
        let mut refused: FxHashMap<_, _> = receipt.refused.iter().cloned().collect();
        for (serial, graph) in self.writing.take().map(|(batch, _)| batch).unwrap_or_default() {
            // A later write of the graph keeps the mark, and so does one that was given up.
            let is_latest = self.pending.get(&graph).is_some_and(|pending| pending.serial == serial);
            let Some(pending) = is_latest.then(|| self.pending.remove(&graph)).flatten() else { continue };
            if unfinished.contains(&graph) {
                continue;
            }
            cx.ledger.mark_written(&graph)?;
            if let Some(why) = refused.remove(&graph) {
                cx.emit(Effect::Refused { graph: graph.clone(), why });
            } else {
                cx.monitor.tally().quads_written += match &pending.write {
                    Write::Replace(triples) => revised.get(graph.as_str()).copied().unwrap_or(triples.len()),
                    Write::Patch { add, remove } => add.len() + remove.len(),
                };
            }
            cx.emit(Effect::Written { graph, is_revision: pending.is_revision });
        }
        Ok(())
    }

    /// Waits for the write under way, and returns its graphs, whose end was not recorded.
    pub fn abandon(self) -> Vec<String> {
        let Some((batch, thread)) = self.writing else { return Vec::new() };
        thread.join().ok();
        batch.into_iter().map(|(_, graph)| graph).collect()
    }
}
