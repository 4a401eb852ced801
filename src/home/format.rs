//! The file `FORMAT`, and the upgrade of an older store.
//!
//! `FORMAT` names the newest format that anything in the folder may have, and so keeps older releases
//! out. Each ledger has its own number besides, so a store can be used at any point of its upgrade.

use std::path::PathBuf;
use std::{fs, io};

use anyhow::{Context, bail};

use super::damage::Scrutiny;
use super::{Home, files};
use crate::ledger::{Format, Ledger, LedgerError};
use crate::plan::DatasetName;

const PREFIX: &str = "ldcrawl store, format ";

impl Home {
    /// `None` if the folder is not a store yet, and an error if it is one that this release cannot use.
    pub(super) fn format(&self) -> anyhow::Result<Option<Format>> {
        let text = match fs::read(self.format_file()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return self.expect_no_ledgers("is missing").map(|()| None);
            }
            text => text.with_context(|| self.cannot("be read"))?,
        };
        let number = String::from_utf8_lossy(&text).trim().strip_prefix(PREFIX).and_then(|n| n.parse().ok());
        match number.map(Format::from_number) {
            Some(Ok(format)) => Ok(Some(format)),
            Some(Err(LedgerError::NewerFormat(newer))) => bail!(
                "the store at {} has format {newer}, and this ldcrawl reads formats up to {}; use a newer ldcrawl",
                self.folder.display(),
                Format::CURRENT.number()
            ),
            _ => {
                let fault = "does not name a format of ldcrawl's";
                self.expect_no_ledgers(fault)?;
                bail!("{} {fault}", self.format_file().display())
            }
        }
    }

    /// Tells a store whose `FORMAT` has a fault from a folder that is none.
    fn expect_no_ledgers(&self, fault: &str) -> anyhow::Result<()> {
        if !self.dataset_folders()?.iter().any(|name| self.ledger_file(name).exists()) {
            return Ok(());
        }
        bail!(
            "{} {fault}, though the folder holds datasets. If it is a backup that was cut short, make it again. \
             Otherwise give that file the one line `{PREFIX}{}`",
            self.format_file().display(),
            Format::CURRENT.number()
        )
    }

    pub(super) fn expect_a_store(&self) -> anyhow::Result<()> {
        if self.format()?.is_none() {
            bail!(
                "there is no store at {}; run `ldcrawl crawl` first, or name one with --store",
                self.folder.display()
            );
        }
        Ok(())
    }

    pub(super) fn write_format(&self, format: Format) -> io::Result<()> {
        files::write(&self.format_file(), format!("{PREFIX}{}\n", format.number()).as_bytes())
    }

    /// Must come before anything of the current format is written to the folder. Returns whether it was older.
    pub(super) fn raise_format(&self) -> anyhow::Result<bool> {
        let is_older = self.format()? < Some(Format::CURRENT);
        if is_older {
            self.write_format(Format::CURRENT)?;
        }
        Ok(is_older)
    }

    /// Brings the store to the current format, for one who holds it and is about to write to a dataset.
    pub(super) fn upgrade(&self, name: &DatasetName) -> anyhow::Result<()> {
        if let Some(database) = &self.servers.database {
            database.upgrade()?;
        }
        if self.servers.hold_everything() {
            return Ok(());
        }
        if self.raise_format()? {
            tracing::info!("upgrading the store to format {}", Format::CURRENT.number());
            for other in self.dataset_folders()?.iter().filter(|other| *other != name) {
                if let Err(error) = self
                    .expect_no_damage(other, Scrutiny::Reading)
                    .and_then(|()| self.upgrade_ledger_file(other))
                {
                    tracing::warn!("the dataset `{other}` is left as it is: {error:#}");
                }
            }
        }
        self.upgrade_ledger_file(name)
    }

    fn upgrade_ledger_file(&self, name: &DatasetName) -> anyhow::Result<()> {
        let file = self.ledger_file(name);
        if file.exists() {
            Ledger::open(&file)?;
        }
        Ok(())
    }

    fn format_file(&self) -> PathBuf {
        self.folder.join("FORMAT")
    }
}
