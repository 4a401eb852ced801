//! Moves a dataset between a store's own files and servers, with all its records.
//!
//! The part that makes a dataset exist comes last, so a migration that was cut short can be run again.

use std::fs::{self, File};
use std::path::PathBuf;

use anyhow::bail;
use tempfile::TempDir;

use super::stamp_file::StampFile;
use super::{Home, Owner, files};
use crate::ledger::{Database, Ledger};
use crate::plan::DatasetName;
use crate::store;

/// Holds the folder, so that nothing writes to it meanwhile.
pub struct Migration {
    folder: Owner,
    served: Home,
}

/// What has a dataset of that name already. A migration overwrites nothing.
#[derive(Debug, thiserror::Error)]
pub enum Occupied {
    #[error("the folder")]
    Folder,
    #[error("the cluster")]
    Database,
    #[error("the remote store")]
    RemoteStore,
}

impl Home {
    /// The datasets whose graphs and ledger are both in the folder.
    pub fn embedded_datasets(&self) -> anyhow::Result<Vec<DatasetName>> {
        let folder = Home::new(&self.folder);
        let mut names = if folder.format()?.is_some() { folder.datasets()? } else { Vec::new() };
        names.retain(|name| folder.graphs_folder(name).exists());
        Ok(names)
    }

    /// The datasets that the servers have a part of.
    pub fn served_datasets(&self) -> anyhow::Result<Vec<DatasetName>> {
        let mut names = self.datasets()?;
        names.retain(|name| self.servers.database.is_some() || !self.graphs_folder(name).exists());
        Ok(names)
    }
}

impl Migration {
    pub fn begin(home: &Home) -> anyhow::Result<Self> {
        Ok(Self { folder: Owner::acquire(&Home::new(&home.folder), "migrate")?, served: home.clone() })
    }

    pub fn to_servers(&self, name: &DatasetName) -> anyhow::Result<()> {
        let home = &self.served;
        if home.served_datasets()?.contains(name) {
            return Err(Occupied::Database.into());
        }
        let dataset = self.folder.dataset(name)?;
        home.servers.database.as_ref().map(Database::upgrade).transpose()?;
        if let Some(remote) = home.servers.remote_graphs(name)? {
            let is_in_use = remote.snapshot()?.graph_names().next().transpose()?.is_some();
            if is_in_use && !self.may_overwrite_remote_graphs(name) {
                return Err(Occupied::RemoteStore.into());
            }
            self.note_remote_copy(name)?;
            store::copy(&*dataset.graphs.snapshot()?, &*remote)?;
        }
        if let Some(database) = &home.servers.database {
            let source = dataset.open_ledger()?;
            let stamp = source.stamp()?.filter(|_| home.servers.remote.is_none());
            let fill =
                |target: &Ledger| target.copy_from(&source).and_then(|()| target.set_stamp(stamp.as_ref()));
            if !database.create(name.as_str(), fill)? {
                return Err(Occupied::Database.into());
            }
        }
        drop(dataset);
        if self.may_overwrite_remote_graphs(name) {
            fs::remove_file(self.note_file(name))?;
        }
        let _stays_closed = self.folder.close_dataset(name)?;
        // Where one half stays in use, the other must not pass for current.
        match (&home.servers.database, &home.servers.remote) {
            (Some(_), None) => files::set_aside(&home.ledger_files(name), "migrated"),
            (None, Some(_)) => {
                files::set_aside(&[home.graphs_folder(name)], "migrated")?;
                let ledger = Ledger::open(&home.ledger_file(name))?;
                ledger.set_stamp(None)?;
                Ok(ledger.commit()?)
            }
            _ => Ok(()),
        }
    }

    pub fn to_folder(&self, name: &DatasetName) -> anyhow::Result<()> {
        let home = &self.served;
        if home.embedded_datasets()?.contains(name) {
            return Err(Occupied::Folder.into());
        }
        let ledger = home.read_ledger(name)?;
        ledger.hold()?;
        expect_no_workers(&ledger, name)?;
        self.folder.home().raise_format()?;
        let drafts = TempDir::new_in(self.folder.home().scratch())?;
        fs::create_dir_all(home.dataset_folder(name))?;
        if home.servers.remote.is_none() {
            home.expect_graphs_folder(name)?;
        } else {
            let draft = drafts.path().join("graphs");
            home.read(name, |dataset| Ok(dataset.graphs.checkpoint(&draft)?))?;
            StampFile::write(&draft, vec![ledger.stamp()?], 0)?;
            files::set_aside(&[home.graphs_folder(name)], "migrated")?;
            files::rename(&draft, &home.graphs_folder(name))?;
            if home.servers.database.is_none() {
                self.note_remote_copy(name)?;
            }
        }
        if home.servers.database.is_some() {
            let draft = drafts.path().join("ledger.sqlite");
            ledger.copy_to(&draft)?;
            File::open(&draft)?.sync_all()?;
            files::set_aside(&home.ledger_files(name), "migrated")?;
            files::rename(&draft, &home.ledger_file(name))?;
        }
        Ok(())
    }

    /// Exists while the remote store's graphs are only a copy of the folder's, which no ledger describes.
    fn note_file(&self, name: &DatasetName) -> PathBuf {
        self.served.dataset_folder(name).join("remote-copy")
    }

    /// A digest, since the URL may hold a key.
    fn remote_identity(&self) -> Option<String> {
        Some(blake3::hash(self.served.servers.remote.as_ref()?.graph_store.as_bytes()).to_string())
    }

    fn note_remote_copy(&self, name: &DatasetName) -> std::io::Result<()> {
        fs::write(self.note_file(name), self.remote_identity().unwrap_or_default())
    }

    fn may_overwrite_remote_graphs(&self, name: &DatasetName) -> bool {
        fs::read_to_string(self.note_file(name)).is_ok_and(|noted| Some(noted) == self.remote_identity())
    }
}

pub(super) fn expect_no_workers(ledger: &Ledger, name: &DatasetName) -> anyhow::Result<()> {
    let workers = ledger.workers()?;
    if !workers.is_empty() {
        bail!("the dataset `{name}` is being crawled; first stop {}", workers.join(", "));
    }
    Ok(())
}
