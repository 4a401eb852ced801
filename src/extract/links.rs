//! Links from a document to its RDF versions and to its JSON-LD context.

use url::Url;

use super::html::PageLink;
use super::media::Syntax;
use super::{Document, limits};
use crate::uri;

const CONTEXT_RELATION: &str = "http://www.w3.org/ns/json-ld#context";

pub struct Link {
    /// Relations, with spaces between them.
    pub rel: String,
    pub media_type: Option<String>,
    pub href: String,
}

impl From<PageLink> for Link {
    fn from(PageLink { rel, media_type, href }: PageLink) -> Self {
        Self { rel, media_type, href }
    }
}

impl Link {
    fn has(&self, relation: &str) -> bool {
        self.rel.split_ascii_whitespace().any(|rel| rel.eq_ignore_ascii_case(relation))
    }

    fn syntax(&self) -> Option<Syntax> {
        self.media_type.as_deref().map_or_else(|| Syntax::of_name(&self.href), Syntax::of_media_type)
    }

    /// Lower is better. None if the link does not lead to RDF.
    fn rank(&self) -> Option<(bool, Option<Syntax>)> {
        let describes = self.has("describedby") || self.has("meta");
        match self.syntax() {
            Some(Syntax::Hdt) => None,
            Some(syntax) if syntax.is_rdf() && (describes || self.has("alternate")) => {
                Some((false, Some(syntax)))
            }
            None if describes && self.media_type.is_none() => Some((true, None)),
            _ => None,
        }
    }
}

/// The links in a document's `Link` headers that speak of the document itself.
pub fn in_headers(document: &Document) -> Vec<Link> {
    if document.links.is_empty() {
        return Vec::new();
    }
    let Ok(base) = Url::parse(document.base) else { return Vec::new() };
    let values = document.links.iter().flat_map(|header| split_values(header));
    values
        .filter_map(|value| http_link::parse_link_header(value, &base).ok())
        .flatten()
        .filter(|link| uri::without_fragment(link.context.as_str()) == uri::without_fragment(base.as_str()))
        .map(|link| Link {
            rel: link.rel,
            media_type: link
                .attributes
                .into_iter()
                .find(|it| it.name.eq_ignore_ascii_case("type"))
                .map(|it| it.value),
            href: link.target.into(),
        })
        .collect()
}

/// Each link of a header apart, so that a malformed one does not cost the others.
fn split_values(header: &str) -> impl Iterator<Item = &str> {
    let mut closer = None;
    let is_separator = move |c| {
        match (closer, c) {
            (None, ',') => return true,
            (None, '<') => closer = Some('>'),
            (None, '"') => closer = Some('"'),
            _ if closer == Some(c) => closer = None,
            _ => {}
        }
        false
    };
    header.split(is_separator).map(|value| value.trim().trim_end_matches(';'))
}

/// The RDF versions among `links`, best first.
pub fn alternates(links: &[Link], base: &str) -> Vec<String> {
    let mut ranked: Vec<_> = links.iter().filter_map(|link| Some((link.rank()?, &link.href))).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    let own_url = uri::wire_url(base);
    let mut best: Vec<String> = Vec::new();
    for (_, href) in ranked {
        let url = uri::wire_url(href);
        if best.len() < limits::ALTERNATES && url.is_some() && url != own_url && !best.contains(href) {
            best.push(href.clone());
        }
    }
    best
}

/// The context that a header gives to plain JSON.
pub fn context(document: &Document) -> Option<String> {
    in_headers(document).into_iter().find(|link| link.has(CONTEXT_RELATION)).map(|link| link.href)
}

/// The first link to a version in JSON-LD.
pub fn to_json_ld(links: impl IntoIterator<Item = Link>) -> Option<String> {
    let leads_to_json_ld = |link: &Link| {
        link.has("alternate") && link.syntax() == Some(Syntax::JsonLd) && uri::wire_url(&link.href).is_some()
    };
    links.into_iter().find(leads_to_json_ld).map(|link| link.href)
}
