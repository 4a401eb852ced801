//! Bytes to triples. Nothing here touches the network or a local file.
//!
//! A body is unpacked (`compression`), decoded (`charset`) and recognised (`sniff`). The reader for
//! its syntax then fills a `harvest`, within the `limits`.

mod charset;
mod compression;
mod context;
pub mod dump;
mod error;
pub mod feed;
mod harvest;
mod html;
mod jsonld;
mod limits;
mod links;
mod media;
mod page;
mod rdfxml;
pub mod sitemap;
mod sniff;
mod terms;
mod turtle;
mod wrapper;
mod xml;

use oxrdf::{NamedOrBlankNode, Triple};

pub use self::context::{ContextAnswer, find_context};
pub use self::error::ExtractError;
use self::error::Result;
use self::harvest::Harvest;
pub use self::jsonld::{Contexts, RemoteContext};
use self::media::Syntax;
pub use self::wrapper::Wrapper;

#[derive(Clone, Copy, Debug)]
pub struct Document<'a> {
    pub body: &'a [u8],
    /// The final URL.
    pub base: &'a str,
    pub content_type: Option<&'a str>,
    /// The values of the `Link` headers.
    pub links: &'a [String],
    /// The most that a compressed body may unpack to.
    pub max_size: u64,
}

impl Document<'_> {
    fn claimed_syntax(&self) -> Option<Syntax> {
        self.content_type.and_then(Syntax::of_media_type)
    }
}

#[derive(Debug, Default)]
pub struct Extracted {
    pub triples: Vec<Triple>,
    /// Each place among the triples at which the graph changes. `None` is the default graph, in which they begin.
    pub graphs: Vec<(usize, Option<NamedOrBlankNode>)>,
    /// How many bad statements were skipped.
    pub syntax_errors: u32,
    pub first_error: Option<String>,
    pub syntax: &'static str,
    /// The RDF versions of a document that is not itself RDF, best first.
    pub alternates: Vec<String>,
    /// Why a part is missing, such as a remote context that could not be had.
    pub gap: Option<String>,
}

impl Extracted {
    pub fn is_page(&self) -> bool {
        self.syntax == Syntax::Html.name()
    }
}

/// The triples of a document, with its graphs folded into one.
///
/// On [`ExtractError::NeedsContexts`], fetch them, insert each or why it failed, and call again.
/// Only well-formed RDF, or a document with alternates, is ever `Ok` without a triple.
pub fn extract(document: &Document, contexts: &Contexts) -> Result<Extracted> {
    read(document, contexts).or_else(|error| {
        let alternates = links::alternates(&links::in_headers(document), document.base);
        match error {
            ExtractError::NoData(_) if !alternates.is_empty() => {
                Ok(Extracted { syntax: "Link header", alternates, ..Extracted::default() })
            }
            error => Err(error),
        }
    })
}

fn read(document: &Document, contexts: &Contexts) -> Result<Extracted> {
    if let Some(kind) = sniff::binary_format(document.body) {
        return Err(ExtractError::no_data(format!("the body is {kind}")));
    }
    let body = compression::decompress(document.body, document.max_size)?;
    let text = charset::decode(&body, document.content_type);
    let claimed = document.claimed_syntax();
    let mut harvest = Harvest::default();
    let syntax = match sniff::sniff(&text, claimed)? {
        Syntax::Html => return page::read(&text, document, contexts),
        Syntax::RdfXml if sniff::is_sitemap(&text) => {
            return Err(ExtractError::no_data("the body is a sitemap; list it under `sitemaps`"));
        }
        Syntax::RdfXml => {
            rdfxml::read(text.as_bytes(), document.base, claimed, &mut harvest)?;
            Syntax::RdfXml
        }
        Syntax::JsonLd => {
            read_json(&text, document, contexts, &mut harvest)?;
            Syntax::JsonLd
        }
        syntax => {
            let mut reader = turtle::Reader::new(syntax, claimed, document.base);
            reader.read(&text, &mut harvest)?;
            reader.syntax()
        }
    };
    harvest.check(syntax)?;
    Ok(harvest.finish(syntax))
}

fn read_json(text: &str, document: &Document, contexts: &Contexts, harvest: &mut Harvest) -> Result<()> {
    let mut json = match jsonld::json::parse(text) {
        Err(ExtractError::Syntax { .. }) if jsonld::lines::are_the_start_of(text) => {
            return jsonld::lines::read(text.as_bytes(), document.base, contexts, harvest);
        }
        json => json?,
    };
    let is_claimed = document.claimed_syntax() == Some(Syntax::JsonLd);
    let is_json_ld = is_claimed && jsonld::may_be_empty(&json);
    if !is_claimed && let Some(context) = links::context(document) {
        json = jsonld::with_context(json, context.into());
    }
    jsonld::read(&json, document.base, contexts, harvest)?;
    if harvest.count() == 0 && harvest.syntax_errors == 0 && !is_json_ld {
        return Err(ExtractError::no_data("the body is JSON that no context gives a meaning"));
    }
    Ok(())
}

#[cfg(test)]
mod tests;
