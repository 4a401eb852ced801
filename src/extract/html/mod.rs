//! The data in an HTML or XHTML page: RDFa, Microdata, JSON-LD blocks and links.
//!
//! [`parser`] builds a [`Dom`] within limits. The extractors walk it with loops, never by recursion,
//! and write through an [`Output`] that bounds how much a page can make of itself.

mod dom;
mod json_ld;
mod microdata;
mod output;
mod parser;
mod rdfa;
#[cfg(test)]
mod shared_suites;
#[cfg(test)]
mod tests;
mod value;

use oxrdf::Triple;

use dom::Dom;
use output::Output;
use value::Base;

#[derive(Debug)]
pub struct Page {
    /// What relative IRIs resolve against: the page's `<base>`, or else its URL.
    pub base: String,
    /// From RDFa and Microdata.
    pub triples: Vec<Triple>,
    /// The script blocks, with wrappers stripped and common slips repaired.
    pub json_ld: Vec<String>,
    /// The block that is marked as a context.
    pub context: Option<String>,
    pub links: Vec<PageLink>,
    /// A sentence for each statement that was skipped.
    pub errors: Vec<String>,
}

/// One relation of a `<link>` element.
#[derive(Debug, PartialEq)]
pub struct PageLink {
    /// In lower case.
    pub rel: String,
    pub media_type: Option<String>,
    /// Absolute.
    pub href: String,
}

/// Why a page is refused.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Limit {
    #[error("the page nests elements more than {} deep", parser::MAX_DEPTH)]
    Depth,
    #[error("the page has more than {} nodes and attributes", parser::MAX_NODES)]
    Nodes,
    #[error("a tag has more than {} attributes", parser::MAX_ATTRIBUTES)]
    Attributes,
    #[error("the page uses more than {} different tag and attribute names", parser::MAX_NAMES)]
    Names,
    #[error("the page's markup is too tangled to parse in time proportional to its size")]
    Work,
    #[error("the page's data expands to more than {} MiB", .0 >> 20)]
    Output(usize),
}

/// Reads a page that was served from `url`. An error names the limit that it exceeds.
pub fn read(text: &str, url: &str) -> Result<Page, String> {
    let url = Base::parse(url).ok_or_else(|| format!("the page's address {url:?} is not an absolute IRI"))?;
    read_within_limits(text, url).map_err(|limit| limit.to_string())
}

fn read_within_limits(text: &str, url: Base) -> Result<Page, Limit> {
    let dom = parser::parse(text)?;
    let declared = dom.html_elements("base").find_map(|element| element.attribute("href"));
    let base = declared.and_then(|href| Base::parse(&url.url(href)?)).unwrap_or(url);
    let mut output = Output::for_page_of(text.len());
    rdfa::extract(&dom, &base, &mut output)?;
    microdata::extract(&dom, &base, microdata::REGISTRY, &mut output)?;
    let links = links(&dom, &base, &mut output)?;
    let Output { triples, errors, .. } = output;
    Ok(Page {
        base: base.as_str().to_owned(),
        triples,
        json_ld: json_ld::blocks(&dom),
        context: json_ld::context(&dom),
        links,
        errors,
    })
}

fn links(dom: &Dom, base: &Base, output: &mut Output) -> Result<Vec<PageLink>, Limit> {
    let mut links = Vec::new();
    for element in dom.html_elements("link") {
        output.spend(base.as_str().len())?;
        let Some(href) = element.attribute("href").and_then(|href| base.url(href)) else { continue };
        let media_type = element.attribute("type").map(str::trim_ascii);
        for rel in element.tokens("rel") {
            output.spend(size_of::<PageLink>() + href.len() + media_type.map_or(0, str::len))?;
            let media_type = media_type.map(str::to_owned);
            links.push(PageLink { rel: rel.to_ascii_lowercase(), media_type, href: href.clone() });
        }
    }
    Ok(links)
}
