//! The ledger as a whole: which state of the graphs it describes, whether it is intact, and its free room.

use serde::{Deserialize, Serialize};

use super::{Ledger, LedgerError, Result};

/// Names one state of a dataset's embedded graphs. They and their ledger each keep the latest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// Drawn at random with the dataset's first stamp.
    pub dataset: String,
    pub writes: u64,
    /// Tells apart two copies that have each had as many writes.
    nonce: u32,
}

impl Stamp {
    pub fn after(last: Option<&Self>) -> Self {
        Self {
            dataset: last.map_or_else(|| format!("{:032x}", fastrand::u128(..)), |last| last.dataset.clone()),
            writes: last.map_or(0, |last| last.writes + 1),
            nonce: fastrand::u32(..),
        }
    }
}

impl Ledger {
    /// `None` if the graphs are remote, or have not been opened for writing since format 1.
    pub fn stamp(&self) -> Result<Option<Stamp>> {
        self.row("SELECT dataset, writes, nonce FROM stamp", &[], |row| {
            Ok(Stamp { dataset: row.take()?, writes: row.take()?, nonce: row.take()? })
        })
    }

    pub fn set_stamp(&self, stamp: Option<&Stamp>) -> Result<()> {
        self.execute("DELETE FROM stamp", &[])?;
        let Some(Stamp { dataset, writes, nonce }) = stamp else { return Ok(()) };
        self.execute(
            "INSERT INTO stamp (dataset, writes, nonce) VALUES (?1, ?2, ?3)",
            &[dataset, writes, nonce],
        )
        .map(drop)
    }

    /// Reads a whole SQLite file. PostgreSQL looks after its own.
    pub fn check_integrity(&self) -> Result<()> {
        if self.connection.can_be_shared() {
            return Ok(());
        }
        match self.value::<String>("PRAGMA main.quick_check(1)", &[])? {
            Some(fault) if fault != "ok" => Err(LedgerError::Damaged(fault.replace('\n', " "))),
            _ => Ok(()),
        }
    }

    pub fn is_mostly_free_room(&self) -> Result<bool> {
        let sql = "SELECT freelist_count * 2 > page_count FROM pragma_freelist_count, pragma_page_count";
        Ok(!self.connection.can_be_shared() && self.value(sql, &[])? == Some(true))
    }

    /// Rewrites the tables without what was deleted from them. Other writers wait meanwhile.
    pub fn vacuum(&self) -> Result<()> {
        if self.connection.can_be_shared() {
            // A lock on `workers` would keep them from renewing their leases.
            let sql = "SELECT tablename::TEXT FROM pg_tables WHERE schemaname = current_schema() AND tablename <> 'workers'";
            let tables: Vec<String> = self.values(sql, &[])?;
            return tables
                .iter()
                .try_for_each(|table| self.connection.run_script(&format!("VACUUM FULL {table}")));
        }
        // The checkpoint waits for readers, and writers wait for it.
        self.connection.run_script("VACUUM; PRAGMA busy_timeout = 10000")?;
        if self.value("PRAGMA wal_checkpoint(TRUNCATE)", &[])? == Some(true) {
            return Err(LedgerError::Database(
                "a long read keeps its old pages in use; try again later".into(),
            ));
        }
        Ok(())
    }
}
