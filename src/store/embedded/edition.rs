//! Replacing a large graph by writing only what differs.
//!
//! Removing a quad costs several times what loading it does, and the next edition of a dump is mostly
//! the same as the last. So the two are compared by hash, and a small difference is one transaction.

use std::io;

use oxrdf::{NamedNode, NamedOrBlankNode, Triple};

use super::snapshot::EmbeddedSnapshot;
use super::work::Edit;
use super::{CHUNK_LITERAL_BYTES, Embedded, Settings, literal_size, sides};
use crate::store::terms::stored;
use crate::store::{Result, Snapshot, triple_hash};

/// The hashes of a stored graph's triples, and which of them the new edition has too.
struct Inventory {
    hashes: Vec<u128>,
    is_kept: Vec<bool>,
}

impl Inventory {
    /// `None` if there are too many.
    fn of(triples: impl Iterator<Item = Result<Triple>>, most: usize) -> Result<Option<Self>> {
        let mut hashes = Vec::new();
        for triple in triples {
            if hashes.len() == most {
                return Ok(None);
            }
            hashes.push(triple_hash(triple?.as_ref()));
        }
        hashes.sort_unstable();
        Ok(Some(Self { is_kept: vec![false; hashes.len()], hashes }))
    }

    fn position(&self, triple: &Triple) -> Option<usize> {
        self.hashes.binary_search(&triple_hash(Triple::as_ref(&stored(triple)))).ok()
    }

    /// Returns whether the stored graph has the triple.
    fn keep(&mut self, triple: &Triple) -> bool {
        self.position(triple).map(|n| self.is_kept[n] = true).is_some()
    }

    fn keeps(&self, triple: &Triple) -> bool {
        self.position(triple).is_some_and(|n| self.is_kept[n])
    }

    fn dropped(&self) -> usize {
        self.is_kept.iter().filter(|&&is_kept| !is_kept).count()
    }
}

impl Embedded {
    pub(super) fn replace_edition(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        let Settings { edition_sample, max_compared, max_edited, .. } = self.settings;
        let before = EmbeddedSnapshot::of(self)?;
        let side = before.sides().live(graph.as_ref()).ok_or_else(|| sides::reserved(graph))?;
        let old = || before.quads(None, None, None, Some(graph.as_ref())).map(|quad| quad.map(Triple::from));

        let mut triples = triples.fuse();
        let mut sample = Load::default();
        while let Some(triple) = sample.has_room(edition_sample).then(|| triples.next()).flatten() {
            sample.push(triple?);
        }
        let is_promising = is_mostly_stored(&sample.triples, &before, graph)?;
        let mut triples = sample.triples.into_iter().map(Ok).chain(triples);
        let inventory = if is_promising { Inventory::of(old(), max_compared)? } else { None };
        let Some(mut inventory) = inventory else { return self.swap(graph, &mut triples) };

        let mut added = Load::default();
        while let Some(triple) = added.has_room(max_edited).then(|| triples.next()).flatten() {
            let triple = triple?;
            if !inventory.keep(&triple) {
                added.push(triple);
            }
        }
        let dropped = inventory.dropped();
        if added.has_room(max_edited.saturating_sub(dropped)) {
            let remove = old().filter(|triple| !triple.as_ref().is_ok_and(|triple| inventory.keeps(triple)));
            let remove = remove.take(dropped).collect::<Result<_>>()?;
            let add = added.triples.iter().map(stored).collect();
            return self.apply(vec![Edit { graph: side, add, remove }]);
        }
        // The triples that were read and not held are those that the old edition has too.
        let kept = old().filter(|triple| triple.as_ref().map_or(true, |triple| inventory.keeps(triple)));
        let kept = kept.map(|triple| triple.map_err(io::Error::other));
        self.swap(graph, &mut added.triples.into_iter().map(Ok).chain(kept).chain(triples))
    }
}

/// Triples in memory, bounded by their number and by the length of their literals.
#[derive(Default)]
struct Load {
    triples: Vec<Triple>,
    literal_bytes: usize,
}

impl Load {
    fn has_room(&self, most: usize) -> bool {
        self.triples.len() < most && self.literal_bytes < CHUNK_LITERAL_BYTES
    }

    fn push(&mut self, triple: Triple) {
        self.literal_bytes += literal_size(&triple.object);
        self.triples.push(triple);
    }
}

/// Whether the graph holds nine in ten of the triples.
fn is_mostly_stored(triples: &[Triple], snapshot: &dyn Snapshot, graph: &NamedNode) -> Result<bool> {
    let mut found = 0;
    for Triple { subject, predicate, object } in triples {
        let NamedOrBlankNode::NamedNode(subject) = subject else { continue };
        let (predicate, object) = (Some(predicate.as_ref()), Some(object.as_ref()));
        let mut quads = snapshot.quads(Some(subject.as_ref()), predicate, object, Some(graph.as_ref()));
        found += usize::from(quads.next().transpose()?.is_some());
    }
    Ok(found > 0 && found * 10 >= triples.len() * 9)
}
