//! Graphs in Oxigraph, inside this process.

mod edition;
mod encoded;
mod manifest;
mod overlay;
mod replaceable;
mod settings;
mod sides;
mod snapshot;
#[cfg(test)]
mod tests;
mod view;
mod waste;
mod work;

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, io};

use oxigraph::store::{BulkLoader, StorageError, Store, StoreOptions};
use oxrdf::{NamedNode, Quad, Term, Triple};
use rustix::process::{Resource, getrlimit};
use tempfile::TempDir;

pub use self::encoded::Encoded;
pub use self::manifest::Manifest;
pub use self::overlay::{Layer, Overlay};
pub use self::replaceable::Replaceable;
use self::settings::Settings;
use self::snapshot::EmbeddedSnapshot;
use self::waste::Waste;
use self::work::{Edit, Work};
use super::terms::stored;
use super::{Change, Graphs, Result, Snapshot, StoreError};
use crate::priority::Priority;

/// New graphs go through the bulk loader if they have this many quads between them.
const MIN_BULK_QUADS: usize = 2_000;
/// The bulk loader splits a batch in two from this size on. Each part makes table files of its own.
const MIN_PARALLEL_QUADS: usize = 20_000;
/// The most quads of a large graph that one loader thread, or one transaction, holds in memory.
const CHUNK_QUADS: usize = 100_000;
/// Ends a chunk early when its literals are long.
const CHUNK_LITERAL_BYTES: usize = 32 << 20;
const LOADER_THREADS: usize = 2;
/// The largest part of a batch. A full batch makes one part for each thread.
const MAX_PART_QUADS: usize = 150_000;

pub struct Embedded {
    store: Store,
    kind: Kind,
    settings: Settings,
    /// The parts that the bulk loader has taken since [`Self::count_part`] last waited.
    unmerged_parts: AtomicUsize,
    waste: Waste,
    _temporary_folder: Option<TempDir>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Writable,
    ReadOnly,
}

