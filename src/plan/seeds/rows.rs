//! Splits a seed file into rows and cells.
//!
//! A CSV library would let one stray quote swallow the rest of the file, would not see a quote after
//! `, `, and could not say where a cell stands.

use std::ops::Range;

use crate::plan::iri::trim;

#[derive(Clone, Debug)]
pub struct Cell<'a> {
    /// Without spaces and quotes around it.
    pub text: &'a str,
    /// In the file, with those spaces and quotes.
    pub span: Range<usize>,
}

impl Cell<'_> {
    /// What a spreadsheet would show for this cell of the table in `file`.
    pub fn value(&self, file: &str) -> String {
        let written = file[self.span.clone()].trim_matches(' ');
        let inside = written.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        inside.map_or_else(|| written.to_owned(), |inside| inside.replace("\"\"", "\""))
    }
}

/// The rows that are neither empty nor comments. With no separator, each line is one cell.
#[derive(Clone)]
pub struct Rows<'a> {
    pub text: &'a str,
    pub at: usize,
    pub separator: Option<char>,
    pub has_comments: bool,
}

impl<'a> Iterator for Rows<'a> {
    type Item = Vec<Cell<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.at < self.text.len() {
            let rest = &self.text[self.at..];
            let line = rest.split_inclusive('\n').next()?;
            if self.has_comments && self.is_comment(line) {
                self.at += line.len();
                continue;
            }
            let mut row = vec![self.cell()];
            while self.pass_delimiter() {
                row.push(self.cell());
            }
            if row.iter().any(|cell| !cell.text.is_empty()) {
                return Some(row);
            }
        }
        None
    }
}

impl<'a> Rows<'a> {
    /// A lone `#` before a separator heads a column of row numbers.
    fn is_comment(&self, line: &str) -> bool {
        let rest = line.trim_start().trim_start_matches('"').strip_prefix('#');
        rest.is_some_and(|rest| !rest.trim_start_matches('"').starts_with(|c| Some(c) == self.separator))
    }

    fn is_delimiter(&self, character: char) -> bool {
        character == '\n' || Some(character) == self.separator
    }

    /// Steps over what ended a cell, and says whether the row goes on.
    fn pass_delimiter(&mut self) -> bool {
        let delimiter = self.text[self.at..].chars().next();
        self.at += delimiter.map_or(0, char::len_utf8);
        delimiter.is_some_and(|delimiter| delimiter != '\n')
    }

    fn cell(&mut self) -> Cell<'a> {
        let rest = &self.text[self.at..];
        let length =
            self.quoted_length(rest).or_else(|| rest.find(|c| self.is_delimiter(c))).unwrap_or(rest.len());
        let span = self.at..self.at + length;
        self.at = span.end;
        let text = &rest[..length];
        Cell { text: unquoted(if self.separator.is_some() { text } else { without_comment(text) }), span }
    }

    /// The length of the cell that `rest` starts with, if it is properly quoted.
    fn quoted_length(&self, rest: &str) -> Option<usize> {
        self.separator?;
        let mut inside = rest.trim_start_matches(' ').strip_prefix('"')?;
        let after = loop {
            let (_, after) = inside.split_once('"')?;
            match after.strip_prefix('"') {
                Some(more) => inside = more,
                None => break after.trim_start_matches(' '),
            }
        };
        after.chars().next().is_none_or(|c| self.is_delimiter(c)).then(|| rest.len() - after.len())
    }
}

fn without_comment(line: &str) -> &str {
    let comment = line.match_indices('#').find(|&(at, _)| line[..at].ends_with(char::is_whitespace));
    comment.map_or(line, |(at, _)| &line[..at])
}

fn unquoted(text: &str) -> &str {
    let text = trim(text);
    [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')]
        .into_iter()
        .find_map(|(open, close)| text.strip_prefix(open)?.strip_suffix(close))
        .map_or(text, trim)
}
