//! Query results as text, written as they are computed.

mod cells;
#[cfg(test)]
mod tests;
mod xml;

use std::io::Write;

use anyhow::Result;
use clap::ValueEnum;
use oxigraph::io::{JsonLdProfileSet, RdfFormat};
use oxigraph::sparql::results::{QueryResultsFormat, QueryResultsSerializer};
use oxrdf::{GraphName, Term};

pub use self::cells::{csv as csv_cell, for_people as cell_for_people};
use super::export::write_rdf;
use super::sparql::{QueryResults, Solutions};
use crate::diagnostic::Diagnostic;
use crate::prefixes::Prefixes;
use crate::spreadsheet::{Cell, write_workbook};
use crate::terminal::Table;

/// A table is aligned and shown in parts of this many rows.
const TABLE_PART: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Tsv,
    Json,
    Xml,
    Turtle,
    Ntriples,
    Jsonld,
    Rdfxml,
    Nquads,
    Trig,
    Xlsx,
}

impl Format {
    /// The formats of SELECT and ASK results for programs, the best first.
    pub const FOR_SOLUTIONS: [Self; 4] = [Self::Json, Self::Xml, Self::Csv, Self::Tsv];
    /// The formats of CONSTRUCT and DESCRIBE results for programs, the best first.
    pub const FOR_GRAPHS: [Self; 6] =
        [Self::Turtle, Self::Ntriples, Self::Jsonld, Self::Rdfxml, Self::Nquads, Self::Trig];

    /// The media type, without parameters. The text is always UTF-8.
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Table => "text/plain",
            Self::Csv => "text/csv",
            Self::Tsv => "text/tab-separated-values",
            Self::Json => "application/sparql-results+json",
            Self::Xml => "application/sparql-results+xml",
            Self::Turtle => "text/turtle",
            Self::Ntriples => "application/n-triples",
            Self::Jsonld => "application/ld+json",
            Self::Rdfxml => "application/rdf+xml",
            Self::Nquads => "application/n-quads",
            Self::Trig => "application/trig",
            Self::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        }
    }

    fn rdf(self) -> Option<RdfFormat> {
        match self {
            Self::Turtle => Some(RdfFormat::Turtle),
            Self::Ntriples => Some(RdfFormat::NTriples),
            Self::Jsonld => Some(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
            Self::Rdfxml => Some(RdfFormat::RdfXml),
            Self::Nquads => Some(RdfFormat::NQuads),
            Self::Trig => Some(RdfFormat::TriG),
            Self::Table | Self::Csv | Self::Tsv | Self::Json | Self::Xml | Self::Xlsx => None,
        }
    }
}

/// What CSV and TSV do with text that a spreadsheet would run as a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Formulas {
    Escape,
    /// As the SPARQL standard has it.
    Keep,
}

/// Writes results for a person, by default as a table, or as Turtle if they are triples.
pub fn write(
    results: QueryResults<'_>,
    format: Option<Format>,
    prefixes: &Prefixes,
    out: &mut dyn Write,
) -> Result<()> {
    let default = if matches!(results, QueryResults::Graph(_)) { Format::Turtle } else { Format::Table };
    write_with(results, format.unwrap_or(default), Formulas::Escape, prefixes, out)
}

