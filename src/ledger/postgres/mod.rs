//! Ledgers in PostgreSQL: a schema for each dataset, and the schema `ldcrawl` for what they share.

mod connection;
mod hosts;
mod tls;

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use connection::Postgres;
pub use hosts::SharedHosts;
use tls::Scrutiny;
use tokio_postgres::config::Host;
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::format::{Engine, postgres_schema};
use super::{Format, Ledger, LedgerError, Result};

const SHARED_SCHEMA: &str = "
    CREATE SCHEMA IF NOT EXISTS ldcrawl;
    CREATE TABLE ldcrawl.format (version BIGINT NOT NULL);
    CREATE TABLE ldcrawl.datasets (id BIGINT GENERATED ALWAYS AS IDENTITY, name TEXT PRIMARY KEY);
    CREATE TABLE ldcrawl.turns (host TEXT PRIMARY KEY, last_at TIMESTAMPTZ NOT NULL, next_at TIMESTAMPTZ NOT NULL);
    CREATE TABLE ldcrawl.copies (name TEXT PRIMARY KEY, fetched_at TIMESTAMPTZ NOT NULL, bytes BYTEA);
    CREATE INDEX ON ldcrawl.copies (fetched_at);";
/// With a dataset's number, the key of the lock that its writers take. With 0, that of changes to the schemas.
const LOCK_CLASS: i32 = 0x6c64_6372;

/// A PostgreSQL database, as `--ledger` names it. Never shows its password.
#[derive(Clone)]
pub struct Database {
    config: Arc<Config>,
    scrutiny: Scrutiny,
    root_file: Option<String>,
    tls: Arc<OnceLock<Result<MakeRustlsConnect, String>>>,
}

impl FromStr for Database {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (address, parameters) = text.split_once('?').unwrap_or((text, ""));
        if !(address.starts_with("postgres://") || address.starts_with("postgresql://")) {
            return Err("it must be a URL such as postgres://user@host/database".to_owned());
        }
        // The driver leaves certificates to us, and would refuse the parameters about them.
        let mut scrutiny = Scrutiny::None;
        let mut root_file = std::env::var("PGSSLROOTCERT").ok();
        let mut known = Vec::new();
        for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslrootcert", file)) => {
                    root_file =
                        Some(percent_encoding::percent_decode_str(file).decode_utf8_lossy().into_owned());
                }
                Some(("sslmode", mode @ ("verify-ca" | "verify-full"))) => {
                    scrutiny = if mode == "verify-ca" { Scrutiny::Issuer } else { Scrutiny::IssuerAndName };
                    known.push("sslmode=require");
                }
                Some(("sslmode", "allow")) => known.push("sslmode=prefer"),
                _ => known.push(parameter),
            }
        }
        let mut config: Config =
            format!("{address}?{}", known.join("&")).parse().map_err(|error| describe(&error))?;
        // The system's roots vouch for everybody, so with them only the name tells servers apart.
        if root_file.take_if(|file| file == "system").is_some()
            || (root_file.is_none() && scrutiny == Scrutiny::Issuer)
        {
            scrutiny = Scrutiny::IssuerAndName;
        } else if root_file.is_some() && scrutiny == Scrutiny::None {
            scrutiny = Scrutiny::Issuer;
        }
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        let patience = Duration::from_secs(10);
        config
            .application_name("ldcrawl")
            .connect_timeout(patience)
            .keepalives_idle(patience)
            .tcp_user_timeout(patience * 3);
        Ok(Self { config: Arc::new(config), scrutiny, root_file, tls: Arc::default() })
    }
}

/// As `HOST:PORT/NAME`.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.config.get_hosts().first() {
            Some(Host::Tcp(name)) => f.write_str(name)?,
            Some(Host::Unix(folder)) => write!(f, "{}", folder.display())?,
            None => {}
        }
        let port = self.config.get_ports().first().unwrap_or(&5432);
        write!(f, ":{port}/{}", self.config.get_dbname().or(self.config.get_user()).unwrap_or_default())
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("hosts", &self.config.get_hosts()).finish_non_exhaustive()
    }
}

impl Database {
    /// The names of the datasets, in order.
    pub fn datasets(&self) -> Result<Vec<String>> {
        let catalogue = self.catalogue()?;
        if !is_set_up(&catalogue)? {
            return Ok(Vec::new());
        }
        catalogue.values("SELECT name FROM ldcrawl.datasets ORDER BY name", &[])
    }

