//! Dumps: RDF of any size, compressed or in archives, read in bounded memory.

mod file;
mod hdt;
mod json;
mod listing;
mod tar;

use std::io::{self, BufRead, Read, Seek};

use oxrdf::Triple;

use self::file::WatchedFile;
pub use self::listing::{bears_on_listing, listed_in};
use super::charset::TextStream;
use super::compression::{self, Compression, Quota};
use super::error::{ExtractError, Result};
use super::harvest::Harvest;
use super::media::Syntax;
use super::{Contexts, Document, limits, page, rdfxml, sniff, turtle};

#[derive(Clone, Debug)]
pub struct Report {
    pub syntax_errors: u32,
    pub first_error: Option<String>,
    pub is_page: bool,
    /// Why a part is missing.
    pub gap: Option<String>,
}

/// Whether a file's name says that it is RDF, or an archive that may hold some.
pub fn is_named_as_rdf(name: &str) -> bool {
    let name = name.replace(['?', '#'], "_").to_ascii_lowercase();
    let is_an_archive = name.rsplit('.').take(2).any(|extension| matches!(extension, "zip" | "tar" | "tgz"));
    Syntax::of_name(&name).map_or(is_an_archive && name.contains('.'), Syntax::is_rdf)
}

/// Gives each triple to `sink`. Blank nodes keep their labels or are numbered, so two reads agree.
///
/// On any error, `NeedsContexts` too, the sink may have had some triples: discard them.
/// A failure of `file` or `sink` is always [`ExtractError::Io`].
pub fn read(
    file: impl Read + Seek,
    base: &str,
    content_type: Option<&str>,
    max_size: u64,
    contexts: &Contexts,
    sink: &mut dyn FnMut(Triple) -> io::Result<()>,
) -> Result<Report> {
    let quotas = std::array::from_fn(|_| Quota::new(max_size));
    let mut dump =
        Dump { base, content_type, max_size, contexts, quotas: &quotas, harvest: Harvest::streaming(sink) };
    let mut file = WatchedFile::new(file);
    let outcome = dump.read(&mut file);
    let syntax = file.fault.map_or(outcome, |fault| Err(ExtractError::Io(fault)))?;
    dump.harvest.check(syntax)?;
    let gap = dump.harvest.gap();
    let Harvest { syntax_errors, first_error, .. } = dump.harvest;
    Ok(Report { syntax_errors, first_error, is_page: syntax == Syntax::Html, gap })
}

struct Dump<'a, 'h> {
    base: &'a str,
    content_type: Option<&'a str>,
    max_size: u64,
    contexts: &'a Contexts,
    /// One for each layer of packing, shared by all the files of an archive.
    quotas: &'a [Quota; limits::ARCHIVE_NESTING + 1],
    harvest: Harvest<'h>,
}

impl Dump<'_, '_> {
    fn read(&mut self, mut file: impl Read + Seek) -> Result<Syntax> {
        let is_zip = head_of(&mut file)?.starts_with(b"PK\x03\x04");
        file.rewind()?;
        let claimed = self.content_type.and_then(Syntax::of_media_type).filter(|syntax| syntax.is_rdf());
        let claimed = claimed.or_else(|| Syntax::of_name(self.base));
        if is_zip { self.zip(file) } else { self.unpack(&mut file, claimed, 0) }
    }

    fn unpack(&mut self, source: &mut dyn Read, claimed: Option<Syntax>, depth: usize) -> Result<Syntax> {
        let mut source = self.quotas.get(depth).ok_or_else(compression::nested_too_deeply)?.meter(source);
        let head = head_of(&mut source)?;
        let mut source = head.as_slice().chain(source);
        if let Some(compression) = Compression::of(&head) {
            self.unpack(&mut compression.decoder(source)?, claimed, depth + 1)
        } else if tar::is_archive(&head) {
            let mut syntax = None;
            tar::each_file(&mut source, |name, file| self.member(name, file, depth, &mut syntax))?;
            syntax.ok_or_else(|| self.holds_no_rdf())
        } else if head.starts_with(b"$HDT") {
            hdt::read(source, self.max_size, &mut self.harvest).map(|()| Syntax::Hdt)
        } else if head.starts_with(b"PK\x03\x04") {
            Err(ExtractError::Archive("a zip archive inside another archive cannot be streamed".into()))
        } else if let Some(kind) = sniff::binary_format(&head) {
            Err(ExtractError::no_data(format!("the body is {kind}")))
        } else {
            self.parse(TextStream::new(source, self.content_type)?, claimed)
        }
    }

    fn zip(&mut self, file: impl Read + Seek) -> Result<Syntax> {
        let damaged = |error: zip::result::ZipError| ExtractError::Archive(error.to_string());
        let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
        let mut syntax = None;
        for index in 0..archive.len() {
            let mut member = archive.by_index(index).map_err(damaged)?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            self.member(&name, &mut member, 0, &mut syntax)?;
        }
        syntax.ok_or_else(|| self.holds_no_rdf())
    }

