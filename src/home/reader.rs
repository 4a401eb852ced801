//! Reading a store from any process, whether or not another one is writing to it.
//!
//! SQLite allows that by itself. RocksDB does not, so a running writer is asked for a snapshot.

use std::fs::{File, TryLockError};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::control::{Client, Request};
use super::damage::{Damage, Scrutiny};
use super::{Dataset, Home};
use crate::ledger::Ledger;
use crate::plan::DatasetName;
use crate::store::{Embedded, StoreError};

/// How long a writer that is starting or stopping may take to either answer or let go.
const PATIENCE: Duration = Duration::from_secs(60);

/// Files that stay as they are for as long as this is held.
pub(super) enum Access {
    Direct { _lock: Option<File> },
    Snapshot { home: Home, _client: Client },
}

impl Access {
    pub fn files<'a>(&'a self, direct: &'a Home) -> &'a Home {
        if let Self::Snapshot { home, .. } = self { home } else { direct }
    }

    /// How closely the store's own files can be looked at.
    pub fn scrutiny(&self, wanted: Scrutiny) -> Scrutiny {
        if let Self::Snapshot { .. } = self { Scrutiny::BesideWriter } else { wanted }
    }
}

impl Home {
    pub fn read_ledger(&self, name: &DatasetName) -> anyhow::Result<Ledger> {
        self.expect_dataset(name)?;
        let access = self.direct_access()?;
        self.expect_no_damage(
            name,
            if access.is_some() { Scrutiny::Reading } else { Scrutiny::BesideWriter },
        )?;
        self.ledger_for_reading(name).with_context(|| self.cannot("be read"))
    }

    /// For a report on the ledger alone. Graphs that are out of reach get only a warning.
    pub fn check_graphs_elsewhere(&self, name: &DatasetName) -> anyhow::Result<()> {
        self.read_ledger(name)?;
        let error = match self.servers.remote_graphs(name)? {
            Some(remote) => match Dataset::new(self, name, remote.into()).check() {
                Err(error) if error.is::<StoreError>() => error,
                checked => return checked,
            },
            None if self.graphs_folder(name).exists() => return Ok(()),
            None => anyhow::anyhow!("they are not in {}", self.folder.display()),
        };
        tracing::warn!("these figures were not checked against the graphs: {error:#}");
        Ok(())
    }

    pub fn read<T>(
        &self,
        name: &DatasetName,
        read: impl FnOnce(&Dataset) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.read_with(name, Scrutiny::Reading, |dataset, damage| match damage {
            Some(damage) => Err(damage.into()),
            None if self.servers.remote.is_some() => dataset.check().and_then(|()| read(dataset)),
            None => read(dataset),
        })
    }

    /// Reads a dataset whatever its damage, which is sought in all of it. Graphs that are of no use look
    /// empty. Without a ledger there is nothing to read, and the damage is the error.
    pub fn examine<T>(
        &self,
        name: &DatasetName,
        read: impl FnOnce(&Dataset, Option<Damage>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.read_with(name, Scrutiny::Everything, read)
    }

    fn read_with<T>(
        &self,
        name: &DatasetName,
        scrutiny: Scrutiny,
        read: impl FnOnce(&Dataset, Option<Damage>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.expect_dataset(name)?;
        self.expect_no_rival_half(name)?;
        let remote = self.servers.remote_graphs(name)?;
        let access = match remote {
            Some(_) => Access::Direct { _lock: None },
            None => self.access(&Request::SnapshotGraphs { dataset: name.to_string() })?,
        };
        let mut damage = self.find_damage(name, access.scrutiny(scrutiny))?;
        if let Some(damage) = damage.take_if(|damage| damage.fault.has_cost_the_ledger()) {
            return Err(damage.into());
        }
        let graphs = match remote {
            Some(remote) => remote.into(),
            None if damage.as_ref().is_some_and(|damage| damage.fault.has_cost_the_graphs()) => {
                Arc::new(Embedded::temporary()?) as _
            }
            None => {
                self.expect_graphs_folder(name)?;
                let folder = access.files(self).graphs_folder(name);
                Arc::new(Embedded::open_read_only(&folder).with_context(|| self.cannot("be read"))?) as _
            }
        };
        read(&Dataset::new(self, name, graphs), damage)
    }

    pub(super) fn access(&self, request: &Request) -> anyhow::Result<Access> {
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            if let Some(access) = self.direct_access()? {
                return Ok(access);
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

    /// `None` while a process writes to the folder.
    fn direct_access(&self) -> anyhow::Result<Option<Access>> {
        if self.servers.hold_everything() {
            return Ok(Some(Access::Direct { _lock: None }));
        }
        let lock = match File::open(self.files_lock()) {
            // A backup, to which no writer has come yet.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Some(Access::Direct { _lock: None }));
            }
            lock => lock.with_context(|| self.cannot("be read"))?,
        };
        match lock.try_lock_shared() {
            Ok(()) => Ok(Some(Access::Direct { _lock: Some(lock) })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).with_context(|| self.cannot("be read")),
        }
    }
}
