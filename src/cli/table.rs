//! `table`: a list of URIs goes in, and comes back with columns of what is stored about each.

use std::collections::HashSet;
use std::io::Write;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::args::Data;
use super::history::AsOf;
use super::output::OutputFile;
use crate::diagnostic::Diagnostic;
use crate::path::Automaton;
use crate::plan::List;
use crate::report::Columns;
use crate::spreadsheet::{self, Cell};
use crate::terminal::{self, counted, shell_word};

#[derive(Debug, Args)]
pub struct Table {
    /// A file of URIs (.txt, .csv, .tsv, .xlsx), as `crawl` takes
    pub list: PathBuf,
    /// A property path for each new column, such as skos:prefLabel or "skos:broader/skos:prefLabel"
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<String>,
    /// Leave out text in other languages. With "de,en", a cell takes the first that it has
    #[arg(long = "lang", value_delimiter = ',', value_name = "TAG")]
    languages: Vec<String>,
    /// [default: by the output's extension, else table]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    #[command(flatten)]
    output: OutputFile,
    #[command(flatten)]
    as_of: AsOf,
    #[command(flatten)]
    data: Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Table,
    Csv,
    Tsv,
    Json,
    Xlsx,
}

const EXTENSIONS: [(&str, Format); 4] =
    [("csv", Format::Csv), ("tsv", Format::Tsv), ("json", Format::Json), ("xlsx", Format::Xlsx)];

pub fn run(args: &Table, out: &mut dyn Write) -> anyhow::Result<()> {
    let Table { list: file, paths, languages, output, data, .. } = args;
    let format = output.format(args.format, &EXTENSIONS, "a table")?.unwrap_or(Format::Table);
    output.expect_no_terminal_if(format == Format::Xlsx)?;
    let ledger = data.home().read_ledger(&data.name())?;
    let prefixes = ledger.prefixes()?;
    let parse = |path: &String| {
        Automaton::parse([path.as_str()], &prefixes)
            .map_err(|cause| Diagnostic::new(format!("bad path `{path}`: {cause}")))
    };
    let automata = paths.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
    let List { mut headings, rows } = List::read(file, &prefixes)?;
    headings.extend(["status".to_owned()].into_iter().chain(paths.iter().cloned()));

    let mut uncrawled = 0;
    args.as_of.read(data, &ledger, |snapshot| {
        let columns = Columns { snapshot, ledger: &ledger, paths: &automata, languages };
        let rows = rows.into_iter().map(|row| {
            let added = columns.of(row.iri.as_deref())?;
            uncrawled += u64::from(row.iri.is_some() && added[0].text() == "unknown");
            Ok([row.cells, added].concat())
        });
        output.write(out, |out| write(&headings, rows, format, out))
    })?;
    if uncrawled > 0 {
        let (flags, file) = (data.flags(&data.name()), shell_word(&file.to_string_lossy()));
        let uris = counted(uncrawled, "URI");
        super::hints::note(&format!(
            "no crawl has come to {uris} of the list; run `ldcrawl crawl{flags} {file}`"
        ));
    }
    let properties = automata.iter().flat_map(Automaton::properties);
    super::hints::unused_properties(&ledger, properties)?.iter().for_each(|hint| super::hints::note(hint));
    Ok(())
}

fn write(
    headings: &[String],
    rows: impl Iterator<Item = anyhow::Result<Vec<Cell>>>,
    format: Format,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    match format {
        Format::Xlsx => spreadsheet::write_workbook(headings, rows, out)?,
        Format::Table => {
            let mut table = terminal::Table::new(headings);
            for row in rows {
                table.row(row?.iter().map(Cell::text));
            }
            write!(out, "{table}")?;
        }
        Format::Csv | Format::Tsv => {
            let (separator, end) = if format == Format::Csv { (",", "\r\n") } else { ("\t", "\n") };
            let header = Ok(headings.iter().cloned().map(Cell::Text).collect());
            for row in [header].into_iter().chain(rows) {
                write!(out, "{}{end}", row?.iter().map(Cell::field).collect::<Vec<_>>().join(separator))?;
            }
        }
        Format::Json => {
            let keys = distinct(headings);
            write!(out, "[")?;
            for (number, row) in rows.enumerate() {
                let object: serde_json::Value =
                    keys.iter().cloned().zip(row?.iter().map(Cell::text)).collect();
                write!(out, "{}\n  {object}", if number == 0 { "" } else { "," })?;
            }
            writeln!(out, "\n]")?;
        }
    }
    Ok(())
}

/// Numbers the headings that repeat. The last keeps its name, so `status` is always the new column.
fn distinct(headings: &[String]) -> Vec<String> {
    let (mut taken, mut keys) = (HashSet::new(), headings.to_vec());
    for (column, key) in keys.iter_mut().enumerate().rev() {
        while !taken.insert(key.clone()) {
            *key = format!("{key} ({})", column + 1);
        }
    }
    keys
}
