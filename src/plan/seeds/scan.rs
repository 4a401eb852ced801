//! Tells the rows of a seed file apart: titles, data, and rows with a fault.

use std::collections::BTreeSet;

use super::layout::{Layout, is_placeholder};
use super::rows::Cell;
use crate::diagnostic::{Diagnostic, Source};
use crate::plan::iri;
use crate::plan::text::Text;
use crate::prefixes::Prefixes;
use crate::terminal::{grouped, inert};

/// A file with more bad rows than this is the wrong file. They are still counted.
const MAX_FAULTS_LISTED: usize = 1000;

/// Gives each row of data to `take`, with its line and its URI. It fails with all the bad rows at once.
pub fn scan(
    text: &Text,
    layout: &Layout,
    prefixes: &Prefixes,
    mut take: impl FnMut(&[Cell], usize, Option<String>),
) -> Result<(), Diagnostic> {
    let source = &text.source;
    let (mut lines, mut faults, mut titles) =
        (Lines::new(&source.text), Faults::new(source), Faults::new(source));
    let header_end = layout.header.last().filter(|_| layout.has_headings()).map(|cell| cell.span.end);
    let mut has_data = false;
    // Text between the header and the data may describe the columns, so it is a fault only beside others.
    let mut doubtful = 0;
    for (number, row) in layout.rows.clone().enumerate() {
        let Some(last) = row.last() else { continue };
        let cell = row.get(layout.column);
        let (value, place) = (cell.map_or("", |cell| cell.text), cell.unwrap_or(last));
        let line = lines.at(place.span.start);
        let is_below_header = header_end.is_some_and(|end| place.span.start > end);
        match text.check(value).and_then(|()| iri::web(value, prefixes)) {
            Ok(_) if may_be_cut(&row, layout, &source.text) => {
                let fault =
                    Diagnostic::new("this row has too many cells, so it is ambiguous where its URI ends");
                faults.add(
                    fault.help("put double quotes around each cell that holds the separator"),
                    place,
                    line,
                );
            }
            Ok(iri) => {
                has_data = true;
                take(&row, line, Some(iri));
            }
            Err(error) if looks_like_uri(value) => faults.add(error, place, line),
            Err(_) if is_shifted(&row, layout, prefixes) => {
                let fault = Diagnostic::new("this row has its URI in another column than the others");
                faults.add(fault.help("give every row the same cells"), place, line);
            }
            Err(_) if (has_data || is_below_header) && is_placeholder(value) => take(&row, line, None),
            Err(error) if !has_data && faults.count == doubtful => {
                if number > 0 && Some(value) != layout.heading {
                    titles.add(error.clone(), place, line);
                }
                if is_below_header {
                    faults.add(error, place, line);
                    doubtful += 1;
                    take(&row, line, None);
                }
            }
            Err(_) if Some(value) == layout.heading || is_placeholder(value) => take(&row, line, None),
            Err(error) => faults.add(error, place, line),
        }
    }
    match () {
        () if faults.count > doubtful => faults.into_result(),
        // Rows of text are titles only if data follows them.
        () if has_data => Ok(()),
        () => titles.into_result(),
    }
}

/// Counts lines up to places that are asked for in order.
pub struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    pub fn at(&mut self, offset: usize) -> usize {
        self.line += self.text[self.offset..offset].matches('\n').count();
        self.offset = offset;
        self.line
    }
}

struct Faults<'a> {
    source: &'a Source,
    count: usize,
    first: Option<Diagnostic>,
    lines: Vec<String>,
    advice: BTreeSet<String>,
}

impl<'a> Faults<'a> {
    fn new(source: &'a Source) -> Self {
        Self { source, count: 0, first: None, lines: Vec::new(), advice: BTreeSet::new() }
    }

    fn add(&mut self, fault: Diagnostic, cell: &Cell, line: usize) {
        self.count += 1;
        if self.count <= MAX_FAULTS_LISTED {
            let shown = inert(&cell.text[..cell.text.floor_char_boundary(200)]);
            self.lines.push(format!("{}:{line}: {}: {shown}", self.source.name, fault.message()));
            self.advice.extend(fault.advice().map(|advice| format!("help: {advice}")));
            self.first.get_or_insert_with(|| fault.at(self.source, cell.span.clone(), ""));
        }
    }

    fn into_result(mut self) -> Result<(), Diagnostic> {
        if self.count < 2 {
            return self.first.map_or(Ok(()), Err);
        }
        self.lines.extend((self.count > MAX_FAULTS_LISTED).then(|| "…".to_owned()));
        self.lines.extend(self.advice);
        let message = format!("{} has {} bad rows", self.source.name, grouped(self.count as u64));
        Err(Diagnostic::new(message).listing(self.lines))
    }
}

/// Whether a separator inside the URI may have been taken for the end of its cell.
fn may_be_cut(row: &[Cell], layout: &Layout, text: &str) -> bool {
    let written = |column: usize| row.get(column).map_or("", |cell| &text[cell.span.clone()]);
    layout.rows.separator.is_some_and(|separator| ",;".contains(separator))
        && row.iter().skip(layout.width).any(|cell| !cell.text.is_empty())
        && !written(layout.column).trim_end().ends_with(['"', '>'])
        && written(layout.column + 1).starts_with(|c: char| !c.is_whitespace() && c != '"')
}

/// Whether a missing or extra cell has moved the row's URI out of its column.
fn is_shifted(row: &[Cell], layout: &Layout, prefixes: &Prefixes) -> bool {
    row.len() != layout.width && row.iter().any(|cell| iri::web(cell.text, prefixes).is_ok())
}

/// Tells a URI with a fault from a title or a heading, by its first word.
fn looks_like_uri(text: &str) -> bool {
    let word =
        text.split_whitespace().next().unwrap_or_default().trim_start_matches(['<', '"']).to_lowercase();
    let is_prefixed = |(prefix, local): (&str, &str)| iri::is_prefix(prefix) && !local.is_empty();
    word.contains("//")
        || ["www.", "http:", "https:"].iter().any(|start| word.starts_with(start))
        || word.split_once(':').is_some_and(is_prefixed)
        || word
            .split_once('/')
            .is_some_and(|(host, _)| host.contains('.') && host.contains(char::is_alphabetic))
}
