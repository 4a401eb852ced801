//! The commands.

mod args;
mod check;
#[cfg(test)]
mod commands_page;
mod compact;
mod contact;
mod crawl;
mod demo;
mod export;
mod fail_on;
mod file_owner;
mod hints;
mod history;
mod inspect;
mod location;
mod manage;
mod manual;
mod migrate;
mod notify;
mod output;
mod pass;
mod progress;
mod query;
mod serve;
mod summary;
mod table;
mod targets;
mod trace;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use args::{Cli, Command, LogFormat};
use clap::{ArgMatches, CommandFactory, FromArgMatches};
use tracing_subscriber::EnvFilter;

use crate::diagnostic::Diagnostic;
use crate::terminal::inert;

/// Runs the `ldcrawl` command with the arguments of this process.
///
/// The exit status is 0 when done, 1 when the run failed, 2 for bad usage or a bad plan, script or
/// query, and 130 for a crawl that was interrupted.
pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let flags = matches.subcommand().map_or(&matches, |(_, flags)| flags);
    start_logging(cli.log_format, matches!(cli.command, Command::Serve(_)));
    allow_many_open_files();
    if !matches!(flags.try_get_one::<PathBuf>("output"), Ok(Some(_))) {
        crate::terminal::fit_tables_to_stdout();
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let result = execute(cli.command, flags, &mut out);
    let Err(error) = result.and(out.flush().map_err(Into::into)) else { return ExitCode::SUCCESS };
    if is_a_closed_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    match cli.log_format {
        LogFormat::Json => tracing::error!("{error:#}"),
        LogFormat::Text => {
            let lines: Vec<_> =
                format!("error: {error:#}").lines().map(|line| inert(line).into_owned()).collect();
            writeln!(io::stderr(), "{}", lines.join("\n")).ok();
        }
    }
    ExitCode::from(match () {
        () if error.is::<Diagnostic>() => 2,
        () if error.is::<crawl::Interrupted>() => 130,
        () => 1,
    })
}

fn execute(command: Command, flags: &ArgMatches, out: &mut dyn Write) -> anyhow::Result<()> {
    location::expect_no_contradiction(flags)?;
    if let Ok(Some(store)) = flags.try_get_one::<PathBuf>("store") {
        file_owner::adopt_owner_of(store);
    }
    match command {
        Command::Crawl(args) => crawl::run(&args, out),
        Command::Serve(args) => serve::run(&args),
        Command::Run(args) => pass::run(&args, out),
        Command::Query(args) => query::run(&args, out),
        Command::Check { paths } => check::run(&paths, out),
        Command::Status { output, data } => inspect::status(&data, output, out),
        Command::Explain { uri, output, data } => inspect::explain(&uri, &data, output, out),
        Command::Trace(args) => trace::run(&args, out),
        Command::Types { suggest, output, data } => inspect::types(suggest, &data, output, out),
        Command::Walk(args) => query::walk(&args, out),
        Command::Table(args) => table::run(&args, out),
        Command::Export(args) => export::run(&args, out),
        Command::Changes(args) => history::changes(&args, out),
        Command::Backup { folder, data } => manage::backup(&folder, &data, out),
        Command::Compact { data } => compact::run(&data, out),
        Command::Datasets { action, output, data } => manage::datasets(action, &data, output, out),
        Command::Forget(args) => manage::forget(args, out),
        Command::Accept { uri, data } => manage::accept(&uri, &data, out),
        Command::Prune { dry_run, output, data } => manage::prune(dry_run, &data, output, out),
        Command::Verify { repair, output, data } => manage::verify(repair, &data, output, out),
        Command::Migrate { to, data } => migrate::run(to, &data, out),
        Command::Demo { store } => demo::run(store, out),
        Command::Completions { shell } => manual::completions(shell, out),
        Command::Man => manual::man_page(out),
    }
}

/// As in `ldcrawl export | head`, where the reader has all that it wants.
fn is_a_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|e| e.kind() == io::ErrorKind::BrokenPipe)
}

fn start_logging(format: LogFormat, is_daemon: bool) {
    let default = if is_daemon { "info" } else { "warn" };
    let level = std::env::var("LDCRAWL_LOG").unwrap_or_default();
    // Only this crate logs, whatever the level: HTTP libraries would log headers, and so secrets.
    let only =
        |level: &str| EnvFilter::try_new(format!("off,ldcrawl={}", level.trim_start_matches("ldcrawl=")));
    let filter = only(if level.is_empty() || level.contains(',') { default } else { &level })
        .or_else(|_| only(default));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter.unwrap_or_default())
        .with_writer(move || {
            // A line of progress may stand where this one begins.
            if !is_daemon && io::stderr().is_terminal() {
                write!(io::stderr(), "\r\x1b[K").ok();
            }
            io::stderr()
        })
        .with_target(false)
        .log_internal_errors(false);
    match format {
        LogFormat::Text => logger.with_ansi(io::stderr().is_terminal()).try_init().ok(),
        LogFormat::Json => logger.json().flatten_event(true).try_init().ok(),
    };
}

/// The usual soft limit of 1,024 is too low for a wide crawl. Where it cannot be raised, it will do.
fn allow_many_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(65_536);
    if current.is_some_and(|current| current < wanted) {
        setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).ok();
    }
}

fn runtime() -> io::Result<tokio::runtime::Runtime> {
    runtime_builder().build()
}

fn runtime_builder() -> tokio::runtime::Builder {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.enable_all().thread_stack_size(8 << 20);
    builder
}

/// Writes a report as JSON or for people.
fn show(
    report: &(impl serde::Serialize + std::fmt::Display),
    output: args::Output,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    if output.json {
        writeln!(out, "{}", serde_json::to_string_pretty(report)?)?;
    } else {
        write!(out, "{report}")?;
    }
    Ok(())
}