    /// Creates a dataset's tables unless they exist, and has `fill` fill them in the same transaction.
    /// Returns whether the dataset is new.
    pub fn create<E: From<LedgerError>>(
        &self,
        dataset: &str,
        fill: impl FnOnce(&Ledger) -> Result<(), E>,
    ) -> Result<bool, E> {
        let ledger = self.catalogue()?;
        ledger.begin()?;
        if !is_set_up(&ledger)? {
            ledger.connection.run_script(SHARED_SCHEMA)?;
            ledger.execute("INSERT INTO ldcrawl.format VALUES (?1)", &[&Format::CURRENT.number()])?;
        }
        upgrade(&ledger)?;
        let is_new = number_of(&ledger, dataset)?.is_none();
        if is_new {
            let number: i64 = ledger.execute_returning(
                "INSERT INTO ldcrawl.datasets (name) VALUES (?1) RETURNING id",
                &[&dataset],
            )?;
            let tables = postgres_schema();
            ledger.connection.run_script(&format!(
                "CREATE SCHEMA ldcrawl_{number}; SET search_path = ldcrawl_{number}; {tables}"
            ))?;
            fill(&ledger)?;
            advance_sequences(&ledger)?;
        }
        ledger.commit()?;
        ledger.sync()?;
        Ok(is_new)
    }

    /// Brings all datasets to the current format, in one transaction.
    pub fn upgrade(&self) -> Result<()> {
        let catalogue = self.catalogue()?;
        if !is_set_up(&catalogue)? || catalogue.format()? == Format::CURRENT {
            return Ok(());
        }
        catalogue.begin()?;
        upgrade(&catalogue)?;
        catalogue.commit()?;
        catalogue.sync()
    }

    /// Until the database is upgraded, the connection can only read.
    pub fn open(&self, dataset: &str) -> Result<Ledger> {
        let catalogue = self.catalogue()?;
        let number = if is_set_up(&catalogue)? { number_of(&catalogue, dataset)? } else { None };
        let number =
            number.ok_or_else(|| LedgerError::Database(format!("it has no dataset `{dataset}`").into()))?;
        Ledger::new(Postgres::connect(self, number)?).in_current_shape()
    }

    pub fn remove(&self, dataset: &str) -> Result<()> {
        let ledger = self.catalogue()?;
        if let Some(number) = number_of(&ledger, dataset)? {
            ledger.execute("DELETE FROM ldcrawl.datasets WHERE id = ?1", &[&number])?;
            ledger.connection.run_script(&format!("DROP SCHEMA ldcrawl_{number} CASCADE"))?;
        }
        ledger.commit()
    }

    fn catalogue(&self) -> Result<Ledger> {
        Postgres::connect(self, 0).map(Ledger::new)
    }

    async fn connect(self) -> Result<Client> {
        let tls = self
            .tls
            .get_or_init(|| {
                tls::connector(self.scrutiny, self.root_file.as_deref()).map_err(|error| error.to_string())
            })
            .clone()
            .map_err(|error| LedgerError::Database(error.into()))?;
        let (client, connection) = self.config.connect(tls).await?;
        tokio::spawn(connection);
        Ok(client)
    }
}

/// Whether ldcrawl's tables exist. It is an error if they are of a format that this release cannot use.
fn is_set_up(catalogue: &Ledger) -> Result<bool> {
    let sql = "SELECT COUNT(*) FROM pg_tables WHERE schemaname = 'ldcrawl' AND tablename = 'format'";
    if catalogue.value::<i64>(sql, &[])? == Some(0) {
        return Ok(false);
    }
    catalogue.format().map(|_| true)
}

/// The caller holds the catalogue's transaction.
fn upgrade(catalogue: &Ledger) -> Result<()> {
    if catalogue.format()? == Format::CURRENT {
        return Ok(());
    }
    let run = |sql: &str| catalogue.connection.run_script(sql);
    let datasets: Vec<(i64, String)> =
        catalogue.pairs("SELECT id, name FROM ldcrawl.datasets ORDER BY id", &[])?;
    let expect_no_workers =
        || datasets.iter().try_for_each(|(number, name)| expect_no_workers(catalogue, *number, name));
    // Once before the locks, for which a busy worker would keep us waiting, and once when none can join.
    expect_no_workers()?;
    for (number, _) in &datasets {
        run(&format!(
            "SELECT pg_advisory_xact_lock({LOCK_CLASS}, {number}); LOCK TABLE ldcrawl_{number}.workers"
        ))?;
    }
    expect_no_workers()?;
    let script = Engine::Postgres.upgrade_script();
    for (number, _) in &datasets {
        run(&format!("SET search_path = ldcrawl_{number}; SET LOCAL enable_seqscan = on; {script}"))?;
        advance_sequences(catalogue)?;
    }
    tracing::info!("upgrading the ledger's database to format {}", Format::CURRENT.number());
    catalogue.execute("UPDATE ldcrawl.format SET version = ?1", &[&Format::CURRENT.number()]).map(drop)
}