pub fn write_with(
    results: QueryResults<'_>,
    format: Format,
    formulas: Formulas,
    prefixes: &Prefixes,
    out: &mut dyn Write,
) -> Result<()> {
    let json = QueryResultsSerializer::from_format(QueryResultsFormat::Json);
    match (results, format) {
        (QueryResults::Graph(triples), Format::Table | Format::Xlsx) => {
            let rows = triples.map(|triple| {
                let triple = triple?;
                Ok(vec![Some(triple.subject.into()), Some(triple.predicate.into()), Some(triple.object)])
            });
            write_table(
                ["subject", "predicate", "object"].map(String::from).into(),
                rows,
                format,
                prefixes,
                out,
            )?;
        }
        (QueryResults::Graph(triples), Format::Rdfxml) => xml::write_triples(triples, prefixes, out)?,
        (QueryResults::Graph(triples), _) => {
            let syntax = format.rdf().ok_or_else(|| misfit(format, "triples", &Format::FOR_GRAPHS))?;
            let quads = triples.map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph)));
            write_rdf(quads, syntax, prefixes, out)?;
        }
        (
            _,
            Format::Turtle
            | Format::Ntriples
            | Format::Jsonld
            | Format::Rdfxml
            | Format::Nquads
            | Format::Trig,
        ) => {
            return Err(misfit(format, "the results of SELECT or ASK", &Format::FOR_SOLUTIONS).into());
        }
        (QueryResults::Boolean(answer), Format::Table | Format::Csv | Format::Tsv) => {
            writeln!(out, "{answer}")?
        }
        (QueryResults::Boolean(answer), Format::Xlsx) => {
            write_workbook(&["answer".into()], [Ok(vec![Cell::Text(answer.to_string())])].into_iter(), out)?;
        }
        (QueryResults::Boolean(answer), Format::Xml) => xml::write_boolean(answer, out)?,
        (QueryResults::Solutions(solutions), Format::Xml) => xml::write_solutions(solutions, out)?,
        (QueryResults::Boolean(answer), Format::Json) => {
            writeln!(json.serialize_boolean_to_writer(&mut *out, answer)?)?;
        }
        (QueryResults::Solutions(solutions), Format::Json) => {
            let mut serializer =
                json.serialize_solutions_to_writer(&mut *out, solutions.variables().to_vec())?;
            for solution in solutions {
                serializer.serialize(&solution?)?;
            }
            writeln!(serializer.finish()?)?;
        }
        (QueryResults::Solutions(solutions), Format::Table | Format::Xlsx) => {
            write_table(names(&solutions, ""), rows(solutions), format, prefixes, out)?;
        }
        (QueryResults::Solutions(solutions), Format::Csv) => {
            write!(out, "{}\r\n", names(&solutions, "").join(","))?;
            for solution in solutions {
                let line = texts(solution?.values(), |term| cells::csv(term, formulas)).join(",");
                // Readers skip a blank line, which would lose the row.
                write!(out, "{}\r\n", if line.is_empty() { "\"\"" } else { &line })?;
            }
        }
        (QueryResults::Solutions(solutions), Format::Tsv) => {
            writeln!(out, "{}", names(&solutions, "?").join("\t"))?;
            for solution in solutions {
                writeln!(out, "{}", texts(solution?.values(), |term| cells::tsv(term, formulas)).join("\t"))?;
            }
        }
    }
    Ok(out.flush()?)
}

type Row = Vec<Option<Term>>;

fn names(solutions: &Solutions<'_>, sigil: &str) -> Vec<String> {
    solutions.variables().iter().map(|variable| format!("{sigil}{}", variable.as_str())).collect()
}

fn rows(solutions: Solutions<'_>) -> impl Iterator<Item = Result<Row>> {
    solutions.map(|solution| Ok(solution?.values().to_vec()))
}

fn texts(row: &[Option<Term>], show: impl Fn(&Term) -> String) -> Vec<String> {
    row.iter().map(|cell| cell.as_ref().map(&show).unwrap_or_default()).collect()
}

fn write_table(
    headers: Vec<String>,
    rows: impl Iterator<Item = Result<Row>>,
    format: Format,
    prefixes: &Prefixes,
    out: &mut dyn Write,
) -> Result<()> {
    if format == Format::Xlsx {
        let cells =
            |row: Row| row.iter().map(|term| term.as_ref().map(Cell::from).unwrap_or_default()).collect();
        return write_workbook(&headers, rows.map(|row| row.map(cells)), out);
    }
    let mut table = Table::new(headers);
    for (count, row) in (1_usize..).zip(rows) {
        table.row(texts(&row?, |term| cells::for_people(term, prefixes)));
        if count.is_multiple_of(TABLE_PART) {
            write!(out, "{table}")?;
            table.start_next_part();
        }
    }
    Ok(write!(out, "{table}")?)
}

fn misfit(format: Format, what: &str, fitting: &[Format]) -> Diagnostic {
    let name = |format: Format| {
        format.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    };
    Diagnostic::new(format!("the format {} cannot hold {what}", name(format))).help(format!(
        "choose one of table, {}",
        fitting.iter().copied().map(name).collect::<Vec<_>>().join(", ")
    ))
}