impl Embedded {
    /// Opens or creates a store, and clears away what a crash left in it.
    pub fn open(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder)?;
        // Left alone, RocksDB takes nearly every descriptor, and sockets need them too.
        let descriptors = getrlimit(Resource::Nofile).current.and_then(|limit| u32::try_from(limit).ok());
        let max_open_files = (descriptors.unwrap_or(u32::MAX) / 4).clamp(48, 1024);
        let options = StoreOptions::default().with_max_open_files(max_open_files);
        let this = Self::new(Store::open_with_options(folder, options)?, Kind::Writable);
        Priority::Compacting.give_to_threads_named("rocksdb:low");
        // RocksDB's lock is ours now, so no other process is still writing these files.
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry
                .file_name()
                .to_str()
                .is_some_and(|name| name.starts_with("bulk-") && name.ends_with(".sst"))
            {
                fs::remove_file(entry.path())?;
            }
        }
        this.clear_hidden_sides()?;
        Ok(this)
    }

    /// Opens a store that no process is writing to, such as a checkpoint.
    pub fn open_read_only(folder: &Path) -> Result<Self> {
        match Store::open_read_only(folder) {
            Ok(store) => Ok(Self::new(store, Kind::ReadOnly)),
            // Such as a manifest that lacks an index.
            Err(StorageError::Other(why)) => Err(StoreError::Damaged(why.to_string())),
            Err(error) => Err(error.into()),
        }
    }

    /// An empty store in a folder of its own.
    pub fn temporary() -> Result<Self> {
        let folder = TempDir::new()?;
        Ok(Self::open(folder.path())?.owning(folder))
    }

    #[cfg(test)]
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Has the folder that holds the store deleted once it is closed.
    pub fn owning(self, folder: TempDir) -> Self {
        Self { _temporary_folder: Some(folder), ..self }
    }

    fn new(store: Store, kind: Kind) -> Self {
        Self {
            store,
            kind,
            settings: Settings::default(),
            unmerged_parts: AtomicUsize::new(0),
            waste: Waste::default(),
            _temporary_folder: None,
        }
    }

    /// Keeps bulk loads from outrunning compaction for ever. RocksDB never holds them back, but it does
    /// hold back a transaction, even an empty one, while too many files wait to be merged.
    fn count_part(&self) -> Result<()> {
        if self.unmerged_parts.fetch_add(1, Ordering::Relaxed) >= self.settings.max_unmerged_parts {
            self.unmerged_parts.store(0, Ordering::Relaxed);
            self.store.start_transaction()?.commit()?;
        }
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        Ok(self.store.flush()?)
    }

    /// A loader that gives each call with up to [`MAX_PART_QUADS`] quads to one thread.
    fn loader(&self) -> BulkLoader<'_> {
        // Oxigraph reckons with 1,000 quads to the megabyte.
        let megabytes = MAX_PART_QUADS * LOADER_THREADS / 1000;
        self.store.bulk_loader().with_num_threads(LOADER_THREADS).with_max_memory_size_in_megabytes(megabytes)
    }

    /// Ingests table files, which is atomic and durable without a flush.
    fn load(&self, graphs: &[(NamedNode, &[Triple])], count: usize) -> Result<()> {
        let mut quads = graphs.iter().flat_map(|(graph, triples)| {
            triples.iter().map(move |triple| stored(triple).into_owned().in_graph(graph.clone()))
        });
        let parts = if count < MIN_PARALLEL_QUADS {
            1
        } else {
            count.div_ceil(MAX_PART_QUADS).next_multiple_of(LOADER_THREADS)
        };
        let mut loader = self.loader();
        for _ in 0..parts {
            self.count_part()?;
            loader.load_quads(quads.by_ref().take(count.div_ceil(parts)))?;
        }
        Ok(loader.commit()?)
    }

    /// Loads any number of quads in bounded memory, and not atomically. Asks `may_go_on` between chunks.
    fn load_stream(
        &self,
        quads: impl Iterator<Item = Result<Quad>>,
        may_go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let mut loader = self.loader().without_atomicity();
        let (mut chunk, mut literal_bytes) = (Vec::new(), 0);
        for quad in quads {
            let quad = quad?;
            literal_bytes += literal_size(&quad.object);
            chunk.push(quad);
            if chunk.len() >= CHUNK_QUADS || literal_bytes >= CHUNK_LITERAL_BYTES {
                may_go_on()?;
                self.count_part()?;
                loader.load_quads(chunk.drain(..))?;
                literal_bytes = 0;
            }
        }
        loader.load_quads(chunk)?;
        Ok(loader.commit()?)
    }

    fn apply(&self, mut edits: Vec<Edit<'_>>) -> Result<()> {
        edits.retain(|edit| !edit.add.is_empty() || !edit.remove.is_empty());
        // A transaction is held in memory, so a long list of edits is committed in parts.
        let mut rest = edits.iter().peekable();
        while rest.peek().is_some() {
            let mut transaction = self.store.start_transaction()?;
            let mut size = 0;
            while let Some(Edit { graph, add, remove }) = rest.next_if(|_| size < CHUNK_QUADS) {
                for triple in remove {
                    transaction.remove(triple.as_ref().in_graph(graph));
                }
                transaction.extend(add.iter().map(|triple| Triple::as_ref(triple).in_graph(graph)));
                let name = Some(graph.as_ref().into());
                if add.is_empty() && transaction.quads_for_pattern(None, None, None, name).next().is_none() {
                    transaction.remove_named_graph(graph)?;
                }
                size += add.len() + remove.len();
            }
            transaction.commit()?;
            self.flush()?;
        }
        self.count_waste(edits.iter().flat_map(|edit| &edit.remove).map(|triple| &triple.object))
    }
}

impl Graphs for Embedded {
    fn snapshot(&self) -> Result<Box<dyn Snapshot + '_>> {
        Ok(Box::new(EmbeddedSnapshot::of(self)?))
    }

    fn write(&self, changes: &[Change]) -> Result<()> {
        let Work { new_graphs, mut edits, swaps } = Work::of(self, changes)?;
        let new_quads = new_graphs.iter().map(|(_, triples)| triples.len()).sum();
        if new_quads >= MIN_BULK_QUADS {
            self.load(&new_graphs, new_quads)?;
        } else {
            edits.extend(new_graphs.into_iter().map(|(graph, triples)| Edit {
                graph,
                add: triples.iter().map(stored).collect(),
                remove: Vec::new(),
            }));
        }
        self.apply(edits)?;
        for (graph, triples) in swaps {
            self.swap(graph, &mut triples.iter().cloned().map(Ok))?;
        }
        Ok(())
    }

    fn edits_in_place(&self) -> bool {
        true
    }

    fn replace_large(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        self.replace_edition(graph, triples)
    }

    fn checkpoint(&self, folder: &Path) -> Result<()> {
        Ok(self.store.backup(folder)?)
    }
}

fn literal_size(object: &Term) -> usize {
    if let Term::Literal(literal) = object { literal.value().len() } else { 0 }
}
