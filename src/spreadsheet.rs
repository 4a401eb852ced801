//! Cells as spreadsheets take them, in which crawled text never becomes a formula.

use std::io::Write;

use anyhow::{Context, Result};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use rust_xlsxwriter::{Format, Workbook, Worksheet};
use unicode_width::UnicodeWidthStr;

pub const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Excel's limits. It counts a cell's text in UTF-16.
const MAX_ROWS: u32 = 1_048_576;
const MAX_CELL_LENGTH: usize = 32_767;
const MAX_DIGITS: usize = 15;
const MAX_COLUMN_WIDTH: usize = 60;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cell {
    Text(String),
    Number(String),
    /// From the user's own CSV file, which does not say what it is. It goes back as it came.
    Untyped(String),
}

impl Default for Cell {
    fn default() -> Self {
        Self::Text(String::new())
    }
}

impl From<&Term> for Cell {
    fn from(term: &Term) -> Self {
        match term {
            Term::NamedNode(iri) => Self::Text(iri.as_str().to_owned()),
            Term::Literal(literal) if is_numeric(literal) => Self::Number(literal.value().to_owned()),
            Term::Literal(literal) => Self::Text(literal.value().to_owned()),
            Term::BlankNode(_) | Term::Triple(_) => Self::Text(term.to_string()),
        }
    }
}

fn is_numeric(literal: &Literal) -> bool {
    matches!(literal.datatype(), xsd::INTEGER | xsd::DECIMAL | xsd::DOUBLE | xsd::FLOAT)
}

impl Cell {
    pub fn text(&self) -> &str {
        let (Self::Text(text) | Self::Number(text) | Self::Untyped(text)) = self;
        text
    }

    /// As a field of a CSV or TSV file.
    pub fn field(&self) -> String {
        match self {
            Self::Text(text) | Self::Number(text) if is_formula(text) => quoted(&format!("'{text}")),
            cell => quoted(cell.text()),
        }
    }

    /// The number, if a spreadsheet can hold it without losing a digit or a leading zero.
    fn number(&self) -> Option<f64> {
        let number = self.text().parse().ok().filter(|number: &f64| number.is_finite())?;
        let digits = self.text().trim_start_matches(['-', '0', '.']).matches(char::is_numeric).count();
        let is_exact = match self {
            Self::Text(_) => false,
            Self::Number(text) => digits <= MAX_DIGITS || (text.contains('.') && number.to_string() == *text),
            Self::Untyped(text) => digits <= MAX_DIGITS && number.to_string() == *text,
        };
        is_exact.then_some(number)
    }
}

pub fn is_formula(text: &str) -> bool {
    let is_number = text.parse::<f64>().is_ok() && !text.contains(['n', 'N']);
    text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control()).starts_with(FORMULA_SIGNS)
        && !is_number
}

/// Spreadsheets also split at semicolons and tabs, depending on the locale.
pub fn quoted(text: &str) -> String {
    if text.contains(['"', ',', ';', '\t', '\r', '\n']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}

/// Writes an `.xlsx` file of one sheet. Its rows wait on disk until the last has come.
pub fn write_workbook(
    headings: &[String],
    rows: impl Iterator<Item = Result<Vec<Cell>>>,
    out: &mut dyn Write,
) -> Result<()> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet_with_constant_memory()?;
    let (bold, mut widths, mut cut) = (Format::new().set_bold(), Vec::new(), 0);
    for (column, heading) in (0..=u16::MAX).zip(headings) {
        sheet.write_string_with_format(0, column, fitted(heading), &bold)?;
        widths.push(heading.width());
    }
    for (row, cells) in (1..).zip(rows) {
        anyhow::ensure!(row < MAX_ROWS, "a workbook holds at most {MAX_ROWS} rows; write CSV instead");
        for ((column, cell), width) in (0..=u16::MAX).zip(cells?).zip(&mut widths) {
            write_cell(sheet, row, column, &cell)?;
            *width = cell.text().width().max(*width);
            cut += usize::from(is_too_long(cell.text()));
        }
    }
    for (column, width) in (0..=u16::MAX).zip(widths) {
        sheet.set_column_width(column, width.min(MAX_COLUMN_WIDTH) as f64 + 2.0)?;
    }
    sheet.set_freeze_panes(1, 0)?;
    if cut > 0 {
        tracing::warn!(
            "cells cut to a workbook's limit of {MAX_CELL_LENGTH} characters: {cut}. CSV keeps all"
        );
    }
    Ok(out.write_all(&workbook.save_to_buffer().context("the workbook cannot be made")?)?)
}

fn write_cell(sheet: &mut Worksheet, row: u32, column: u16, cell: &Cell) -> Result<()> {
    match cell.number() {
        Some(number) => sheet.write_number(row, column, number)?,
        None => sheet.write_string(row, column, fitted(cell.text()))?,
    };
    Ok(())
}

fn is_too_long(text: &str) -> bool {
    text.encode_utf16().nth(MAX_CELL_LENGTH).is_some()
}

/// Within a cell's length, and without the two characters that XML cannot hold even in escaped form.
fn fitted(text: &str) -> String {
    let text = text.replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}");
    if !is_too_long(&text) {
        return text;
    }
    let mut length = 0;
    let fits = |character: &char| {
        length += character.len_utf16();
        length < MAX_CELL_LENGTH
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_one_only_if_nothing_is_lost() {
        let number = |cell: fn(String) -> Cell, text: &str| cell(text.into()).number();
        assert_eq!(number(Cell::Number, "1.5E3"), Some(1500.0));
        assert_eq!(number(Cell::Number, "51.166666666666664"), Some(51.166_666_666_666_664));
        assert_eq!(number(Cell::Untyped, "-12"), Some(-12.0));
        assert_eq!(number(Cell::Number, "12345678901234567"), None);
        assert_eq!(number(Cell::Number, "NaN"), None);
        assert_eq!(number(Cell::Untyped, "007"), None);
        assert_eq!(number(Cell::Text, "1984"), None);
    }

    #[test]
    fn only_the_users_own_text_may_look_like_a_formula() {
        assert_eq!(Cell::Text("=A1;2".into()).field(), "\"'=A1;2\"");
        assert_eq!(Cell::Untyped("+49 30".into()).field(), "+49 30");
    }

    #[test]
    fn a_long_text_is_cut_to_what_a_cell_holds() {
        let longest = "a".repeat(MAX_CELL_LENGTH);
        assert_eq!(fitted(&longest), longest);
        let cut = fitted(&"😀".repeat(MAX_CELL_LENGTH));
        assert!(cut.ends_with('…') && !is_too_long(&cut));
    }
}
