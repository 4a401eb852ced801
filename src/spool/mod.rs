//! Sequences of any length in bounded memory. A short one stays in memory, and a long one goes to a
//! temporary file. Callers take the same path for both.

mod codec;
mod repeats;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, io, mem};

pub use codec::{Item, TRIPLE_WEIGHT, put_text, take_text};
pub use repeats::{Repeats, overlap};

/// Once a spool has a file, its blocks are at most this heavy.
const MAX_BLOCK: usize = 4 << 20;

/// Where temporary files go, and when.
#[derive(Clone, Debug)]
pub struct Scratch {
    pub folder: PathBuf,
    /// The bytes that one spool may hold in memory.
    pub threshold: usize,
}

impl Scratch {
    /// For work that has no share in the memory of a crawl.
    pub fn for_reading(folder: PathBuf) -> Self {
        Self { folder, threshold: 8 << 20 }
    }
}

/// Byte strings in an unnamed temporary file.
struct Blocks {
    file: File,
    ends: Vec<u64>,
}

impl Blocks {
    fn new(scratch: &Scratch) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile_in(&scratch.folder)?, ends: Vec::new() })
    }

    fn start_of(&self, block: usize) -> u64 {
        block.checked_sub(1).map_or(0, |previous| self.ends[previous])
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let start = self.start_of(self.ends.len());
        self.file.write_all_at(bytes, start)?;
        self.ends.push(start + bytes.len() as u64);
        Ok(())
    }

    fn read(&self, block: usize) -> io::Result<Vec<u8>> {
        let start = self.start_of(block);
        let mut bytes = vec![0; (self.ends[block] - start) as usize];
        self.file.read_exact_at(&mut bytes, start).map(|()| bytes)
    }
}

pub struct SpoolWriter<T> {
    scratch: Scratch,
    held: Vec<T>,
    held_weight: usize,
    blocks: Option<Blocks>,
    len: u64,
}

impl<T: Item> SpoolWriter<T> {
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), held: Vec::new(), held_weight: 0, blocks: None, len: 0 }
    }

    pub fn push(&mut self, item: T) -> io::Result<()> {
        self.held_weight += item.weight();
        self.held.push(item);
        self.len += 1;
        let most = self.scratch.threshold.min(if self.blocks.is_some() { MAX_BLOCK } else { usize::MAX });
        if self.held_weight > most { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        let blocks = match &mut self.blocks {
            Some(blocks) => blocks,
            none => none.insert(Blocks::new(&self.scratch)?),
        };
        let mut bytes = Vec::new();
        mem::take(&mut self.held).iter().try_for_each(|item| item.encode(&mut bytes))?;
        self.held_weight = 0;
        blocks.append(&zstd::bulk::compress(&bytes, 1)?)
    }

    pub fn finish(mut self) -> io::Result<Spool<T>> {
        if self.blocks.is_some() {
            self.spill()?;
        }
        let blocks = self.blocks.map(Arc::new);
        Ok(Spool { held: Arc::new(self.held), weight: self.held_weight, blocks, len: self.len })
    }
}

/// It can be read any number of times, and clones share their items.
#[derive(Clone)]
pub struct Spool<T> {
    /// Empty if there are blocks.
    held: Arc<Vec<T>>,
    weight: usize,
    blocks: Option<Arc<Blocks>>,
    len: u64,
}

impl<T: Item> Spool<T> {
    pub fn of<E: From<io::Error>>(
        items: impl IntoIterator<Item = Result<T, E>>,
        scratch: &Scratch,
    ) -> Result<Self, E> {
        let mut writer = SpoolWriter::new(scratch);
        for item in items {
            writer.push(item?)?;
        }
        Ok(writer.finish()?)
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The bytes of memory that it takes.
    pub fn weight(&self) -> usize {
        self.weight
    }

    /// All the items, unless they are on disk.
    pub fn in_memory(&self) -> Option<&Arc<Vec<T>>> {
        self.blocks.is_none().then_some(&self.held)
    }

    /// Visits each item with its position, and copies none that is in memory.
    pub fn each<E: From<io::Error>>(
        &self,
        mut visit: impl FnMut(usize, &T) -> Result<(), E>,
    ) -> Result<(), E> {
        match self.in_memory() {
            Some(items) => items.iter().enumerate().try_for_each(|(position, item)| visit(position, item)),
            None => self.iter().enumerate().try_for_each(|(position, item)| visit(position, &item?)),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = io::Result<T>> + use<T> {
        self.clone().into_items()
    }

    pub fn into_items(self) -> impl Iterator<Item = io::Result<T>> {
        let count = self.blocks.as_ref().map_or(0, |blocks| blocks.ends.len());
        let on_disk = (0..count).filter_map(move |n| Some(decode(self.blocks.as_ref()?, n)));
        let on_disk = on_disk.flat_map(|block| {
            let (items, error) = block.map_or_else(|error| (Vec::new(), Some(error)), |items| (items, None));
            items.into_iter().map(Ok).chain(error.map(Err))
        });
        Arc::unwrap_or_clone(self.held).into_iter().map(Ok).chain(on_disk)
    }
}

fn decode<T: Item>(blocks: &Blocks, block: usize) -> io::Result<Vec<T>> {
    let bytes = zstd::decode_all(blocks.read(block)?.as_slice())?;
    let (mut rest, mut items) = (bytes.as_slice(), Vec::new());
    while !rest.is_empty() {
        items.push(T::decode(&mut rest).ok_or_else(|| io::Error::other("a temporary file is damaged"))?);
    }
    Ok(items)
}

impl<T> Default for Spool<T> {
    fn default() -> Self {
        Self { held: Arc::default(), weight: 0, blocks: None, len: 0 }
    }
}

impl<T> fmt::Debug for Spool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spool").field("len", &self.len).finish_non_exhaustive()
    }
}
