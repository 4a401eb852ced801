//! Hydra's paged collections: which statement names the next page.

use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, Term, Triple};
use url::{Position, Url};

use crate::uri::wire_url;

const HYDRA: &str = "http://www.w3.org/ns/hydra/core#";
/// A page has one link to the next. Nested collections may add a few.
const MAX_LINKS: usize = 256;

fn hydra_term(iri: &str) -> Option<&str> {
    iri.strip_prefix(HYDRA)
}

pub fn leads_to_next_page(property: &str) -> bool {
    matches!(hydra_term(property), Some("next" | "nextPage"))
}

/// The IRI that a triple leads to: its object, or the address of a next page that is given as a string.
pub fn target(triple: &Triple) -> Option<&str> {
    match &triple.object {
        Term::NamedNode(node) => Some(node.as_str()),
        Term::Literal(text) if leads_to_next_page(triple.predicate.as_str()) => Some(text.value().trim()),
        _ => None,
    }
}

/// What one page says about paging, gathered from a stream of its triples.
pub struct Paging {
    page: Url,
    /// The links to a next page, each after the URL of the page that it leads from, if that has one.
    links: Vec<(Option<Url>, String)>,
    describes_itself: bool,
    pub has_data: bool,
}

impl Paging {
    pub fn new(page: Url) -> Self {
        Self { page, links: Vec::new(), describes_itself: false, has_data: false }
    }

    pub fn observe(&mut self, triple: &Triple) {
        let term = match (&triple.object, triple.predicate == rdf::TYPE) {
            (Term::NamedNode(class), true) => hydra_term(class.as_str()),
            _ => hydra_term(triple.predicate.as_str()),
        };
        let subject = || match &triple.subject {
            NamedOrBlankNode::NamedNode(node) => wire_url(node.as_str()),
            NamedOrBlankNode::BlankNode(_) => None,
        };
        match term {
            None | Some("member") => self.has_data = true,
            Some("next" | "nextPage") => {
                let (from, to) = (subject(), target(triple).filter(|to| !to.is_empty()));
                let has_room = MAX_LINKS + usize::from(from.as_ref() == Some(&self.page));
                self.links.extend(to.filter(|_| self.links.len() < has_room).map(|to| (from, to.to_owned())));
            }
            Some("PartialCollectionView" | "previous" | "previousPage") => {
                self.describes_itself |= subject().as_ref() == Some(&self.page);
            }
            Some(_) => {}
        }
    }

    /// The address of the next page. The error is a link that cannot be followed.
    pub fn next(&self) -> Result<Option<Url>, String> {
        let from = |is_own: &dyn Fn(&Url) -> bool| {
            self.links.iter().find(|(from, _)| from.as_ref().is_some_and(is_own))
        };
        // Servers spell a page's own address in many ways, or not at all.
        let by_another_name = || {
            let only = self.links.first().filter(|(_, to)| self.links.iter().all(|(_, other)| other == to));
            from(&|url| url.path() == self.page.path()).or(only).filter(|_| !self.describes_itself)
        };
        let Some((from, to)) = from(&|url| *url == self.page).or_else(by_another_name) else {
            return Ok(None);
        };
        let mut next = self.page.join(to).ok();
        // Behind a proxy, a server may know itself only by an internal name.
        if let Some((from, inner)) = from.as_ref().zip(next.as_ref())
            && from.path() == self.page.path()
            && from.origin() == inner.origin()
        {
            let (origin, rest) = (&self.page[..Position::BeforePath], &inner[Position::BeforePath..]);
            next = Url::parse(&format!("{origin}{rest}")).ok();
        }
        next.and_then(|next| wire_url(next.as_str())).map(Some).ok_or_else(|| to.chars().take(100).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next_of(text: &str) -> Result<Option<String>, String> {
        const PAGE: &str = "http://a.example/all?page=2";
        let parser = oxttl::TurtleParser::new().with_base_iri(PAGE).unwrap().with_prefix("", HYDRA).unwrap();
        let mut paging = Paging::new(PAGE.parse().unwrap());
        parser.for_slice(text).for_each(|triple| paging.observe(&triple.unwrap()));
        paging.next().map(|next| next.map(String::from))
    }

    #[test]
    fn the_next_page_is_found_however_it_is_given() {
        for text in [
            "<> :next <?page=3> .",
            "<> :nextPage ' http://a.example/all?page=3 ' .",
            "[] :next '?page=3' .",
            "</parts> :next </parts?2> . </all?size=9&page=2> :next <?page=3> .",
            "</all?page=1> :next <> . <> :next <?page=3> .",
            "<http://inner:5000/all?page=2> :nextPage 'http://inner:5000/all?page=3' .",
        ] {
            assert_eq!(next_of(text).unwrap().as_deref(), Some("http://a.example/all?page=3"), "{text}");
        }
    }

    #[test]
    fn the_last_page_has_none() {
        for text in [
            "<> :next '' .",
            "<> a :PartialCollectionView . </parts> :next </parts?2> .",
            "</parts> :next </parts?2> . </others> :next </others?2> .",
        ] {
            assert_eq!(next_of(text), Ok(None), "{text}");
        }
    }

    #[test]
    fn a_next_page_is_on_the_web() {
        assert_eq!(next_of("<> :next <file:///data/x.ttl> ."), Err("file:///data/x.ttl".to_owned()));
    }
}
