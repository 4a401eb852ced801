//! Text files as editors and spreadsheets save them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use bytesize::{ByteSize, MIB};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::diagnostic::{Diagnostic, Source};

/// The size limit of plans, scripts and other files that are written by hand.
pub const MAX_SIZE: u64 = 32 * MIB;

/// Reads a script or a query. Bytes that are not Unicode are an error, except in a `#` comment.
pub fn read_text(path: &Path) -> Result<Source, Diagnostic> {
    let text = Text::read(path, MAX_SIZE)?;
    for (start, line) in lines(&text.source.text) {
        if let Some(at) = line.find(char::REPLACEMENT_CHARACTER).filter(|&at| !ends_in_comment(&line[..at])) {
            text.check(line).map_err(|error| error.at(&text.source, start + at..start + at, ""))?;
        }
    }
    Ok(text.source)
}

fn ends_in_comment(line: &str) -> bool {
    let before = format!(" {}", line.replace('\t', " "));
    before.split_once(" #").is_some_and(|(code, _)| code.matches(['"', '\'']).count() % 2 == 0)
}

/// The lines of a text, each with its byte offset.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').scan(0, |next, line| Some((std::mem::replace(next, *next + line.len() + 1), line)))
}

/// A decoded file whose lines end in `\n`.
///
/// A legacy code page cannot be told for certain, and a wrong guess would crawl the wrong URI. So its bytes
/// become U+FFFD, which does no harm in a comment or an unused column, and readers [`check`](Self::check)
/// the parts that they use.
pub struct Text {
    pub source: Source,
    /// The likeliest code page, if some bytes could not be decoded.
    guess: Option<&'static Encoding>,
}

impl Text {
    pub fn read(path: &Path, max_size: u64) -> Result<Self, Diagnostic> {
        Self::decode(&path.display().to_string(), &read_bytes(path, max_size)?)
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let (text, _, is_damaged) = encoding_without_mark(bytes).decode(bytes);
        if text.contains('\0') {
            let is_workbook = bytes.starts_with(b"PK") || bytes.starts_with(b"\xD0\xCF");
            return Err(Diagnostic::new(format!("{name} is not a text file")).help(if is_workbook {
                "it looks like a spreadsheet or an archive: save it as CSV, or as .xlsx if it is a list of URIs"
            } else {
                "it holds NUL bytes: save it as plain text in UTF-8"
            }));
        }
        // Old Windows tools end a file with Ctrl-Z, and a second tool may add a second byte-order mark.
        let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
        let source = if text.contains('\r') {
            Source::new(name, text.replace("\r\n", "\n").replace('\r', "\n"))
        } else {
            Source::new(name, text)
        };
        Ok(Self { source, guess: is_damaged.then(|| guess_code_page(bytes)) })
    }

    /// The code page that the file seems to be in, if it is not Unicode.
    pub fn code_page(&self) -> Option<&'static Encoding> {
        self.guess
    }

    /// Fails if a part of this text holds bytes that could not be decoded.
    pub fn check(&self, part: &str) -> Result<(), Diagnostic> {
        let Some(guess) = self.guess.filter(|_| part.contains(char::REPLACEMENT_CHARACTER)) else {
            return Ok(());
        };
        Err(Diagnostic::new("this text is not UTF-8, and the file does not say which encoding it has").help(
            format!(
                "save the file as UTF-8; if it is {0}, `iconv -f {0} -t UTF-8` converts it",
                guess.name()
            ),
        ))
    }
}

/// UTF-16 shows in the zero byte of each ASCII character.
fn encoding_without_mark(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|&b| b == b'\n').filter(|line| !line.is_ascii()).take(1000) {
        detector.feed(line, false);
    }
    detector.guess(None, Utf8Detection::Deny)
}

pub fn read_bytes(path: &Path, max_size: u64) -> Result<Vec<u8>, Diagnostic> {
    let read = || {
        let too_large = || io::Error::other(format!("it is larger than the limit of {}", ByteSize(max_size)));
        let file = File::open(path)?;
        if file.metadata()?.len() > max_size {
            return Err(too_large());
        }
        // A pipe has no length to ask for.
        let mut bytes = Vec::new();
        if file.take(max_size + 1).read_to_end(&mut bytes)? as u64 > max_size {
            return Err(too_large());
        }
        Ok(bytes)
    };
    read().map_err(|error| unreadable(path, &error))
}

pub fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let diagnostic = Diagnostic::new(format!("cannot read {}: {error}", path.display()));
    match similar_file(path).filter(|_| error.kind() == io::ErrorKind::NotFound) {
        Some(name) => diagnostic.help(format!("did you mean `{name}`?")),
        None => diagnostic,
    }
}

/// The name of a file in the same folder that `path` may be a misspelling of.
pub fn similar_file(path: &Path) -> Option<String> {
    let entries = Path::new(".").join(path.parent()?).read_dir().ok()?;
    let names: Vec<_> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let wanted = path.file_name()?.to_str()?;
    crate::diagnostic::nearest(wanted, names.iter().map(String::as_str).filter(|name| *name != wanted))
        .map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read_text(file.path()).map(|source| source.text.to_string()).map_err(|error| error.to_string())
    }

    #[test]
    fn encodings_and_line_ends_make_no_difference() {
        let clean = "in Köln\nтут\n";
        for text in [clean, "in Köln\r\nтут\r\n", "in Köln\rтут\r", "\u{FEFF}in Köln\r\nтут\n\x1A"]
        {
            let little: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(read(bytes).unwrap(), clean);
            }
        }
    }

    #[test]
    fn a_code_page_matters_only_outside_comments() {
        assert!(read(b"# K\xF6ln\nskip # Z\xFCrich").is_ok());
        let message = read(b"skip\n\"no # comment in K\xF6ln\"").unwrap_err();
        assert!(message.contains(":2:") && message.contains("windows-1252"), "{message}");
    }

    #[test]
    fn a_workbook_is_recognised() {
        assert!(read(b"PK\x03\x04\x14\0\0\0").unwrap_err().contains("save it as CSV"));
    }
}
