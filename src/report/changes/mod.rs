//! The history as text: for programs here, and for people in `digest`.

mod digest;
mod recent;

use std::io::Write;

use clap::ValueEnum;
use oxrdf::{Literal, NamedNode, Term};
pub use recent::RecentChanges;

use super::trace::parse_name;
use crate::history::{Change, Log, Span, Topic};
use crate::ledger::{ChangeKind, Cursor, Ledger, Line};
use crate::spool::Scratch;
use crate::store::Snapshot;
use crate::store::results::{Formulas, csv_cell};
use crate::terminal::inert;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ChangeFormat {
    Table,
    Csv,
    Json,
    Patch,
}

/// Which changes are asked for.
pub struct Changes<'a> {
    pub span: Span,
    /// An IRI or a prefixed name.
    pub uri: Option<&'a str>,
}

impl Changes<'_> {
    /// Writes them as they are read. Returns what the reader should be warned of.
    pub fn write(
        &self,
        format: ChangeFormat,
        (snapshot, ledger): (&dyn Snapshot, &Ledger),
        scratch: &Scratch,
        out: &mut dyn Write,
    ) -> anyhow::Result<Vec<String>> {
        let topic = topic(snapshot, ledger, self.uri)?;
        let mut warnings = Vec::from_iter(self.span.warning.clone());
        if topic.as_ref().is_some_and(|topic| topic.graphs().next().is_none()) {
            warnings.push(format!("no graph has or describes {}", self.uri.unwrap_or_default()));
        }
        let log =
            Log { snapshot, ledger, scratch, topic, has_first_spellings: format == ChangeFormat::Patch };
        match format {
            ChangeFormat::Table => {
                let (writer, mut is_empty) =
                    (digest::Writer::new(snapshot, ledger, self.uri.is_some())?, true);
                log.each(&self.span, |change| {
                    let gap = if std::mem::take(&mut is_empty) { "" } else { "\n" };
                    Ok(write!(out, "{gap}{}", writer.table(&change)?)?)
                })?;
                if is_empty {
                    writeln!(out, "No changes.")?;
                }
            }
            ChangeFormat::Csv => {
                write!(out, "time,graph,kind,change,subject,predicate,object,datatype,language\r\n")?;
                log.each(&self.span, |change| write_csv(&change, out))?;
            }
            ChangeFormat::Json => {
                let mut separator = "";
                write!(out, "{{\"changes\": [")?;
                log.each(&self.span, |change| {
                    writeln!(out, "{}", std::mem::replace(&mut separator, ","))?;
                    write_json(&change, out)
                })?;
                write!(out, "\n], \"cursor\": {}", self.span.last)?;
                if !warnings.is_empty() {
                    write!(out, ", \"warnings\": {}", serde_json::to_string(&warnings)?)?;
                }
                writeln!(out, "}}")?;
            }
            ChangeFormat::Patch => {
                writeln!(out, "H id {} .\nH prev {} .", patch_id(self.span.last), patch_id(self.span.after))?;
                log.each(&self.span, |change| {
                    warnings.extend(change.lines.is_empty().then(|| gap_in_patch(&change)));
                    write_patch(&change, out)
                })?;
            }
        }
        Ok(warnings)
    }
}

fn topic(snapshot: &dyn Snapshot, ledger: &Ledger, uri: Option<&str>) -> anyhow::Result<Option<Topic>> {
    uri.map(|uri| Topic::of(snapshot, ledger, &parse_name(uri, &ledger.prefixes()?)?)).transpose()
}

fn kind_name(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "added",
        ChangeKind::Changed => "changed",
        ChangeKind::Removed => "removed",
    }
}

fn write_json(
    Change { cursor, time, graph, kind, lines }: &Change,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let (time, graph, kind) = (time.precisely(), serde_json::to_string(graph)?, kind_name(*kind));
    write!(out, r#"{{"time": "{time}", "graph": {graph}, "kind": "{kind}", "cursor": {cursor}"#)?;
    for (name, is_added) in [("added", true), ("removed", false)] {
        write!(out, ", \"{name}\": [")?;
        let mut separator = "";
        lines.each(|_, Line { sign, triple }| {
            if sign.is_in_new() == is_added {
                let text = serde_json::to_string(&format!("{triple} ."))?;
                write!(out, "{}{text}", std::mem::replace(&mut separator, ", "))?;
            }
            anyhow::Ok(())
        })?;
        write!(out, "]")?;
    }
    Ok(write!(out, "}}")?)
}

fn write_csv(change: &Change, out: &mut dyn Write) -> anyhow::Result<()> {
    let cell = |term: Term| csv_cell(&term, Formulas::Escape);
    let graph = cell(NamedNode::new_unchecked(&change.graph).into());
    let start = format!("{},{graph},{}", change.time.precisely(), kind_name(change.kind));
    if change.lines.is_empty() {
        write!(out, "{start},,,,,,\r\n")?;
    }
    change.lines.each(|_, Line { sign, triple }| {
        let literal: Option<&Literal> = if let Term::Literal(it) = &triple.object { Some(it) } else { None };
        let cells = [
            (if sign.is_in_new() { "added" } else { "removed" }).to_owned(),
            cell(triple.subject.clone().into()),
            cell(triple.predicate.clone().into()),
            cell(triple.object.clone()),
            literal.map(|it| cell(it.datatype().into_owned().into())).unwrap_or_default(),
            literal.and_then(Literal::language).unwrap_or_default().to_owned(),
        ];
        Ok(write!(out, "{start},{}\r\n", cells.join(","))?)
    })
}

fn patch_id(cursor: Cursor) -> String {
    format!("<urn:ldcrawl:cursor:{cursor}>")
}

fn gap_in_patch(Change { graph, kind, .. }: &Change) -> String {
    let (what, remedy) = match kind {
        ChangeKind::Removed => {
            ("was removed, and its triples are no longer known", "drop that graph from the copy")
        }
        _ => ("changed in an unknown way", "copy that graph again"),
    };
    format!("<{}> {what}: {remedy}", inert(graph))
}

fn write_patch(change: &Change, out: &mut dyn Write) -> anyhow::Result<()> {
    if change.lines.is_empty() {
        return Ok(writeln!(out, "# {}", gap_in_patch(change))?);
    }
    writeln!(out, "TX .")?;
    change.lines.each(|_, Line { sign, triple }| {
        writeln!(out, "{} {triple} <{}> .", if sign.is_in_new() { 'A' } else { 'D' }, change.graph)
    })?;
    Ok(writeln!(out, "TC .")?)
}
