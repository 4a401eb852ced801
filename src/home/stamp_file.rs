//! The file `STAMP` in a folder of graphs, which says what ledger goes with them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::files;
use crate::ledger::Stamp;
use crate::store::Manifest;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StampFile {
    /// The stamp that the ledger has. While that changes, the old one and then the new.
    pub stamps: Vec<Option<Stamp>>,
    pub manifest: Manifest,
    /// An estimate of the bytes of text that no quad uses any more.
    pub waste: u64,
}

/// What graphs without the file are taken to have.
impl Default for StampFile {
    fn default() -> Self {
        Self { stamps: vec![None], manifest: Manifest::default(), waste: 0 }
    }
}

impl StampFile {
    pub fn read(graphs: &Path) -> io::Result<Self> {
        let file = path(graphs);
        match fs::read(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            text => serde_json::from_slice(&text?).map_err(|_| {
                io::Error::new(io::ErrorKind::InvalidData, format!("{} is garbled", file.display()))
            }),
        }
    }

    /// Vouches for the graphs as they are now.
    pub fn write(graphs: &Path, stamps: Vec<Option<Stamp>>, waste: u64) -> io::Result<Self> {
        let this = Self { stamps, manifest: Manifest::synced(graphs)?, waste };
        files::write(&path(graphs), &serde_json::to_vec(&this)?)?;
        Ok(this)
    }

    pub fn latest(&self) -> Option<&Stamp> {
        self.stamps.last()?.as_ref()
    }
}

fn path(graphs: &Path) -> PathBuf {
    graphs.join("STAMP")
}
