//! One page of a feed, read into its members, activities or records, and the pages that it leads to.

pub mod activities;
pub mod ldes;
pub mod oai;
mod quads;
mod shacl_path;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use memchr::memmem::find;
use oxrdf::{BlankNode, Triple};

use super::error::Result;
use super::{Document, charset, compression, sitemap, terms};
use crate::time::Timestamp;

/// The root element of an OAI-PMH response starts within so many bytes.
const HEAD: usize = 4096;

/// The kinds of feed that are not RDF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    ActivityStreams,
    OaiPmh,
}

/// Quick for a body that is neither.
pub fn recognise(body: &[u8]) -> Option<Format> {
    let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body).trim_ascii_start();
    let head = &body[..body.len().min(HEAD)];
    match body.first()? {
        b'<' => find(head, b"<OAI-PMH").or_else(|| find(head, b":OAI-PMH ")).map(|_| Format::OaiPmh),
        b'{' => activities::is_a_collection(body).then_some(Format::ActivityStreams),
        _ => None,
    }
}

/// Calls `read` with the body, unpacked and decoded.
pub fn with_text<T>(document: &Document, read: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let body = compression::decompress(document.body, document.max_size)?;
    let text: Cow<str> = charset::decode(&body, document.content_type);
    read(text.trim_start_matches('\u{FEFF}'))
}

/// Keeps the blank nodes of one page apart from those of the other pages in its graph.
pub fn on_page(number: usize, mut triple: Triple) -> Triple {
    terms::each_blank_node(&mut triple, &mut |node| {
        *node = BlankNode::new_unchecked(format!("ldcrawl-page-{number}-{}", node.as_str()));
    });
    triple
}

/// A number as text of fixed width, which sorts as the number does. The ledger keeps these.
pub fn sortable(number: i128) -> String {
    const HALF: i128 = 1 << 99;
    format!("{:025x}", number.clamp(-HALF, HALF - 1) + HALF)
}

fn parse_time(text: &str) -> Option<Timestamp> {
    sitemap::parse_time(text.trim())
}
