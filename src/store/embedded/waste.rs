//! Text that no quad uses any more. Oxigraph never deletes it, so only a copy gives its room back.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxrdf::Term;

use super::Embedded;
use crate::store::{Result, StoreError};

/// One removed object is looked up for this much text, and stands for all of it.
const SAMPLE_BYTES: usize = 4096;
/// Shorter text lies in the indexes, and goes with its quad.
const MIN_STORED_BYTES: usize = 16;

#[derive(Default)]
pub struct Waste {
    bytes: AtomicUsize,
    unsampled_bytes: AtomicUsize,
}

impl Embedded {
    /// An estimate of the bytes that became waste since the last call.
    pub fn take_new_waste(&self) -> u64 {
        self.waste.bytes.swap(0, Ordering::Relaxed) as u64
    }

    /// Takes the objects of quads that have just been removed.
    pub(super) fn count_waste<'a>(&self, objects: impl IntoIterator<Item = &'a Term>) -> Result<()> {
        let Waste { bytes, unsampled_bytes } = &self.waste;
        for object in objects {
            let size = match object {
                Term::Literal(literal) => literal.value().len(),
                Term::NamedNode(iri) => iri.as_str().len(),
                _ => 0,
            };
            if size >= MIN_STORED_BYTES
                && unsampled_bytes.fetch_add(size, Ordering::Relaxed) + size >= SAMPLE_BYTES
            {
                let sampled = unsampled_bytes.swap(0, Ordering::Relaxed);
                let mut uses = self.store.quads_for_pattern(None, None, Some(object.as_ref()), None);
                if uses.next().transpose()?.is_none() {
                    bytes.fetch_add(sampled, Ordering::Relaxed);
                }
            }
        }
        Ok(())
    }

    /// Makes a new store with the same content and no waste, in as few files as can be, and reads it back.
    /// Nothing may write to this one meanwhile. An error of `may_go_on` ends the copy.
    pub fn rewrite_into(&self, folder: &Path, may_go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        let copy = Self::open(folder)?;
        let leftovers = self.sides_being_replaced()?;
        let mut count = 0;
        let quads = self
            .store
            .iter()
            .filter(|quad| !quad.as_ref().is_ok_and(|quad| leftovers.contains(&quad.graph_name)));
        copy.load_stream(quads.map(|quad| Ok(quad?)).inspect(|_| count += 1), may_go_on)?;
        copy.store.optimize()?;
        may_go_on()?;
        match copy.read_to_end()? {
            found if found == count => Ok(()),
            found => Err(StoreError::Storage(format!("a copy of {count} quads holds {found}"))),
        }
    }

    /// Counts the quads as they are stored, and so has RocksDB check each against its checksum.
    pub fn read_to_end(&self) -> Result<u64> {
        self.store.iter().try_fold(0, |count, quad| Ok(quad.map(|_| count + 1)?))
    }
}
