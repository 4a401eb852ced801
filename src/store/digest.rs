//! A digest of a set of triples, which can be kept up to date one triple at a time.

use std::fmt;
use std::num::ParseIntError;
use std::str::FromStr;

/// The sum of the [`triple_hash`](super::triple_hash) of each triple, so their order plays no part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GraphDigest(u128);

impl GraphDigest {
    pub fn add(&mut self, hash: u128) {
        self.0 = self.0.wrapping_add(hash);
    }

    pub fn remove(&mut self, hash: u128) {
        self.0 = self.0.wrapping_sub(hash);
    }
}

impl fmt::Display for GraphDigest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl FromStr for GraphDigest {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, ParseIntError> {
        u128::from_str_radix(text, 16).map(Self)
    }
}
