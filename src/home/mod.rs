//! A store's folder: its format, its datasets, and who may write to it. `docs/storage.md` has the layout.

mod backup;
mod compaction;
pub mod control;
mod damage;
mod dataset;
mod files;
mod format;
mod graphs_folder;
mod location;
mod migration;
mod owner;
mod reader;
mod servers;
mod stamp_file;
#[cfg(test)]
mod tests;

use std::fs;
use std::io;
use std::path::PathBuf;

use anyhow::{Context, bail};
pub use compaction::Compactor;
pub use damage::Damage;
pub use dataset::Dataset;
pub use migration::{Migration, Occupied};
pub use owner::{InUse, Owner};
pub use servers::{RemoteUrls, Servers};

use crate::diagnostic::Diagnostic;
use crate::ledger::{self, Ledger};
use crate::plan::DatasetName;

#[derive(Clone, Debug)]
pub struct Home {
    folder: PathBuf,
    servers: Servers,
}

impl Home {
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self::with_servers(folder, Servers::default())
    }

    pub fn with_servers(folder: impl Into<PathBuf>, servers: Servers) -> Self {
        Self { folder: folder.into(), servers }
    }

    pub fn servers(&self) -> &Servers {
        &self.servers
    }

    /// The names of the datasets, in order.
    pub fn datasets(&self) -> anyhow::Result<Vec<DatasetName>> {
        if let Some(database) = &self.servers.database {
            return Ok(database.datasets()?.iter().filter_map(|name| name.parse().ok()).collect());
        }
        self.expect_a_store()?;
        let mut names = self.dataset_folders()?;
        names.retain(|name| self.ledger_file(name).exists());
        Ok(names)
    }

    fn dataset_folders(&self) -> anyhow::Result<Vec<DatasetName>> {
        let entries = match fs::read_dir(self.folder.join("datasets")) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.with_context(|| self.cannot("be read"))?,
        };
        let mut names: Vec<_> =
            entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()).collect();
        names.sort();
        Ok(names)
    }

    /// All datasets, or `only` one. It is an error if one of them has lost its ledger.
    pub fn whole_datasets(&self, only: Option<&DatasetName>) -> anyhow::Result<Vec<DatasetName>> {
        only.map(|name| self.expect_dataset(name)).transpose()?;
        let is_chosen = |name: &DatasetName| only.is_none_or(|only| only == name);
        let names: Vec<_> = self.datasets()?.into_iter().filter(is_chosen).collect();
        let mut others =
            self.dataset_folders()?.into_iter().filter(|name| is_chosen(name) && !names.contains(name));
        match others.find(|name| self.has_graphs_without_a_ledger(name)) {
            Some(name) => Err(self.damage(&name, damage::Fault::LedgerMissing).into()),
            None => Ok(names),
        }
    }

    /// It may be damaged.
    pub fn expect_dataset(&self, name: &DatasetName) -> anyhow::Result<()> {
        let names = self.datasets()?;
        if names.contains(name) || (self.servers.database.is_none() && self.has_graphs_without_a_ledger(name))
        {
            return Ok(());
        }
        let help = match names.iter().map(DatasetName::as_str).collect::<Vec<_>>().join(", ") {
            list if list.is_empty() => "it has none yet; run `ldcrawl crawl` first".to_owned(),
            list => format!("choose one with --dataset: {list}"),
        };
        Err(Diagnostic::new(format!("the store has no dataset named `{name}`")).help(help).into())
    }

    fn ledger_for_reading(&self, name: &DatasetName) -> ledger::Result<Ledger> {
        match &self.servers.database {
            Some(database) => database.open(name.as_str()),
            None => Ledger::open_read_only(&self.ledger_file(name)),
        }
    }

    /// Where a server holds one half of a dataset, the folder must not have that half too.
    fn expect_no_rival_half(&self, name: &DatasetName) -> anyhow::Result<()> {
        let half = match (&self.servers.database, &self.servers.remote) {
            (Some(_), None) if self.ledger_file(name).exists() => "ledger",
            (None, Some(_)) if self.graphs_folder(name).exists() => "graphs",
            _ => return Ok(()),
        };
        bail!(
            "the dataset `{name}` has its {half} in {}. Move it with `ldcrawl migrate`, or choose another --store",
            self.folder.display()
        )
    }

    /// For a dataset that exists, and whose graphs are said to be in the folder.
    fn expect_graphs_folder(&self, name: &DatasetName) -> anyhow::Result<()> {
        let is_here = self.format()?.is_some() && self.graphs_folder(name).exists();
        if is_here { Ok(()) } else { Err(self.graphs_are_elsewhere(name)) }
    }

    fn graphs_are_elsewhere(&self, name: &DatasetName) -> anyhow::Error {
        anyhow::anyhow!(
            "the graphs of the dataset `{name}` are not in {}. If a remote store has them, name it with \
             --remote-store and --remote-query. Workers can share a dataset only through such a store. \
             If the graphs are lost, make an empty folder {} and run {}",
            self.folder.display(),
            self.graphs_folder(name).display(),
            self.repair_command(name)
        )
    }

    /// The start of a sentence on a failure.
    pub fn cannot(&self, what: &str) -> String {
        if self.servers.hold_everything() {
            return format!("the store cannot {what}");
        }
        format!("the store at {} cannot {what}", self.folder.display())
    }

    fn writer_lock(&self) -> PathBuf {
        self.folder.join("writer.lock")
    }

    /// Shared by those who read the graphs' files directly, and held alone by a writer.
    fn files_lock(&self) -> PathBuf {
        self.folder.join("files.lock")
    }

    pub fn scratch(&self) -> PathBuf {
        if self.servers.hold_everything() { std::env::temp_dir() } else { self.folder.join("scratch") }
    }

    fn dataset_folder(&self, name: &DatasetName) -> PathBuf {
        self.folder.join("datasets").join(name.as_str())
    }

    fn graphs_folder(&self, name: &DatasetName) -> PathBuf {
        graphs_folder::locate(self.usual_graphs_folder(name))
    }

    /// Where the graphs are, except in the middle of a compaction's last step.
    fn usual_graphs_folder(&self, name: &DatasetName) -> PathBuf {
        self.dataset_folder(name).join("graphs")
    }

    fn ledger_file(&self, name: &DatasetName) -> PathBuf {
        self.dataset_folder(name).join("ledger.sqlite")
    }

    /// With SQLite's log and its index, which must never meet another ledger.
    fn ledger_files(&self, name: &DatasetName) -> [PathBuf; 3] {
        ["sqlite", "sqlite-wal", "sqlite-shm"]
            .map(|extension| self.ledger_file(name).with_extension(extension))
    }
}
