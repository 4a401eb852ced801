//! A sheet of an `.xlsx` file, laid out as tab-separated text with a line for each of its rows.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use anyhow::{Result, ensure};
use bytesize::{ByteSize, MIB};
use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::plan::iri;
use crate::prefixes::Prefixes;
use crate::spreadsheet::Cell;

const MAX_UNPACKED_SIZE: u64 = 512 * MIB;
/// Empty ones included, from the first row and column to the last that hold anything.
const MAX_CELLS: u64 = 50_000_000;
/// Of the text. A workbook holds a string once, however many cells show it.
const MAX_TEXT_SIZE: usize = 512 << 20;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

#[derive(Default)]
pub struct Sheet {
    /// By row and column, from zero.
    cells: BTreeMap<(u32, u32), Cell>,
    /// The addresses behind cells that show something else, as a link pasted from a browser does.
    links: BTreeMap<(u32, u32), String>,
    width: u32,
}

impl Sheet {
    /// The first visible sheet that holds a URI, else the first.
    pub fn read(name: &str, bytes: &[u8], prefixes: &Prefixes) -> Result<Self> {
        check_unpacked_size(bytes)?;
        let mut workbook = Xlsx::new(Cursor::new(bytes))?;
        let sheets = workbook.sheets_metadata().iter();
        let visible =
            sheets.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible);
        let (mut first, mut chosen) = (None, None);
        for title in visible.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
            let sheet = Self::named(&mut workbook, &title, prefixes)?;
            if sheet.links.is_empty() && !sheet.cells.values().any(|cell| is_uri(cell.text(), prefixes)) {
                first.get_or_insert(sheet);
            } else if let Some((chosen, _)) = &chosen {
                tracing::warn!("{name}: only the sheet {chosen:?} is read, though {title:?} has URIs too");
            } else {
                chosen = Some((title, sheet));
            }
        }
        Ok(chosen.map(|(_, sheet)| sheet).or(first).unwrap_or_default())
    }

    fn named(workbook: &mut Workbook, title: &str, prefixes: &Prefixes) -> Result<Self> {
        let (mut sheet, mut size) = (Self::default(), 0);
        let mut reader = workbook.worksheet_cells_reader(title)?;
        while let Some(found) = reader.next_cell()? {
            let ((row, column), cell) = (found.get_position(), cell(found.get_value()));
            if !cell.text().is_empty() {
                size += cell.text().len();
                ensure!(size <= MAX_TEXT_SIZE, "it has more than {} of text", ByteSize(MAX_TEXT_SIZE as u64));
                sheet.width = sheet.width.max(column.saturating_add(1));
                sheet.cells.insert((row, column), cell);
            }
        }
        drop(reader);
        let area = u64::from(sheet.height()) * u64::from(sheet.width);
        ensure!(area <= MAX_CELLS, "the sheet {title:?} spans more than {MAX_CELLS} cells");
        for link in workbook.hyperlinks_by_sheet_name(title)? {
            let hides_it = sheet.cells.get(&link.range.start).is_some_and(|it| !is_uri(it.text(), prefixes));
            if let Some(target) = link.target.filter(|target| hides_it && is_uri(target, prefixes)) {
                let fragment = link.location.map(|fragment| format!("#{fragment}")).unwrap_or_default();
                sheet.links.insert(link.range.start, target + &fragment);
            }
        }
        Ok(sheet)
    }

    fn height(&self) -> u32 {
        self.cells.last_key_value().map_or(0, |(&(row, _), _)| row.saturating_add(1))
    }

    pub fn row(&self, row: u32) -> Vec<Cell> {
        (0..self.width).map(|column| self.cells.get(&(row, column)).cloned().unwrap_or_default()).collect()
    }

    pub fn to_text(&self) -> String {
        let mut text = String::new();
        for place in (0..self.height()).flat_map(|row| (0..self.width).map(move |column| (row, column))) {
            let shown = self.links.get(&place).map(String::as_str).or(self.cells.get(&place).map(Cell::text));
            let characters = shown.unwrap_or_default().chars();
            text.extend(characters.map(|c| if c.is_control() || c == '"' { ' ' } else { c }));
            text.push(if place.1 + 1 == self.width { '\n' } else { '\t' });
        }
        text
    }
}

fn is_uri(text: &str, prefixes: &Prefixes) -> bool {
    text.contains(':') && iri::web(text, prefixes).is_ok()
}

/// The sizes that an archive declares need not be true.
fn check_unpacked_size(bytes: &[u8]) -> Result<()> {
    let (mut archive, mut left) = (zip::ZipArchive::new(Cursor::new(bytes))?, MAX_UNPACKED_SIZE);
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let size = if part.size() > left {
            part.size()
        } else {
            io::copy(&mut part.take(left + 1), &mut io::sink())?
        };
        ensure!(size <= left, "it unpacks to more than the limit of {}", ByteSize(MAX_UNPACKED_SIZE));
        left -= size;
    }
    Ok(())
}

fn cell(value: &DataRef) -> Cell {
    match value {
        DataRef::Int(number) => Cell::Number(number.to_string()),
        DataRef::Float(number) => Cell::Number(number.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::Text(text.clone())
        }
        DataRef::SharedString(text) => Cell::Text((*text).to_owned()),
        DataRef::Bool(truth) => Cell::Text(truth.to_string().to_uppercase()),
        DataRef::DateTime(time) => Cell::Text(show_time(time)),
        DataRef::Error(error) => Cell::Text(error.to_string()),
        DataRef::Empty => Cell::default(),
    }
}

fn show_time(time: &ExcelDateTime) -> String {
    if time.is_duration() || time.as_f64() < 1.0 {
        let seconds = (time.as_f64().abs() * 86_400.0).round() as u64;
        let sign = if time.as_f64() < 0.0 { "-" } else { "" };
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
        }
    }
}
