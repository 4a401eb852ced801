//! Works out from the start of a seed file whether it is a list or a table, and where its URIs stand.

use super::rows::{Cell, Rows};
use crate::diagnostic::{Diagnostic, Source};
use crate::plan::iri;
use crate::prefixes::Prefixes;

const SAMPLE_ROWS: usize = 200;

/// On a tie the last wins, as the least likely to be part of a URI or a label.
const SEPARATORS: [char; 4] = [',', ';', '|', '\t'];

/// Names of the column of seeds, from the most telling to the least.
const HEADINGS: [&[&str]; 3] =
    [&["seed"], &["uri", "iri"], &["url", "resource", "item", "subject", "concept"]];
/// The [`rank`] up to which a heading leaves no doubt.
const CERTAIN: (bool, usize) = (false, 1);

/// What people write in a table's cell that has no URI.
const PLACEHOLDERS: [&str; 10] = ["", "-", "–", "—", "n/a", "#n/a", "na", "none", "null", "total"];

pub struct Layout<'a> {
    pub rows: Rows<'a>,
    pub column: usize,
    /// The number of cells that a row should have.
    pub width: usize,
    pub heading: Option<&'a str>,
    /// The row above the data that names the columns, or else a title.
    pub header: Vec<Cell<'a>>,
}

impl<'a> Layout<'a> {
    pub fn of(source: &'a Source, is_named_csv: bool, prefixes: &Prefixes) -> Result<Self, Diagnostic> {
        let text = &*source.text;
        let sample = |at, separator| Sample::new(Rows { text, at, separator, has_comments: true }, prefixes);
        if let Some((separator, at)) = declared_separator(text) {
            return sample(at, Some(separator)).layout(source);
        }
        let list = sample(0, None);
        let tables = SEPARATORS.into_iter().map(|separator| sample(0, Some(separator)));
        let table = tables
            .filter(|table| table.is_table(&list, is_named_csv))
            .max_by_key(|table| (table.rows_as_wide_as_header(), table.split_rows().count()));
        table.unwrap_or(list).layout(source)
    }

    pub fn of_sheet(source: &'a Source, prefixes: &Prefixes) -> Result<Self, Diagnostic> {
        let rows = Rows { text: &source.text, at: 0, separator: Some('\t'), has_comments: false };
        Sample::new(rows, prefixes).layout(source)
    }

    /// Whether the header names the columns. A title does not.
    pub fn has_headings(&self) -> bool {
        filled(&self.header) >= self.width.min(2) || self.heading.is_some_and(|text| rank(text).is_some())
    }
}

/// The separator that a first line such as `sep=;` names for Excel, and where the next line starts.
fn declared_separator(text: &str) -> Option<(char, usize)> {
    let line = text.split_inclusive('\n').next()?;
    let (key, value) = line.trim_start_matches('"').split_once('=')?;
    let separator = value.chars().next().filter(|&c| c != '\n' && key.eq_ignore_ascii_case("sep"))?;
    Some((separator, line.len()))
}

/// The first rows of a file, read with one separator.
struct Sample<'a> {
    rows: Rows<'a>,
    /// The row above the data that names the columns, or else a title.
    header: Vec<Cell<'a>>,
    /// The rows that hold a URI, each with the columns that do.
    data: Vec<(Vec<Cell<'a>>, Vec<usize>)>,
    /// The number of rows from the first of those on.
    length: usize,
}

impl<'a> Sample<'a> {
    fn new(rows: Rows<'a>, prefixes: &Prefixes) -> Self {
        let mut sample = Self { rows: rows.clone(), header: Vec::new(), data: Vec::new(), length: 0 };
        let has_heading = |row: &[Cell]| row.iter().any(|cell| rank(cell.text).is_some());
        let may_replace = |row: &[Cell], header: &[Cell]| {
            has_heading(row) || filled(row) >= filled(header) + usize::from(has_heading(header))
        };
        for row in rows.take(SAMPLE_ROWS) {
            let columns: Vec<_> =
                (0..row.len()).filter(|&n| iri::web(row[n].text, prefixes).is_ok()).collect();
            let is_a_header = sample.data.is_empty() && names_columns(&row);
            if !columns.is_empty() && !is_a_header {
                sample.data.push((row, columns));
            } else if sample.data.is_empty() && may_replace(&row, &sample.header) {
                sample.header = row;
            }
            sample.length += usize::from(!sample.data.is_empty());
        }
        sample
    }

    /// The rows that the separator divides. A `,_` divides nothing: it is how wikis write ", " in a URI.
    fn split_rows(&self) -> impl Iterator<Item = &(Vec<Cell<'a>>, Vec<usize>)> {
        self.data.iter().filter(|(row, _)| row.iter().skip(1).any(|cell| !cell.text.starts_with('_')))
    }

