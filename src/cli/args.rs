//! The command line. Its doc comments are the `--help` text and the man page.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};

use super::contact::Contact;
use super::history::{AsOf, ChangesArgs};
pub use super::location::Data;
use super::output::OutputFile;
pub use super::query::QueryMemory;
use crate::plan::DatasetName;
use crate::store::{export, results};

/// Keeps a fresh, well-typed local copy of part of the Web of Data, and answers SPARQL over it.
#[derive(Debug, Parser)]
#[command(name = "ldcrawl", version, after_help = "Start with `ldcrawl demo`.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The format of the log. LDCRAWL_LOG sets its level
    #[arg(
        long,
        global = true,
        env = "LDCRAWL_LOG_FORMAT",
        default_value = "text",
        ignore_case = true,
        display_order = 100
    )]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Crawl until nothing is due, then exit
    Crawl(Crawl),
    /// Crawl for ever, and answer SPARQL over HTTP
    Serve(Serve),
    /// Have the daemon make a pass of a plan now, and wait for its end
    Run(super::pass::Run),
    /// Run a SPARQL query
    Query(Query),
    /// Check plans or scripts without using the network
    Check {
        /// Plans, scripts (.lds), folders of plans, or files of URIs
        #[arg(required = true, value_name = "PLAN")]
        paths: Vec<String>,
    },
    /// Show totals, hosts, failures and rejections
    Status {
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// Show all that is known of one URI, and why
    Explain {
        /// An IRI or a prefixed name
        uri: String,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// Show which documents state something, and when it was first and last seen
    Trace(Trace),
    /// List each property with its range, and what was kept and rejected
    Types {
        /// Print a `ranges:` block to paste into a plan
        #[arg(long, conflicts_with = "json")]
        suggest: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// List what a SPARQL property path reaches from a resource
    Walk(Walk),
    /// Give a list of URIs a column for each of some property paths
    Table(super::table::Table),
    /// Write out all graphs
    Export(Export),
    /// Show the triples that came and went, in the dataset or for one URI
    Changes(ChangesArgs),
    /// Make a consistent copy of the store, which opens with --store
    Backup {
        /// A new or empty folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        #[command(flatten)]
        data: Data,
    },
    /// Merge the store's files, and give back the room of replaced and forgotten text
    Compact {
        #[command(flatten)]
        data: Data,
    },
    /// List the store's datasets, or remove one
    Datasets {
        #[command(subcommand)]
        action: Option<DatasetAction>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// Remove a document or a host's documents with their history, or what is remembered of a plan
    Forget(Forget),
    /// Have the next crawl store a URI's answer, even if it looks like an error page
    Accept {
        /// An IRI or a prefixed name
        uri: String,
        #[command(flatten)]
        data: Data,
    },
    /// Remove the documents that no plan reaches any more
    Prune {
        /// List them, and change nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// Compare every graph with its record, and fail if any disagree
    Verify {
        /// Make the documents of those due, and remove graphs that have no record
        #[arg(long)]
        repair: bool,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        data: Data,
    },
    /// Move datasets from the store's folder to PostgreSQL and a remote store, or back
    Migrate {
        /// [default: whichever has no datasets]
        #[arg(long, ignore_case = true)]
        to: Option<Destination>,
        #[command(flatten)]
        data: Data,
    },
    /// Crawl a small built-in web on loopback, then query it
    Demo {
        /// Keep the result in this store, to explore it afterwards
        #[arg(long, value_name = "DIR")]
        store: Option<PathBuf>,
    },
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

#[derive(Debug, Subcommand)]
pub enum DatasetAction {
    /// Delete a dataset with all its graphs and records
    Remove {
        name: DatasetName,
        /// Say what would be removed, and where, but change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Destination {
    /// The servers that the flags name
    Cluster,
    /// The store's folder
    Embedded,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Output {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Crawl {
    /// Plans, scripts (.lds), URIs, files of URIs (.txt, .csv, .tsv, .xlsx), or RDF files and folders of them
    #[arg(required = true, value_name = "PLAN|SCRIPT|URI")]
    pub targets: Vec<String>,
    /// Follow links this far from a seed: a number, or "unlimited"
    #[arg(long, value_name = "N", value_parser = parse_depth)]
    pub depth: Option<Depth>,
    /// Make every URI in scope due now. Requests stay conditional
    #[arg(long)]
    pub refresh: bool,
    #[command(flatten)]
    pub fail_on: super::fail_on::FailOn,
    #[command(flatten)]
    pub contact: Contact,
    #[command(flatten)]
    pub memory: CrawlMemory,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct CrawlMemory {
    /// The memory for documents on their way in. What does not fit waits on disk
    #[arg(long = "crawl-memory", id = "crawl_memory", env = "LDCRAWL_CRAWL_MEMORY", default_value = "256MiB", value_name = "SIZE", value_parser = parse_crawl_memory)]
    pub bytes: usize,
}

fn parse_crawl_memory(text: &str) -> Result<usize, String> {
    let size = text.parse::<bytesize::ByteSize>().map_err(|_| "expected a size such as 256MiB")?;
    usize::try_from(size.as_u64())
        .ok()
        .filter(|&bytes| bytes >= 1 << 20)
        .ok_or("it must be at least 1MiB".into())
}

/// `None` is unlimited.
#[derive(Clone, Copy, Debug)]
pub struct Depth(pub Option<u32>);

fn parse_depth(text: &str) -> Result<Depth, &'static str> {
    match text.parse() {
        Ok(depth) => Ok(Depth(Some(depth))),
        Err(_) if text.eq_ignore_ascii_case("unlimited") => Ok(Depth(None)),
        Err(_) => Err("expected a whole number or `unlimited`"),
    }
}

#[derive(Clone, Debug, Args)]
pub struct Serve {
    /// Plans, scripts (.lds), folders of plans, or files of URIs. SIGHUP reads them again
    #[arg(required = true, value_name = "PLAN|DIR")]
    pub paths: Vec<String>,
    /// The address and port to listen on
    #[arg(long, env = "LDCRAWL_LISTEN", default_value = "127.0.0.1:7979", value_name = "ADDRESS", value_parser = parse_address)]
    pub listen: SocketAddr,
    /// Require this bearer token. The variable keeps it out of the list of processes
    #[arg(long, env = "LDCRAWL_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Let pages from this origin, or "*" for any, read the answers
    #[arg(long, env = "LDCRAWL_CORS", value_delimiter = ',', value_name = "ORIGIN")]
    pub cors: Vec<String>,
    /// On loopback, also answer to this Host, such as that of a reverse proxy
    #[arg(long, env = "LDCRAWL_ALLOW_HOST", value_delimiter = ',', value_name = "NAME")]
    pub allow_host: Vec<String>,
    /// Stop a query after this long
    #[arg(long, env = "LDCRAWL_QUERY_TIMEOUT", default_value = "60s", value_name = "DURATION", value_parser = humantime::parse_duration)]
    pub query_timeout: Duration,
    /// Run at most this many queries at once
    #[arg(long, env = "LDCRAWL_MAX_QUERIES", default_value = "8", value_name = "N")]
    pub max_queries: std::num::NonZeroUsize,
    #[command(flatten)]
    pub contact: Contact,
    #[command(flatten)]
    pub crawl_memory: CrawlMemory,
    #[command(flatten)]
    pub query_memory: QueryMemory,
    #[command(flatten)]
    pub data: Data,
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let mut addresses = std::net::ToSocketAddrs::to_socket_addrs(text)
        .map_err(|error| format!("{error}; try 127.0.0.1:7979"))?;
    addresses.next().ok_or_else(|| "it has no address".to_owned())
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("text").required(true))]
pub struct Query {
    /// The query. The built-in prefixes and those of the plans need no declaration
    #[arg(group = "text")]
    pub sparql: Option<String>,
    /// Read the query from a file, or "-" for standard input
    #[arg(long, group = "text")]
    pub file: Option<PathBuf>,
    /// [default: by the output's extension, else table, or turtle for CONSTRUCT and DESCRIBE]
    #[arg(long, ignore_case = true)]
    pub format: Option<results::Format>,
    #[command(flatten)]
    pub output: OutputFile,
    /// Query the crawl records instead of the data
    #[arg(long, conflicts_with = "as_of")]
    pub records: bool,
    #[command(flatten)]
    pub as_of: AsOf,
    #[command(flatten)]
    pub memory: QueryMemory,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Debug, Args)]
pub struct Trace {
    /// An IRI or a prefixed name, or "_" for any
    pub subject: String,
    /// An IRI or a prefixed name, "a" for rdf:type, or "_" for any
    pub predicate: Option<String>,
    /// A name, a term in Turtle such as '"Astana"@en' or 42, or the bare text of a literal
    #[arg(allow_negative_numbers = true)]
    pub object: Option<String>,
    /// Stop after this many sources of statements
    #[arg(long, default_value = "500", value_name = "N")]
    pub limit: std::num::NonZeroUsize,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Debug, Args)]
pub struct Walk {
    /// Where to start: an IRI or a prefixed name
    pub uri: String,
    /// A property path, such as "dbo:capital/^dbo:birthPlace"
    pub path: String,
    /// First fetch the documents that the path needs, and no others
    #[arg(long)]
    pub fetch: bool,
    /// [default: table]
    #[arg(long, ignore_case = true)]
    pub format: Option<results::Format>,
    #[command(flatten)]
    pub memory: QueryMemory,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Debug, Args)]
pub struct Export {
    /// [default: by the output's extension, else nquads]
    #[arg(long, ignore_case = true)]
    pub format: Option<export::Format>,
    #[command(flatten)]
    pub output: OutputFile,
    /// Also write what is needed to cite the export, as JSON: its time, plans, sources and checksum
    #[arg(long, value_name = "FILE")]
    pub manifest: Option<PathBuf>,
    #[command(flatten)]
    pub as_of: AsOf,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("what").required(true))]
pub struct Forget {
    /// The document that this IRI or prefixed name leads to
    #[arg(group = "what")]
    pub uri: Option<String>,
    /// All documents of a host. "*.example.org" takes subdomains
    #[arg(long, group = "what")]
    pub host: Option<String>,
    /// The queue, prefixes and ranges of a plan that is no longer used
    #[arg(long, group = "what", value_name = "NAME")]
    pub plan: Option<String>,
    /// Say what would be removed, and where, but change nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub data: Data,
}
