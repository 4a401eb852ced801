//! One blocking connection to PostgreSQL.

use std::cell::RefCell;
use std::error::Error;
use std::sync::LazyLock;

use bytes::BytesMut;
use futures_executor::block_on;
use rustc_hash::FxHashMap;
use tokio::runtime::Runtime;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Statement};

use super::{Database, LOCK_CLASS};
use crate::ledger::sql::{Connection, Params, Row, Value};
use crate::ledger::{Format, LedgerError, Result};

/// Drives the sockets, so that a connection can be used and dropped on any thread.
static DRIVER: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()
});

pub struct Postgres {
    client: Client,
    dataset: i64,
    statements: RefCell<FxHashMap<String, Statement>>,
}

impl Postgres {
    pub fn connect(database: &Database, dataset: i64) -> Result<Self> {
        let driver = DRIVER.as_ref().map_err(|error| LedgerError::Database(error.to_string().into()))?;
        let client = block_on(driver.spawn(database.clone().connect()))
            .map_err(|error| LedgerError::Database(error.into()))??;
        let postgres = Self { client, dataset, statements: RefCell::default() };
        // Tables start empty and grow fast, so a plan made for their first size must not be a scan.
        postgres.run_script(&format!(
            "SET search_path = ldcrawl_{dataset}; SET synchronous_commit = off; SET enable_seqscan = off; SET jit = off; \
             SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 5; SET ldcrawl.format = {}",
            Format::CURRENT.number()
        ))?;
        Ok(postgres)
    }

    fn prepare(&self, sql: &str) -> Result<Statement> {
        if let Some(statement) = self.statements.borrow().get(sql) {
            return Ok(statement.clone());
        }
        let statement = block_on(self.client.prepare(&sql.replace('?', "$")))?;
        self.statements.borrow_mut().insert(sql.to_owned(), statement.clone());
        Ok(statement)
    }
}

impl Connection for Postgres {
    fn execute(&self, sql: &str, params: Params) -> Result<u64> {
        Ok(block_on(
            self.client.execute_raw(&self.prepare(sql)?, params.iter().map(|param| param.to_value())),
        )?)
    }

    fn query(&self, sql: &str, params: Params) -> Result<Vec<Row>> {
        let values: Vec<_> = params.iter().map(|param| param.to_value()).collect();
        let params: Vec<_> = values.iter().map(|value| value as &(dyn ToSql + Sync)).collect();
        let read = |row: &tokio_postgres::Row| {
            let value = |n: usize| {
                Ok(match *row.columns()[n].type_() {
                    Type::INT8 => row.try_get::<_, Option<i64>>(n)?.map(Value::Integer),
                    Type::INT4 => row.try_get::<_, Option<i32>>(n)?.map(|n| Value::Integer(n.into())),
                    _ => row.try_get::<_, Option<String>>(n)?.map(|text| Value::Text(text.into())),
                }
                .unwrap_or(Value::Null))
            };
            (0..row.len()).map(value).collect::<Result<_>>().map(Row::new)
        };
        block_on(self.client.query(&self.prepare(sql)?, &params))?.iter().map(read).collect()
    }

    fn run_script(&self, sql: &str) -> Result<()> {
        Ok(block_on(self.client.batch_execute(sql))?)
    }

    fn can_be_shared(&self) -> bool {
        true
    }

    fn is_open(&self) -> bool {
        !self.client.is_closed()
    }

    /// A dataset's writers take turns, so each sees the ledger as if it were alone.
    fn begin(&self) -> Result<()> {
        self.run_script(&format!("BEGIN; SELECT pg_advisory_xact_lock({LOCK_CLASS}, {})", self.dataset))
    }

    fn commit(&self) -> Result<()> {
        self.run_script("COMMIT")
    }

    /// The log is written in order, so waiting for one more commit covers all before it.
    fn sync(&self) -> Result<()> {
        self.run_script(
            "BEGIN; SET LOCAL synchronous_commit = on; UPDATE ldcrawl.format SET version = version; COMMIT",
        )
    }
}

impl ToSql for Value<'_> {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        match self {
            Value::Null => Ok(IsNull::Yes),
            Value::Integer(n) if *kind == Type::INT4 => i32::try_from(*n)?.to_sql(kind, out),
            Value::Integer(n) => n.to_sql_checked(kind, out),
            // PostgreSQL's text cannot hold a NUL. Only messages have one: triples and JSON escape it.
            Value::Text(text) if text.contains('\0') => {
                text.replace('\0', "\u{fffd}").to_sql_checked(kind, out)
            }
            Value::Text(text) => text.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
