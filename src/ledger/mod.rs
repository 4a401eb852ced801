//! Crawl records in SQL: URIs, HTTP metadata, aliases, ranges and the quarantine.
//!
//! Each file holds the statements for one group of tables in `schema.sql`.

mod changes;
#[cfg(test)]
mod conformance;
mod documents;
mod feeds;
mod findings;
mod format;
mod health;
mod history;
mod leases;
mod passes;
mod plans;
mod postgres;
mod properties;
mod queue;
mod reach;
mod spellings;
mod sql;
mod sqlite;
mod timeline;
mod totals;
mod transfer;
mod unwritten;
mod upkeep;
mod uris;
mod workers;

use std::cell::Cell;
use std::path::Path;

pub use changes::{ChangeKind, ChangeRecord, Cursor, Line, OpenChange, Sign, USUAL_HISTORY};
pub use documents::{Document, Headers, Listed};
pub use feeds::{EntryRecord, FeedRecord, Progress};
pub use findings::{Finding, Ruling};
pub use format::Format;
pub use health::{FailingHost, PlanTotals};
pub use history::Extent;
pub use passes::PlanState;
pub use plans::{PlanTypes, Scope, TypeSettings};
pub use postgres::{Database, SharedHosts};
pub use properties::{PropertyRecord, ShapeCounts};
pub use queue::{Expansion, QueueEntry, Tier};
pub use reach::{Edge, IDS_AT_ONCE, Leads, LinkDepth, ScopeState};
pub use spellings::Spellings;
use sql::{Connection, FromValue, Params, Row};
use sqlite::Sqlite;
pub use timeline::{Growth, Revisits};
pub use totals::{Failures, HostTotals, Totals};
pub use upkeep::Stamp;
pub use uris::{Failure, Redirect, Retention, Role, Shortcut, State, UriFilter, UriRecord};
use workers::Membership;
pub use workers::Update;

sql::row_id!(PlanId, HostId, UriId, DocumentId, PropertyId, ShapeId, WorkerId, ChangeId);

pub type Result<T, E = LedgerError> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum LedgerError {
    #[error("the ledger cannot be used: {0}")]
    Database(Box<dyn std::error::Error + Send + Sync>),
    #[error("the ledger is damaged: a record does not hold the {0} that it should")]
    Corrupt(&'static str),
    #[error(
        "the ledger has format {0}, and this ldcrawl reads formats up to {current}; use a newer ldcrawl",
        current = Format::CURRENT.number()
    )]
    NewerFormat(i64),
    #[error("the ledger is damaged: {0}. `ldcrawl verify` says what can be done")]
    Damaged(String),
    #[error("the ledger's database is unavailable: {0}")]
    Unavailable(String),
    #[error("this worker lost its lease, and others may have taken over its hosts")]
    LeaseLost,
}

impl LedgerError {
    /// Whether a new connection may fare better.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::LeaseLost)
    }
}

/// One connection to a dataset's records. The first write opens a transaction, which lasts until
/// [`commit`](Self::commit).
pub struct Ledger {
    connection: Box<dyn Connection>,
    in_transaction: Cell<bool>,
    membership: Option<Membership>,
}

impl Ledger {
    /// Creates the file, or upgrades it, if need be.
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(Sqlite::open(path, Format::CURRENT)?).upgraded()
    }

    pub fn open_read_only(path: &Path) -> Result<Self> {
        Self::new(Sqlite::open_read_only(path)?).in_current_shape()
    }

    #[cfg(test)]
    pub fn in_memory() -> Result<Self> {
        Sqlite::in_memory(Format::CURRENT).map(Self::new)
    }

    fn new(connection: impl Connection + 'static) -> Self {
        Self { connection: Box::new(connection), in_transaction: Cell::new(false), membership: None }
    }

    /// Keeps all workers away from the ledger until the next commit.
    pub fn hold(&self) -> Result<()> {
        if self.connection.can_be_shared() { self.begin() } else { Ok(()) }
    }

    /// Whether it is worth keeping for later.
    pub fn is_connected(&self) -> bool {
        self.connection.is_open()
    }

    pub fn has_uncommitted(&self) -> bool {
        self.in_transaction.get()
    }

    /// Makes the writes so far visible to readers, and safe from the death of this process.
    pub fn commit(&self) -> Result<()> {
        if self.in_transaction.replace(false) { self.connection.commit() } else { Ok(()) }
    }

    /// Makes what was committed safe from a power cut too.
    pub fn sync(&self) -> Result<()> {
        self.connection.sync()
    }

    fn begin(&self) -> Result<()> {
        if !self.in_transaction.get() {
            self.connection.begin()?;
            self.check_lease().inspect_err(|_| _ = self.connection.run_script("ROLLBACK"))?;
            self.in_transaction.set(true);
        }
        Ok(())
    }

    fn query(&self, sql: &str, params: Params) -> Result<Vec<Row>> {
        // What a worker has read must still hold when it writes.
        if self.is_shared() {
            self.begin()?;
        }
        self.connection.query(sql, params)
    }

    fn execute(&self, sql: &str, params: Params) -> Result<u64> {
        self.begin()?;
        self.connection.execute(sql, params)
    }

    /// Runs a write that returns one value, such as the id of a new row.
    fn execute_returning<T: FromValue>(&self, sql: &str, params: Params) -> Result<T> {
        self.begin()?;
        self.value(sql, params)?.ok_or(LedgerError::Corrupt("row"))
    }

    fn rows<T>(&self, sql: &str, params: Params, read: impl Fn(&mut Row) -> Result<T>) -> Result<Vec<T>> {
        self.query(sql, params)?.iter_mut().map(read).collect()
    }

    fn row<T>(&self, sql: &str, params: Params, read: impl Fn(&mut Row) -> Result<T>) -> Result<Option<T>> {
        self.query(sql, params)?.first_mut().map(read).transpose()
    }

    fn values<T: FromValue>(&self, sql: &str, params: Params) -> Result<Vec<T>> {
        self.rows(sql, params, Row::take)
    }

    fn value<T: FromValue>(&self, sql: &str, params: Params) -> Result<Option<T>> {
        self.row(sql, params, Row::take)
    }

    fn pairs<A: FromValue, B: FromValue>(&self, sql: &str, params: Params) -> Result<Vec<(A, B)>> {
        self.rows(sql, params, |row| Ok((row.take()?, row.take()?)))
    }
}

/// The part of a triple's hash that the ledger keeps. It only has to be unique within one document.
fn short_hash(hash: u128) -> i64 {
    hash as i64
}

/// Stands for a name that would be repeated too often.
fn name_hash(name: &str) -> i64 {
    let hash = blake3::hash(name.as_bytes());
    i64::from_le_bytes(std::array::from_fn(|n| hash.as_bytes()[n]))
}
