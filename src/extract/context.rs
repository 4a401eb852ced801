//! Finds a remote JSON-LD context in what its URL answers.

use serde_json::Value;

use super::links::{self, Link};
use super::media::Syntax;
use super::{Document, charset, html, jsonld, sniff};

#[derive(Debug, PartialEq, Eq)]
pub enum ContextAnswer {
    /// JSON with an `@context`.
    Here(Vec<u8>),
    Elsewhere(String),
}

/// An error says why the answer is no context. It may be a maintenance page, so it is not to be kept for long.
pub fn find_context(document: &Document) -> Result<ContextAnswer, String> {
    if !matches!(document.claimed_syntax(), Some(Syntax::Json | Syntax::JsonLd))
        && let Some(iri) = links::to_json_ld(links::in_headers(document))
    {
        return Ok(ContextAnswer::Elsewhere(iri));
    }
    let text = charset::decode(document.body, document.content_type);
    if !matches!(sniff::sniff(&text, document.claimed_syntax()), Ok(Syntax::Html)) {
        let json = jsonld::json::parse(&text).map_err(|error| error.to_string())?;
        json.get("@context").ok_or("it is JSON without an @context")?;
        return Ok(ContextAnswer::Here(text.as_bytes().to_vec()));
    }
    let page = html::read(&text, document.base)?;
    let block = page.context.or_else(|| page.json_ld.into_iter().find(|block| defines_terms(block)));
    let linked = || links::to_json_ld(page.links.into_iter().map(Link::from)).map(ContextAnswer::Elsewhere);
    let found = block.map(|block| ContextAnswer::Here(block.into_bytes())).or_else(linked);
    found.ok_or_else(|| "it is a page with no context in it".to_owned())
}

/// Any page of a site may have a block that only uses some other context.
fn defines_terms(block: &str) -> bool {
    let Ok(Value::Object(block)) = jsonld::json::parse(block) else { return false };
    block.get("@context").is_some_and(|context| block.len() == 1 || jsonld::objects(context).next().is_some())
}
