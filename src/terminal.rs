//! Showing crawled text on a terminal.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::io::IsTerminal;
use std::sync::OnceLock;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::time::Timestamp;

/// In a pipe or a file, a longer cell is shown whole, but does not widen its column for all the other rows.
const MAX_COLUMN_WIDTH: usize = 72;
const MIN_COLUMN_WIDTH: usize = 2;
const GAP: usize = 2;

static TERMINAL_WIDTH: OnceLock<usize> = OnceLock::new();

/// From now on, tables are no wider than the terminal, if standard output is one.
pub fn fit_tables_to_stdout() {
    let measured = terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into());
    let stated = || std::env::var("COLUMNS").ok()?.parse().ok().filter(|_| std::io::stdout().is_terminal());
    if let Some(width) = measured.or_else(stated) {
        TERMINAL_WIDTH.get_or_init(|| width);
    }
}

/// The text with every character escaped that could move the cursor or reorder what is shown.
pub fn inert(text: &str) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_active(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}

fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A number with its digits in groups of three.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// "1 triple", "1,200 triples".
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// "2026-01-02T03:04:05Z (in 5 hours)".
pub fn dated(time: Timestamp) -> String {
    format!("{time} ({})", distance(time, Timestamp::now()))
}

pub fn distance(time: Timestamp, now: Timestamp) -> String {
    let seconds = time.0.abs_diff(now.0) / 1000;
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")];
    match units.into_iter().find(|&(length, _)| seconds >= 2 * length) {
        None => "now".to_owned(),
        Some((length, unit)) => {
            let span = counted((seconds + length / 2) / length, unit);
            if time > now { format!("in {span}") } else { format!("{span} ago") }
        }
    }
}

/// The text as one word of a shell's command.
pub fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-:%".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", inert(text).replace('\'', r"'\''")) }
}

/// Aligned columns of inert text. Every line ends with a line feed.
pub struct Table {
    headers: Vec<String>,
    rows: Vec<Vec<String>>,
    widths: Vec<usize>,
}

impl Table {
    pub fn new(headers: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut table = Self { headers: Vec::new(), rows: Vec::new(), widths: Vec::new() };
        table.headers = table.measure(headers);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        let cells = self.measure(cells);
        self.rows.push(cells);
    }

    /// Forgets the headers and rows but keeps the widths, so that a long table can be shown in parts.
    pub fn start_next_part(&mut self) {
        self.headers.clear();
        self.rows.clear();
    }

    fn measure(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
        let cells: Vec<_> = cells.into_iter().map(|cell| inert(cell.as_ref()).into_owned()).collect();
        self.widths.resize(self.widths.len().max(cells.len()), 0);
        for (width, cell) in self.widths.iter_mut().zip(&cells) {
            *width = cell.width().max(*width);
        }
        cells
    }

    /// Narrows the widest columns until a line fits, or none can be narrowed.
    fn widths_within(&self, room: usize) -> Vec<usize> {
        let room = (room + GAP).saturating_sub(GAP * self.widths.len());
        let capped = |cap: usize| self.widths.iter().map(move |&width| width.min(cap));
        let cap = (MIN_COLUMN_WIDTH..=room).rfind(|&cap| capped(cap).sum::<usize>() <= room);
        capped(cap.unwrap_or(MIN_COLUMN_WIDTH)).collect()
    }

    /// With a limit to its `room`, cells are wrapped. Nothing is ever cut off.
    fn write(&self, f: &mut dyn Write, room: Option<usize>) -> fmt::Result {
        let widths = match room {
            Some(room) => self.widths_within(room),
            None => self.widths.iter().map(|&width| width.min(MAX_COLUMN_WIDTH)).collect(),
        };
        let rule: Vec<_> = widths.iter().map(|&width| "─".repeat(width)).collect();
        let head = [&self.headers, &rule].into_iter().filter(|_| !self.headers.is_empty());
        for row in head.chain(&self.rows) {
            let mut rests: Vec<_> = row.iter().map(String::as_str).collect();
            loop {
                let mut line = String::new();
                for (rest, &width) in rests.iter_mut().zip(&widths) {
                    let (shown, later) = if room.is_some() { wrap(rest, width) } else { (*rest, "") };
                    write!(
                        line,
                        "{shown}{:padding$}",
                        "",
                        padding = width.saturating_sub(shown.width()) + GAP
                    )?;
                    *rest = later;
                }
                writeln!(f, "{}", line.trim_end())?;
                if rests.iter().all(|rest| rest.is_empty()) {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The first line of a text within a width, ending after a word if it can, and the rest.
fn wrap(text: &str, width: usize) -> (&str, &str) {
    let mut used = 0;
    let overflow = text.char_indices().find(|&(at, character)| {
        used += character.width().unwrap_or(0);
        used > width && at > 0
    });
    let Some((end, next)) = overflow else { return (text, "") };
    let end =
        if next == ' ' { end } else { text[..end].rfind(' ').filter(|&space| space > 0).unwrap_or(end) };
    (&text[..end], text[end..].trim_start_matches(' '))
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, TERMINAL_WIDTH.get().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_only_what_a_terminal_would_act_on() {
        assert_eq!(inert("a\x1b[2J\u{9b}\u{202e}\nb"), r"a\u{1b}[2J\u{9b}\u{202e}\nb");
        assert_eq!(inert("Köln \"東京\" می\u{200c}روم"), "Köln \"東京\" می\u{200c}روم");
    }

    #[test]
    fn rounds_a_distance_in_time_to_one_unit() {
        let shown = [0, 90, -7300, 86_400, 30 * 86_400 - 1]
            .map(|seconds| distance(Timestamp(seconds * 1000), Timestamp(0)));
        assert_eq!(shown, ["now", "in 90 seconds", "2 hours ago", "in 24 hours", "in 30 days"]);
    }

    #[test]
    fn quotes_what_a_shell_would_act_on() {
        assert_eq!(shell_word("http://example.org/K%C3%B6ln"), "http://example.org/K%C3%B6ln");
        assert_eq!(shell_word("http://example.org/?$(a)&'b"), r"'http://example.org/?$(a)&'\''b'");
    }

    #[test]
    fn wraps_the_widest_columns_to_fit() {
        let mut table = Table::new(["n", "text", "uri"]);
        table.row(["1", "two words 東京都東京", "http://x.org/abc"]);
        let mut shown = String::new();
        table.write(&mut shown, Some(23)).unwrap();
        let lines = [
            "n  text       uri",
            "─  ─────────  ─────────",
            "1  two words  http://x.",
            "   東京都東   org/abc",
            "   京",
        ];
        assert_eq!(shown.lines().collect::<Vec<_>>(), lines);
    }

    #[test]
    fn aligns_by_width_on_screen() {
        let mut table = Table::new(["city", "n"]);
        table.row(["東京都", "1"]);
        table.row(["a\tb", "22"]);
        assert_eq!(table.to_string(), "city    n\n──────  ──\n東京都  1\na\\tb    22\n");
        table.start_next_part();
        table.row(["x", "3"]);
        assert_eq!(table.to_string(), "x       3\n");
    }
}
