//! A set of pages that is small enough to be part of a cursor.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// Each page by a hash of its name. Among a million, two are mistaken for each other once in 30 million feeds.
#[derive(Default, Serialize, Deserialize)]
pub struct PageSet(BTreeSet<u64>);

impl PageSet {
    /// Returns whether it is new.
    pub fn insert(&mut self, name: &str) -> bool {
        self.0.insert(hash(name))
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.contains(&hash(name))
    }

    pub fn len(&self) -> u64 {
        self.0.len() as u64
    }
}

pub fn hash(bytes: impl AsRef<[u8]>) -> u64 {
    blake3::hash(bytes.as_ref()).as_bytes().first_chunk().map_or(0, |&start| u64::from_le_bytes(start))
}
