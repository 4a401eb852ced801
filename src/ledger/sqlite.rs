//! The ledger in a SQLite file.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::types::{Assign, ValueRef};
use rusqlite::{ErrorCode, OpenFlags, params_from_iter};

use super::sql::{Connection, Params, Row, Value};
use super::{Format, LedgerError, Result};

/// A writer may have to wait for a compaction.
const BUSY_TIMEOUT: Duration = Duration::from_mins(30);

pub struct Sqlite {
    connection: rusqlite::Connection,
    log: Option<PathBuf>,
}

impl Sqlite {
    /// A new file gets the tables of `format`.
    pub fn open(path: &Path, format: Format) -> Result<Self> {
        let mut log = path.as_os_str().to_owned();
        log.push("-wal");
        let sqlite = Self::new(rusqlite::Connection::open(path)?, Some(log.into()))?;
        sqlite.connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -65536;
             PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 67108864;",
        )?;
        sqlite.create_tables(format)?;
        Ok(sqlite)
    }

    pub fn open_read_only(path: &Path) -> Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Self::new(rusqlite::Connection::open_with_flags(path, flags)?, None)
    }

    pub fn in_memory(format: Format) -> Result<Self> {
        let sqlite = Self::new(rusqlite::Connection::open_in_memory()?, None)?;
        sqlite.create_tables(format)?;
        Ok(sqlite)
    }

    fn new(connection: rusqlite::Connection, log: Option<PathBuf>) -> Result<Self> {
        connection.busy_timeout(BUSY_TIMEOUT)?;
        // Otherwise SQLite plans a statement with a bound LIMIT anew each time that it runs.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        connection.set_prepared_statement_cache_capacity(128);
        Ok(Self { connection, log })
    }

    fn create_tables(&self, format: Format) -> Result<()> {
        if self.query("SELECT 1 FROM sqlite_schema LIMIT 1", &[])?.is_empty() {
            self.run_script(&format!("BEGIN; {} COMMIT;", format.sqlite_schema()))?;
        }
        Ok(())
    }
}

impl Drop for Sqlite {
    /// SQLite would leave the log to the last connection, which may be one that only reads.
    fn drop(&mut self) {
        if self.log.is_some() && self.connection.busy_timeout(Duration::ZERO).is_ok() {
            self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)").ok();
        }
    }
}

impl Connection for Sqlite {
    fn execute(&self, sql: &str, params: Params) -> Result<u64> {
        let params = params_from_iter(params.iter().map(|param| param.to_value()));
        Ok(self.connection.prepare_cached(sql)?.execute(params)? as u64)
    }

    fn query(&self, sql: &str, params: Params) -> Result<Vec<Row>> {
        let mut statement = self.connection.prepare_cached(sql)?;
        let columns = statement.column_count();
        let params = params_from_iter(params.iter().map(|param| param.to_value()));
        let rows = statement.query_map(params, |row| {
            (0..columns).map(|n| row.get_ref(n).map(to_value)).collect::<Result<_, _>>().map(Row::new)
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    fn run_script(&self, sql: &str) -> Result<()> {
        Ok(self.connection.execute_batch(sql)?)
    }

    fn can_be_shared(&self) -> bool {
        false
    }

    fn is_open(&self) -> bool {
        true
    }

    fn begin(&self) -> Result<()> {
        self.execute("BEGIN", &[]).map(drop)
    }

    fn commit(&self) -> Result<()> {
        self.execute("COMMIT", &[]).map(drop)
    }

    /// Syncing the log is all that `synchronous = FULL` would add, and most commits do not need it.
    /// SQLite takes no lock on that file, so opening and closing it here is safe.
    fn sync(&self) -> Result<()> {
        match self.log.as_ref().map(|log| File::open(log)?.sync_data()) {
            Some(Err(error)) if error.kind() != io::ErrorKind::NotFound => {
                Err(LedgerError::Database(error.into()))
            }
            _ => Ok(()),
        }
    }
}

fn to_value(value: ValueRef<'_>) -> Value<'static> {
    match value {
        ValueRef::Integer(n) => Value::Integer(n),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into_owned().into()),
        _ => Value::Null,
    }
}

impl rusqlite::ToSql for Value<'_> {
    fn to_sql(&self, assign: Assign) -> rusqlite::Result<()> {
        match self {
            Value::Null => assign.assign_null(),
            Value::Integer(n) => n.to_sql(assign),
            Value::Text(text) => text.to_sql(assign),
        }
    }
}

impl From<rusqlite::Error> for LedgerError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::Damaged(error.to_string()),
            _ => Self::Database(error.to_string().into()),
        }
    }
}