    fn holds_no_rdf(&self) -> ExtractError {
        ExtractError::no_data(self.harvest.gap().as_deref().unwrap_or("no file in the archive is RDF"))
    }

    /// Reads one file of an archive. One that neither claims nor proves to be RDF is passed over.
    fn member(
        &mut self,
        name: &str,
        file: &mut dyn Read,
        depth: usize,
        syntax: &mut Option<Syntax>,
    ) -> Result<()> {
        let claimed = Syntax::of_name(name);
        let is_hidden = name.rsplit('/').next().is_none_or(|file| file.is_empty() || file.starts_with('.'));
        if is_hidden || claimed == Some(Syntax::Html) || name.contains(".hdt.index") {
            return Ok(());
        }
        let head = head_of(&mut *file)?;
        if head.is_empty() {
            return Ok(());
        }
        let (mark, had_error) = (self.harvest.mark(), self.harvest.first_error.is_some());
        match self.unpack(&mut head.as_slice().chain(file), claimed, depth + 1) {
            Ok(found) => {
                *syntax = Some(found);
                self.harvest.next_file();
            }
            Err(ExtractError::NoData(_) | ExtractError::Syntax { .. })
                if !claimed.is_some_and(Syntax::is_rdf) && !self.harvest.has_committed_since(mark) =>
            {
                self.harvest.undo(mark);
            }
            Err(error @ (ExtractError::NoData(_) | ExtractError::Syntax { .. }))
                if !self.harvest.has_committed_since(mark) =>
            {
                self.harvest.undo(mark);
                self.harvest.note_gap(format!("{name} is left out: {error}"));
            }
            Err(ExtractError::Syntax { syntax, message }) => {
                return Err(ExtractError::syntax(syntax, format!("{name}, {message}")));
            }
            Err(ExtractError::NoData(reason)) => {
                return Err(ExtractError::no_data(format!("{name}: {reason}")));
            }
            Err(error) => return Err(error),
        }
        if let Some(error) = self.harvest.first_error.as_mut().filter(|_| !had_error) {
            *error = super::error::clip(format!("{name}, {error}"));
        }
        Ok(())
    }

    fn parse(&mut self, mut text: TextStream<impl Read>, claimed: Option<Syntax>) -> Result<Syntax> {
        let mut syntax = sniff::sniff(text.peek()?, claimed)?;
        match syntax {
            Syntax::Html => self.page(text)?,
            Syntax::RdfXml => rdfxml::read(text, self.base, claimed, &mut self.harvest)?,
            Syntax::JsonLd => json::read(text, self.base, self.contexts, &mut self.harvest)?,
            _ => syntax = self.turtle(text, turtle::Reader::new(syntax, claimed, self.base))?,
        }
        self.harvest.commit()?;
        Ok(syntax)
    }

    fn turtle(&mut self, mut text: TextStream<impl Read>, mut reader: turtle::Reader) -> Result<Syntax> {
        let (mut pending, mut wanted) = (String::new(), 0);
        loop {
            let block = text.peek()?;
            if block.is_empty() {
                reader.check_statement_sizes(&pending)?;
                reader.read(&pending, &mut self.harvest)?;
                return Ok(reader.syntax());
            }
            let earlier = pending.len();
            pending.push_str(block);
            text.consume(pending.len() - earlier);
            if pending.len() >= wanted && !text.peek()?.is_empty() {
                reader.check_statement_sizes(&pending)?;
                let whole = reader.whole_statements(&pending);
                if let Some(statements) = pending.get(..whole).filter(|text| !text.is_empty()) {
                    reader.read(statements, &mut self.harvest)?;
                    self.harvest.commit()?;
                    pending.drain(..whole);
                }
                // Comments and space belong to no statement, but must not pile up either.
                limits::check_statement(pending.len() / 2)?;
                // A long statement is scanned again only when it has grown by much.
                wanted = pending.len() + pending.len().min(limits::STATEMENT_SIZE / 2);
            }
        }
    }

    /// A catalogue's page, whose data may name the dumps.
    fn page(&mut self, text: impl Read) -> Result<()> {
        let mut html = String::new();
        Quota::new(limits::STATEMENT_SIZE as u64).meter(text).read_to_string(&mut html)?;
        let document =
            Document { body: &[], base: self.base, content_type: None, links: &[], max_size: self.max_size };
        let page = page::read(&html, &document, self.contexts)?;
        if page.triples.is_empty() || page.gap.is_some() {
            return Err(ExtractError::no_data("the body is an HTML page whose data could not be had"));
        }
        self.harvest.allow(html.len());
        page.triples.into_iter().try_for_each(|triple| self.harvest.push(triple))?;
        self.harvest.number_anonymous_nodes(|_| false);
        Ok(())
    }
}

/// Enough to know any format by.
fn head_of(source: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(tar::BLOCK).read_to_end(&mut head)?;
    Ok(head)
}