    fn rows_as_wide_as_header(&self) -> usize {
        self.split_rows().filter(|(row, _)| row.len() == self.header.len()).count()
    }

    /// Commas and semicolons may be part of a URI, so it takes evidence to see a table.
    fn is_table(&self, list: &Self, is_named_csv: bool) -> bool {
        let split = self.split_rows().count();
        let has_heading = self.header.iter().any(|cell| rank(cell.text).is_some());
        let fits_header = self.rows_as_wide_as_header() > 0;
        let lines_are_not_uris = list.data.len() < self.data.len();
        let is_plainly_divided = |(row, columns): &(Vec<Cell>, Vec<usize>)| {
            columns.len() > 1 || row.last().is_some_and(|cell| cell.text.is_empty())
        };
        if has_heading && self.header.len() > 1 && (is_named_csv || fits_header) {
            return true;
        }
        let names_one_column = matches!(&self.header[..], [only] if has_heading && !only.text.contains(' '));
        split * 2 > self.length
            && (lines_are_not_uris
                || self.split_rows().all(is_plainly_divided)
                || (!names_one_column && (fits_header || is_named_csv)))
    }

    fn layout(self, source: &Source) -> Result<Layout<'a>, Diagnostic> {
        let column = self.column(source)?;
        let mut widths: Vec<_> = self.data.iter().map(|(row, _)| row.len()).collect();
        widths.sort_unstable();
        let usual_width = widths.get(widths.len().saturating_sub(1) / 2).copied().unwrap_or(1);
        let width = if self.header.len() > 1 { self.header.len() } else { usual_width };
        let heading = self.header.get(column).map(|cell| cell.text);
        let heading = heading.filter(|text| !self.data.is_empty() || rank(text).is_some());
        Ok(Layout { rows: self.rows, column, width, heading, header: self.header })
    }

    fn column(&self, source: &Source) -> Result<usize, Diagnostic> {
        let rank_of = |&column: &usize| rank(self.header.get(column)?.text);
        let mut columns: Vec<_> = self.data.iter().flat_map(|(_, columns)| columns).copied().collect();
        if columns.is_empty() {
            return Ok((0..self.header.len())
                .filter(|n| rank_of(n).is_some())
                .min_by_key(rank_of)
                .unwrap_or(0));
        }
        // A column headed `uri` is meant even if all its URIs are broken.
        columns.extend((0..self.header.len()).filter(|n| rank_of(n).is_some_and(|rank| rank <= CERTAIN)));
        columns.sort_unstable();
        columns.dedup();
        let best = columns.iter().filter_map(rank_of).min();
        columns.retain(|column| rank_of(column) == best);
        if let [column] = columns[..] {
            return Ok(column);
        }
        let name = |&n: &usize| match self.header.get(n) {
            Some(cell) if self.header.len() > 1 => format!("`{}`", cell.text.escape_debug()),
            _ => (n + 1).to_string(),
        };
        let names: Vec<_> = columns.iter().take(10).map(name).collect();
        let first = self.data.iter().find_map(|(row, own)| row.get(*own.last()?));
        Err(Diagnostic::new(format!("it is ambiguous which column holds the seeds: {}", names.join(" or ")))
            .at(source, first.map(|cell| cell.span.clone()).unwrap_or_default(), "")
            .help("name that column `seed` in a header row"))
    }
}

/// Other columns may be headed by prefixed names, as those that `table` adds are.
fn names_columns(row: &[Cell]) -> bool {
    row.iter().any(|cell| rank(cell.text).is_some() || cell.text == "status")
        && !row.iter().any(|cell| cell.text.contains("://"))
}

pub fn is_placeholder(text: &str) -> bool {
    PLACEHOLDERS.iter().any(|placeholder| placeholder.eq_ignore_ascii_case(text))
}

fn filled(row: &[Cell]) -> usize {
    row.iter().filter(|cell| !is_placeholder(cell.text)).count()
}

/// How surely a heading names the column of seeds; lower is surer. `URI` is surer than `Concept URI`.
fn rank(heading: &str) -> Option<(bool, usize)> {
    let heading = heading.to_lowercase();
    let words: Vec<_> =
        heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let last =
        words.last().filter(|_| words.len() <= 2 && !heading.contains([',', ';', '|', '\t', '/', ':']))?;
    let last = last.strip_suffix('s').unwrap_or(last);
    Some((words.len() > 1, HEADINGS.iter().position(|names| names.contains(&last))?))
}
