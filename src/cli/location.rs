//! The flags that say where the data is.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::TypedValueParser;
use clap::parser::ValueSource;
use clap::{ArgMatches, Args};

use crate::diagnostic::Diagnostic;
use crate::home::{Home, RemoteUrls, Servers};
use crate::ledger::Database;
use crate::plan::DatasetName;
use crate::terminal::shell_word;

const USUAL_STORE: &str = "ldcrawl-data";

/// Where the data is.
#[derive(Clone, Debug, Default, Args)]
pub struct Data {
    /// The store's folder
    #[arg(long, global = true, env = "LDCRAWL_STORE", default_value = USUAL_STORE, value_name = "DIR", display_order = 90)]
    pub store: PathBuf,
    /// The dataset [default: the plan's, else "default"]
    #[arg(long, global = true, value_name = "NAME", display_order = 91)]
    pub dataset: Option<DatasetName>,
    #[command(flatten)]
    pub servers: ServerFlags,
}

#[derive(Clone, Debug, Default, Args)]
pub struct ServerFlags {
    /// Use the store's folder alone, whatever servers the environment names
    #[arg(long, global = true, help_heading = "Servers")]
    embedded: bool,
    /// Keep the queue and the records in this PostgreSQL database, which many workers can share
    #[arg(long, global = true, env = "LDCRAWL_LEDGER", hide_env_values = true, value_name = "URL", value_parser = LedgerParser, help_heading = "Servers")]
    ledger: Option<LedgerFlag>,
    /// Write the graphs to this Graph Store Protocol endpoint
    #[arg(
        long,
        global = true,
        env = "LDCRAWL_REMOTE_STORE",
        hide_env_values = true,
        value_name = "URL",
        requires = "remote_query",
        help_heading = "Servers"
    )]
    remote_store: Option<String>,
    /// The SPARQL endpoint of the same store
    #[arg(
        long,
        global = true,
        env = "LDCRAWL_REMOTE_QUERY",
        hide_env_values = true,
        value_name = "URL",
        requires = "remote_store",
        help_heading = "Servers"
    )]
    remote_query: Option<String>,
    /// How long a silent worker keeps its hosts
    #[arg(long, global = true, env = "LDCRAWL_LEASE", default_value = "30s", value_name = "DURATION", value_parser = parse_lease, help_heading = "Servers")]
    lease: Duration,
}

fn parse_lease(text: &str) -> Result<Duration, String> {
    let length = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    let is_sensible = (Duration::from_secs(1)..=Duration::from_hours(24)).contains(&length);
    if is_sensible { Ok(length) } else { Err("it must be between 1s and 1d".to_owned()) }
}

#[derive(Clone)]
struct LedgerFlag {
    url: String,
    database: Database,
}

impl fmt::Debug for LedgerFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.database.fmt(f)
    }
}

/// Clap's own errors would repeat the URL, and with it the password.
#[derive(Clone)]
struct LedgerParser;

impl TypedValueParser for LedgerParser {
    type Value = LedgerFlag;

    fn parse_ref(
        &self,
        _: &clap::Command,
        _: Option<&clap::Arg>,
        url: &OsStr,
    ) -> Result<LedgerFlag, clap::Error> {
        let kind = clap::error::ErrorKind::ValueValidation;
        let url = url.to_string_lossy().into_owned();
        let database =
            url.parse().map_err(|why| clap::Error::raw(kind, format!("invalid --ledger: {why}\n")))?;
        Ok(LedgerFlag { url, database })
    }
}

/// Clap's own `conflicts_with` would also refuse the variables, which `--embedded` is there to override.
pub fn expect_no_contradiction(command: &ArgMatches) -> Result<(), Diagnostic> {
    let is_typed = |flag: &str| {
        command.ids().any(|id| id == flag) && command.value_source(flag) == Some(ValueSource::CommandLine)
    };
    if is_typed("embedded") && ["ledger", "remote_store", "remote_query"].into_iter().any(is_typed) {
        return Err(Diagnostic::new("--embedded cannot be used with a flag that names a server"));
    }
    Ok(())
}

/// A flag that names a server. Hints never show its URL, which may hold a secret.
struct ServerFlag<'a> {
    name: &'static str,
    variable: &'static str,
    url: &'a str,
}

impl ServerFlag<'_> {
    fn is_in_environment(&self) -> bool {
        std::env::var(self.variable).is_ok_and(|url| url == self.url)
    }

    fn for_shell(&self) -> String {
        let Self { name, variable, .. } = self;
        if self.is_in_environment() { format!(" {name} \"${variable}\"") } else { format!(" {name} URL") }
    }
}

impl Data {
    pub fn home(&self) -> Home {
        let ServerFlags { embedded, ledger, remote_store, remote_query, lease } = self.servers.clone();
        if embedded {
            return Home::new(&self.store);
        }
        let database = ledger.map(|ledger| ledger.database);
        let remote =
            remote_store.zip(remote_query).map(|(graph_store, query)| RemoteUrls { graph_store, query });
        Home::with_servers(&self.store, Servers { database, remote, lease })
    }

    pub fn name(&self) -> DatasetName {
        self.dataset.clone().unwrap_or_default()
    }

    /// The fewest flags that lead another command in this shell to this dataset, each with a space before it.
    pub fn flags(&self, dataset: &DatasetName) -> String {
        let usual = std::env::var_os("LDCRAWL_STORE").map_or_else(|| USUAL_STORE.into(), PathBuf::from);
        let store = (self.store != usual).then(|| self.store_flag());
        let dataset = (*dataset != DatasetName::default()).then(|| format!(" --dataset {dataset}"));
        let embedded = self.servers.embedded.then(|| " --embedded".to_owned());
        let servers =
            self.server_flags().filter(|flag| !flag.is_in_environment()).map(|flag| flag.for_shell());
        store.into_iter().chain(dataset).chain(embedded).chain(servers).collect()
    }

    /// For a hint that destroys: the flags that name the folder and no server, in any shell.
    pub fn flags_of_folder(&self) -> String {
        format!("{} --embedded", self.store_flag())
    }

    /// For a hint that destroys: the flags that name the servers, and the folder if it has a part of the data.
    pub fn flags_of_servers(&self) -> String {
        let store = (!self.home().servers().hold_everything()).then(|| self.store_flag());
        store.into_iter().chain(self.server_flags().map(|flag| flag.for_shell())).collect()
    }

    fn store_flag(&self) -> String {
        format!(" --store {}", shell_word(&self.store.to_string_lossy()))
    }

    fn server_flags(&self) -> impl Iterator<Item = ServerFlag<'_>> {
        let ServerFlags { embedded, ledger, remote_store, remote_query, .. } = &self.servers;
        [
            ("--ledger", "LDCRAWL_LEDGER", ledger.as_ref().map(|ledger| &ledger.url)),
            ("--remote-store", "LDCRAWL_REMOTE_STORE", remote_store.as_ref()),
            ("--remote-query", "LDCRAWL_REMOTE_QUERY", remote_query.as_ref()),
        ]
        .into_iter()
        .filter(move |_| !embedded)
        .filter_map(|(name, variable, url)| Some(ServerFlag { name, variable, url: url? }))
    }
}
