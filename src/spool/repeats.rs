//! Finds equal items in a sequence of any length, by an external sort of their hashes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;

use fixedbitset::FixedBitSet;

use super::{Blocks, Scratch};

/// A hash, then the item's position. Both are big-endian, so that entries sort as bytes.
type Entry = [u8; 24];

/// Each sorted run holds one block in memory while they are merged.
const ENTRIES_PER_BLOCK: usize = 2048;

pub struct Repeats {
    scratch: Scratch,
    held: Vec<Entry>,
    len: usize,
    blocks: Option<Blocks>,
    /// The blocks of each sorted run on disk.
    runs: Vec<std::ops::Range<usize>>,
}

impl Repeats {
    pub fn new(scratch: &Scratch) -> Self {
        Self { scratch: scratch.clone(), held: Vec::new(), len: 0, blocks: None, runs: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, hash: u128) -> io::Result<()> {
        self.push_at(hash, self.len)
    }

    /// For a sequence with gaps.
    pub fn push_at(&mut self, hash: u128, position: usize) -> io::Result<()> {
        let mut entry = Entry::default();
        entry[..16].copy_from_slice(&hash.to_be_bytes());
        entry[16..].copy_from_slice(&(position as u64).to_be_bytes());
        self.held.push(entry);
        self.len += 1;
        if size_of_val(self.held.as_slice()) <= self.scratch.threshold {
            return Ok(());
        }
        let blocks = match &mut self.blocks {
            Some(blocks) => blocks,
            none => none.insert(Blocks::new(&self.scratch)?),
        };
        let first = blocks.ends.len();
        self.held.sort_unstable();
        self.held.chunks(ENTRIES_PER_BLOCK).try_for_each(|entries| blocks.append(entries.as_flattened()))?;
        self.runs.push(first..blocks.ends.len());
        self.held.clear();
        Ok(())
    }

    /// Calls `found(first, later)` with the positions of each repeat and of the first item that equals it.
    pub fn each(mut self, mut found: impl FnMut(usize, usize)) -> io::Result<()> {
        self.held.sort_unstable_by(|a, b| b.cmp(a));
        // Each run with its unread blocks, and the rest of its current one with the least entry last.
        let mut runs = vec![(0..0, self.held)];
        runs.extend(self.runs.into_iter().map(|blocks| (blocks, Vec::new())));
        let count = runs.len();
        let mut next_of = |run: usize| -> io::Result<_> {
            let (unread, entries) = &mut runs[run];
            if entries.is_empty()
                && let Some((blocks, block)) = self.blocks.as_ref().zip(unread.next())
            {
                entries.extend(blocks.read(block)?.as_chunks().0.iter().rev());
            }
            Ok(entries.pop().map(|entry| Reverse((entry, run))))
        };
        let mut heads = BinaryHeap::new();
        for run in 0..count {
            heads.extend(next_of(run)?);
        }
        let position =
            |entry: &Entry| entry.last_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes) as usize);
        let mut first: Option<Entry> = None;
        while let Some(Reverse((entry, run))) = heads.pop() {
            match first.filter(|first| first[..16] == entry[..16]) {
                Some(first) => found(position(&first), position(&entry)),
                None => first = Some(entry),
            }
            heads.extend(next_of(run)?);
        }
        Ok(())
    }

    /// Calls `found` with the positions, in order, of each set of two or more equal items.
    pub fn each_group(self, mut found: impl FnMut(&[usize])) -> io::Result<()> {
        let mut group = Vec::new();
        self.each(|first, later| {
            if group.first().is_some_and(|&current| current != first) {
                found(&group);
                group.clear();
            }
            group.extend(group.is_empty().then_some(first));
            group.push(later);
        })?;
        if !group.is_empty() {
            found(&group);
        }
        Ok(())
    }

    /// The positions of the items that repeat an earlier one.
    pub fn positions(self) -> io::Result<FixedBitSet> {
        let mut positions = FixedBitSet::with_capacity(self.len);
        self.each(|_, later| positions.insert(later)).map(|()| positions)
    }
}

/// For each of two sequences of hashes, the positions of those that the other has too.
/// The first must have no repeats of its own.
pub fn overlap(
    first: impl Iterator<Item = io::Result<u128>>,
    second: impl Iterator<Item = io::Result<u128>>,
    scratch: &Scratch,
) -> io::Result<[FixedBitSet; 2]> {
    let mut repeats = Repeats::new(scratch);
    { first }.try_for_each(|hash| repeats.push(hash?))?;
    let split = repeats.len();
    { second }.try_for_each(|hash| repeats.push(hash?))?;
    let mut shared = [split, repeats.len() - split].map(FixedBitSet::with_capacity);
    repeats.each(|first, later| {
        if first < split && later >= split {
            shared[0].insert(first);
            shared[1].insert(later - split);
        }
    })?;
    Ok(shared)
}
