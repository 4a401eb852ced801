//! Reading a store from any process, whether or not another one is writing to it.
//!
//! SQLite allows that by itself. RocksDB does not, so a running writer is asked for a snapshot.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::control::{Client, Request};
use super::{Dataset, Home};
use crate::diagnostic::Diagnostic;
use crate::ledger::{Format, Ledger};
use crate::plan::DatasetName;
use crate::store::Embedded;

/// How long a writer that is starting or stopping may take to either answer or let go.
const PATIENCE: Duration = Duration::from_secs(60);

/// Files that stay as they are for as long as this is held.
enum Access {
    Direct { _lock: Option<File> },
    Snapshot { home: Home, _client: Client },
}

impl Home {
    pub fn read_ledger(&self, name: &DatasetName) -> anyhow::Result<Ledger> {
        self.expect_dataset(name)?;
        self.ledger_for_reading(name).with_context(|| self.cannot("be read"))
    }

    pub fn read<T>(
        &self,
        name: &DatasetName,
        read: impl FnOnce(&Dataset) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.expect_dataset(name)?;
        self.expect_no_rival_half(name)?;
        if let Some(remote) = self.servers.remote_graphs(name)? {
            let dataset = Dataset::new(self, name, remote);
            return dataset.check().and_then(|()| read(&dataset));
        }
        self.expect_graphs_folder(name)?;
        let access = self.access(&Request::SnapshotGraphs { dataset: name.to_string() })?;
        let files = if let Access::Snapshot { home, .. } = &access { home } else { self };
        let graphs =
            Embedded::open_read_only(&files.graphs_folder(name)).with_context(|| self.cannot("be read"))?;
        read(&Dataset::new(self, name, Box::new(graphs)))
    }

    /// Copies the whole store, or `only` one dataset of it, into a new or empty folder.
    pub fn back_up(&self, folder: &Path, only: Option<&DatasetName>) -> anyhow::Result<()> {
        only.map_or_else(|| self.datasets().map(drop), |name| self.expect_dataset(name))?;
        if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
            let mistake = Diagnostic::new(format!("{} is not empty", folder.display()));
            return Err(mistake.help("a backup goes into a new or empty folder").into());
        }
        let access = self.access(&Request::SnapshotAll)?;
        let files = if let Access::Snapshot { home, .. } = &access { home } else { self };
        let backup = Home::new(folder);
        let copy = || -> anyhow::Result<()> {
            fs::create_dir_all(folder)?;
            let mut format = Format::V1;
            for name in files.datasets()?.into_iter().filter(|name| only.is_none_or(|only| only == name)) {
                if files.servers.remote.is_some() {
                    files.read(&name, |dataset| dataset.copy_into(&backup))?;
                } else {
                    files.expect_graphs_folder(&name)?;
                    copy_files(&files.graphs_folder(&name), &backup.graphs_folder(&name))?;
                    files.ledger_for_reading(&name)?.copy_to(&backup.ledger_file(&name))?;
                }
                File::open(backup.ledger_file(&name))?.sync_all()?;
                format = format.max(Ledger::open_read_only(&backup.ledger_file(&name))?.format()?);
            }
            // Last, so that a backup that was cut short does not pass for a store.
            Ok(backup.write_format(format)?)
        };
        copy().with_context(|| format!("the backup to {} failed", folder.display()))
    }

    fn access(&self, request: &Request) -> anyhow::Result<Access> {
        if self.servers.hold_everything() {
            return Ok(Access::Direct { _lock: None });
        }
        let lock = match File::open(self.files_lock()) {
            // A backup, to which no writer has come yet.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Access::Direct { _lock: None });
            }
            lock => lock.with_context(|| self.cannot("be read"))?,
        };
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            match lock.try_lock_shared() {
                Ok(()) => return Ok(Access::Direct { _lock: Some(lock) }),
                Err(TryLockError::WouldBlock) => {}
                Err(TryLockError::Error(error)) => return Err(error).with_context(|| self.cannot("be read")),
            }
            if let Some((folder, client)) = Client::ask(self, request)? {
                return Ok(Access::Snapshot {
                    home: Home::new(self.scratch().join(folder)),
                    _client: client,
                });
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        bail!("the process that writes to the store at {} does not answer", self.folder.display())
    }
}

fn copy_files(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_files(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), &copy)?;
            File::open(copy)?.sync_all()?;
        }
    }
    Ok(())
}