fn expect_no_workers(catalogue: &Ledger, number: i64, dataset: &str) -> Result<()> {
    let sql =
        format!("SELECT name FROM ldcrawl_{number}.workers WHERE expires_at > clock_timestamp() ORDER BY id");
    let workers: Vec<String> = catalogue.values(&sql, &[])?;
    if workers.is_empty() {
        return Ok(());
    }
    let why = format!(
        "it must be upgraded to format {}, and workers of an older ldcrawl are crawling the dataset `{dataset}`; \
         first stop {}",
        Format::CURRENT.number(),
        workers.join(", ")
    );
    Err(LedgerError::Database(why.into()))
}

/// Rows that came with their numbers did not draw them from the tables' sequences.
fn advance_sequences(ledger: &Ledger) -> Result<()> {
    let sql = "SELECT table_name::TEXT, column_name::TEXT FROM information_schema.columns
               WHERE table_schema = current_schema() AND is_identity = 'YES'";
    ledger.pairs::<String, String>(sql, &[])?.iter().try_for_each(|(table, column)| {
        let sequence = format!("pg_get_serial_sequence('{table}', '{column}')");
        ledger.connection.run_script(&format!(
            "SELECT setval({sequence}, GREATEST(MAX({column}), nextval({sequence}))) FROM {table} HAVING COUNT(*) > 0"
        ))
    })
}

fn number_of(catalogue: &Ledger, dataset: &str) -> Result<Option<i64>> {
    catalogue.value("SELECT id FROM ldcrawl.datasets WHERE name = ?1", &[&dataset])
}

fn describe(error: &tokio_postgres::Error) -> String {
    let first: &dyn std::error::Error = error;
    let causes = std::iter::successors(Some(first), |error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl From<tokio_postgres::Error> for LedgerError {
    fn from(error: tokio_postgres::Error) -> Self {
        // Lost connections, a server that is starting or stopping or out of resources, and a session it ended.
        let passes = |code: &str| ["08", "53", "57", "40"].iter().any(|class| code.starts_with(class));
        let is_the_network = std::error::Error::source(&error)
            .and_then(|cause| cause.downcast_ref::<std::io::Error>())
            .is_some_and(|cause| cause.kind() != std::io::ErrorKind::InvalidData);
        if error.is_closed() || is_the_network || error.code().is_some_and(|state| passes(state.code())) {
            Self::Unavailable(describe(&error))
        } else {
            Self::Database(describe(&error).into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_say_how_far_a_certificate_is_checked() {
        for (parameters, scrutiny) in [
            ("sslmode=require", Scrutiny::None),
            ("sslmode=require&sslrootcert=root.pem", Scrutiny::Issuer),
            ("sslrootcert=root.pem&sslmode=verify-ca", Scrutiny::Issuer),
            ("sslmode=verify-ca", Scrutiny::IssuerAndName),
            ("sslmode=verify-full&sslrootcert=root.pem", Scrutiny::IssuerAndName),
            ("sslmode=require&sslrootcert=system", Scrutiny::IssuerAndName),
        ] {
            let database: Database = format!("postgres://me@db.example.org/db?{parameters}").parse().unwrap();
            assert_eq!(database.scrutiny, scrutiny, "{parameters}");
            assert_eq!(database.config.get_ssl_mode(), tokio_postgres::config::SslMode::Require);
        }
    }

    #[test]
    fn the_password_is_never_shown() {
        let database: Database = "postgres://me:hunter2@db.example.org/db".parse().unwrap();
        assert_eq!(database.to_string(), "db.example.org:5432/db");
        assert!(!format!("{database:?}").contains("hunter2"));
        for bad in ["mysql://me:hunter2@host/db", "postgres://me:hunter2@host/db?colour=red"] {
            assert!(!bad.parse::<Database>().unwrap_err().contains("hunter2"));
        }
    }
}
