//! A copy of a store that is known to open, and holds nothing that was deleted.

use std::fs::{self, File};
use std::path::Path;

use anyhow::Context;

use super::control::Request;
use super::damage::Scrutiny;
use super::stamp_file::StampFile;
use super::{Home, files};
use crate::diagnostic::Diagnostic;
use crate::ledger::{Format, Ledger};
use crate::plan::DatasetName;
use crate::store::Embedded;

impl Home {
    /// Copies the whole store, or `only` one dataset of it, into a new or empty folder.
    pub fn back_up(&self, folder: &Path, only: Option<&DatasetName>) -> anyhow::Result<()> {
        let names = self.whole_datasets(only)?;
        if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
            let mistake = Diagnostic::new(format!("{} is not empty", folder.display()));
            return Err(mistake.help("a backup goes into a new or empty folder").into());
        }
        let access = self.access(&Request::SnapshotAll)?;
        names.iter().try_for_each(|name| self.expect_no_damage(name, access.scrutiny(Scrutiny::Reading)))?;
        let backup = Home::new(folder);
        let copy = || -> anyhow::Result<()> {
            fs::create_dir_all(folder)?;
            let mut format = Format::V1;
            for name in &names {
                access.files(self).copy_dataset(name, &backup)?;
                format = format.max(backup.finish_copy(name)?);
            }
            // Last, so that a backup that was cut short does not pass for a store.
            backup.write_format(format)?;
            Ok(files::sync_entry(folder)?)
        };
        copy().with_context(|| format!("the backup to {} failed", folder.display()))
    }

    fn copy_dataset(&self, name: &DatasetName, backup: &Home) -> anyhow::Result<()> {
        let graphs = backup.graphs_folder(name);
        if self.servers.remote.is_some() {
            self.read(name, |dataset| dataset.copy_into(backup))?;
            Embedded::open_read_only(&graphs)?.read_to_end()?;
        } else {
            self.expect_graphs_folder(name)?;
            Embedded::open_read_only(&self.graphs_folder(name))?.rewrite_into(&graphs, &|| Ok(()))?;
            self.ledger_for_reading(name)?.copy_to(&backup.ledger_file(name))?;
        }
        Ok(())
    }

    /// Checks the ledger of a dataset that was copied here, ties the graphs to it, and returns its format.
    fn finish_copy(&self, name: &DatasetName) -> anyhow::Result<Format> {
        let ledger = Ledger::open_read_only(&self.ledger_file(name))?;
        ledger.check_integrity()?;
        StampFile::write(&self.graphs_folder(name), vec![ledger.stamp()?], 0)?;
        File::open(self.ledger_file(name))?.sync_all()?;
        files::sync_entry(&self.ledger_file(name))?;
        files::sync_entry(&self.dataset_folder(name))?;
        Ok(ledger.format()?)
    }
}
