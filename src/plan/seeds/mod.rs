//! Seed files: one URI a line, or a table with a column of URIs.

mod layout;
mod rows;
mod scan;
#[cfg(test)]
mod tests;
mod workbook;

use std::path::Path;

use super::has_extension;
use super::text::{Text, read_bytes};
use crate::diagnostic::Diagnostic;
use crate::prefixes::Prefixes;
use crate::spreadsheet;
use layout::Layout;
use rows::Cell;
use scan::{Lines, scan};
use workbook::Sheet;

const MAX_SIZE: u64 = bytesize::GIB;

pub fn read(path: &Path, prefixes: &Prefixes) -> Result<Vec<String>, Diagnostic> {
    let Seeds { iris, skipped } = SeedFile::read(path, prefixes)?.seeds(prefixes)?;
    if let Some((count, line)) = skipped {
        tracing::warn!("{}: skipped rows with no URI: {count}, the first on line {line}", path.display());
    }
    if iris.is_empty() {
        tracing::warn!("{} holds no URI", path.display());
    }
    Ok(iris)
}

/// A seed file with all its columns. Each row has a cell for each heading.
pub struct List {
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub cells: Vec<spreadsheet::Cell>,
    pub iri: Option<String>,
}

impl List {
    pub fn read(path: &Path, prefixes: &Prefixes) -> Result<Self, Diagnostic> {
        let mut file = SeedFile::read(path, prefixes)?;
        // No URI rests on a guess, but the other columns are better for one.
        if let Some(code_page) = file.text.code_page() {
            file.seeds(prefixes)?;
            tracing::warn!("{} is not UTF-8, and is read as {}", path.display(), code_page.name());
            let bytes = read_bytes(path, MAX_SIZE)?;
            file.text = Text::decode(&file.text.source.name, code_page.decode(&bytes).0.as_bytes())?;
        }
        file.list(prefixes)
    }
}

struct Seeds {
    iris: Vec<String>,
    /// How many rows among the data have no URI, and the line of the first.
    skipped: Option<(usize, usize)>,
}

struct SeedFile {
    text: Text,
    is_named_csv: bool,
    /// What the text was made from, if the file is a workbook.
    sheet: Option<Sheet>,
}

impl SeedFile {
    fn read(path: &Path, prefixes: &Prefixes) -> Result<Self, Diagnostic> {
        let (name, bytes) = (path.display().to_string(), read_bytes(path, MAX_SIZE)?);
        if !bytes.starts_with(b"PK\x03\x04") {
            let is_named_csv = has_extension(path, &["csv"]);
            return Ok(Self { text: Text::decode(&name, &bytes)?, is_named_csv, sheet: None });
        }
        let sheet = Sheet::read(&name, &bytes, prefixes).map_err(|error| {
            Diagnostic::new(format!("cannot read {name} as a workbook: {error}"))
                .help("save the list as .xlsx or as CSV")
        })?;
        let text = Text::decode(&name, sheet.to_text().as_bytes())?;
        Ok(Self { text, is_named_csv: false, sheet: Some(sheet) })
    }

    fn layout(&self, prefixes: &Prefixes) -> Result<Layout<'_>, Diagnostic> {
        match self.sheet {
            Some(_) => Layout::of_sheet(&self.text.source, prefixes),
            None => Layout::of(&self.text.source, self.is_named_csv, prefixes),
        }
    }

    fn seeds(&self, prefixes: &Prefixes) -> Result<Seeds, Diagnostic> {
        let mut seeds = Seeds { iris: Vec::new(), skipped: None };
        scan(&self.text, &self.layout(prefixes)?, prefixes, |_, line, iri| match iri {
            Some(iri) => seeds.iris.push(iri),
            None => seeds.skipped.get_or_insert((0, line)).0 += 1,
        })?;
        Ok(seeds)
    }

    fn list(&self, prefixes: &Prefixes) -> Result<List, Diagnostic> {
        let (layout, text) = (self.layout(prefixes)?, &*self.text.source.text);
        let cells = |row: &[Cell], line: usize| -> Vec<_> {
            let value = |cell: &Cell| {
                layout.rows.separator.map_or_else(|| cell.text.to_owned(), |_| cell.value(text))
            };
            match &self.sheet {
                Some(sheet) => sheet.row(line as u32 - 1),
                None => row.iter().map(value).map(spreadsheet::Cell::Untyped).collect(),
            }
        };
        let mut rows = Vec::new();
        scan(&self.text, &layout, prefixes, |row, line, iri| {
            let repeats_header = row.iter().map(|it| it.text).eq(layout.header.iter().map(|it| it.text));
            rows.extend((!repeats_header).then(|| Row { cells: cells(row, line), iri }));
        })?;
        let header = layout.header.first().filter(|_| layout.has_headings());
        let mut header = header
            .map(|first| cells(&layout.header, Lines::new(text).at(first.span.start)))
            .unwrap_or_default();
        let used = |cells: &[spreadsheet::Cell]| cells.iter().rposition(|cell| !cell.text().is_empty());
        let last = rows.iter().map(|row| &row.cells).chain([&header]).filter_map(|cells| used(cells)).max();
        let width = last.unwrap_or_default().max(layout.column) + 1;
        for cells in rows.iter_mut().map(|row| &mut row.cells).chain([&mut header]) {
            cells.resize(width, spreadsheet::Cell::default());
        }
        let heading = |(column, cell): (usize, &spreadsheet::Cell)| match cell.text() {
            "" if column == layout.column => "uri".to_owned(),
            "" => format!("column {}", column + 1),
            text => text.to_owned(),
        };
        Ok(List { headings: header.iter().enumerate().map(heading).collect(), rows })
    }
}
