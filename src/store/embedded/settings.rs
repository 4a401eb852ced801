//! The sizes at which the embedded store changes its method. None of them changes a result.

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Each part of a bulk load adds eight table files, and RocksDB keeps about a thousand open.
    pub max_unmerged_parts: usize,
    /// The first triples of a large graph's new edition. They show whether a comparison is likely to pay.
    pub edition_sample: usize,
    /// The largest graph that is compared with its new edition, at 16 bytes a triple.
    pub max_compared: usize,
    /// The largest difference between editions that is made in one transaction, at 2 KiB a triple.
    pub max_edited: usize,
    /// How many triples a scan of the whole store remembers, at about 250 bytes each.
    pub max_remembered: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_unmerged_parts: 120,
            edition_sample: 2_000,
            max_compared: 1 << 24,
            max_edited: 200_000,
            max_remembered: 10_000,
        }
    }
}

#[cfg(test)]
impl Settings {
    /// Lets a few hundred triples take the paths of millions.
    pub const SMALL: Self = Self {
        max_unmerged_parts: 1,
        edition_sample: 20,
        max_compared: 1_000,
        max_edited: 50,
        max_remembered: 100,
    };
}
