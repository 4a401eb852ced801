//! The resource that a URI stands for in its own document, which may call it by another name.

use oxrdf::{NamedNodeRef, NamedOrBlankNode, Term, Triple};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ledger::{Ledger, Redirect};
use crate::store::{self, Snapshot};
use crate::uri::{other_spellings, without_fragment};

const PRIMARY_TOPIC: NamedNodeRef = NamedNodeRef::new_unchecked("http://xmlns.com/foaf/0.1/primaryTopic");
const IS_PRIMARY_TOPIC_OF: NamedNodeRef =
    NamedNodeRef::new_unchecked("http://xmlns.com/foaf/0.1/isPrimaryTopicOf");

/// The IRIs that a document mentions, and the primary topics that it gives them.
#[derive(Default)]
pub struct Mentions<'a> {
    iris: FxHashSet<&'a str>,
    topics: FxHashMap<&'a str, &'a str>,
}

impl<'a> Mentions<'a> {
    pub fn of(triples: impl IntoIterator<Item = &'a Triple>) -> Self {
        let mut mentions = Self::default();
        for triple in triples {
            let (subject, object) = ends(triple);
            mentions.iris.extend(subject.into_iter().chain(object));
            let (page, topic) = match subject.zip(object) {
                Some((page, topic)) if triple.predicate == PRIMARY_TOPIC => (page, topic),
                Some((topic, page)) if triple.predicate == IS_PRIMARY_TOPIC_OF => (page, topic),
                _ => continue,
            };
            // The choice among several must not depend on their order.
            mentions.topics.entry(page).and_modify(|known| *known = topic.min(known)).or_insert(topic);
        }
        mentions
    }

    /// `None` if the document mentions the IRI by none of its names.
    pub fn referent(&self, iri: &str, redirects: &[Redirect]) -> Option<&'a str> {
        let other = || other_names(iri, redirects).iter().find_map(|name| self.iris.get(name.as_str()));
        let name = *self.iris.get(iri).or_else(other)?;
        Some(self.topics.get(name).copied().unwrap_or(name))
    }
}

/// Whether triples mention an IRI in any of its spellings, with any fragment.
pub fn is_mentioned<'a>(iri: &str, triples: impl Iterator<Item = &'a Triple> + Clone) -> bool {
    let iris = triples.map(ends).flat_map(|(subject, object)| subject.into_iter().chain(object));
    let mut documents = iris.map(without_fragment);
    documents.clone().any(|document| document == iri) || {
        let spellings = other_spellings(iri);
        documents.any(|document| spellings.iter().any(|spelling| spelling == document))
    }
}

/// The subject and the object, where they are IRIs.
pub fn ends(triple: &Triple) -> (Option<&str>, Option<&str>) {
    let subject = match &triple.subject {
        NamedOrBlankNode::NamedNode(node) => Some(node.as_str()),
        NamedOrBlankNode::BlankNode(_) => None,
    };
    let object = match &triple.object {
        Term::NamedNode(node) => Some(node.as_str()),
        _ => None,
    };
    (subject, object)
}

/// The likeliest first. A fragment carries over a redirect.
fn other_names(iri: &str, redirects: &[Redirect]) -> Vec<String> {
    let fragment = iri.find('#').map_or("", |at| &iri[at..]);
    let moved: Vec<_> = redirects
        .iter()
        .map(|hop| format!("{}{}", hop.location, if hop.location.contains('#') { "" } else { fragment }))
        .collect();
    let respelt = moved.iter().flat_map(|name| other_spellings(name));
    moved.iter().cloned().chain(other_spellings(iri)).chain(respelt).collect()
}

/// The resource that an IRI stands for in its stored document. It reads a few triples, whatever the graph's size.
pub fn stored_referent(
    ledger: &Ledger,
    snapshot: &dyn Snapshot,
    iri: &str,
) -> anyhow::Result<Option<String>> {
    for uri in ledger.uris_named(iri)? {
        let Some(graph) = ledger.document_of(&uri)?.and_then(|document| document.graph) else { continue };
        for name in [iri.to_owned()].into_iter().chain(other_names(iri, &uri.redirects)) {
            let triples = sample(snapshot, &graph, &name)?;
            if !triples.is_empty() {
                return Ok(Mentions::of(&triples).referent(&name, &[]).map(str::to_owned));
            }
        }
    }
    Ok(None)
}

/// One triple that mentions the name, if any does, and those that give it a primary topic.
fn sample(snapshot: &dyn Snapshot, graph: &str, name: &str) -> store::Result<Vec<Triple>> {
    let Ok(name) = NamedNodeRef::new(name) else { return Ok(Vec::new()) };
    let graph = Some(NamedNodeRef::new_unchecked(graph));
    let from = |property| snapshot.quads(Some(name), property, None, graph);
    let to = |property| snapshot.quads(None, property, Some(name.into()), graph);
    let Some(mention) = from(None).next().or_else(|| to(None).next()) else { return Ok(Vec::new()) };
    let quads = [mention].into_iter().chain(from(Some(PRIMARY_TOPIC))).chain(to(Some(IS_PRIMARY_TOPIC_OF)));
    quads.map(|quad| quad.map(Triple::from)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn referent(turtle: &str, iri: &str, redirects: &[&str]) -> Option<String> {
        let text = format!("@prefix foaf: <http://xmlns.com/foaf/0.1/> . {turtle}");
        let triples: Vec<_> = oxttl::TurtleParser::new().for_slice(&text).map(Result::unwrap).collect();
        let redirects: Vec<_> = redirects.iter().map(|location| Redirect::new(301, location)).collect();
        Mentions::of(&triples).referent(iri, &redirects).map(str::to_owned)
    }

    #[test]
    fn a_uri_stands_for_its_topic_or_itself_or_the_name_that_its_document_uses() {
        for (turtle, iri, redirects, expected) in [
            ("<http://a/p> foaf:primaryTopic <http://a/t> .", "http://a/p", &[][..], "http://a/t"),
            ("<http://a/t> foaf:isPrimaryTopicOf <https://a/p> .", "http://a/p", &[], "http://a/t"),
            ("<http://b/d> foaf:primaryTopic <http://a/x> .", "http://a/x", &["http://b/d"], "http://a/x"),
            ("<http://a/x> a <https://a/x> .", "http://a/x", &["https://a/x"], "http://a/x"),
            ("<https://a/x> a foaf:Person .", "http://a/x", &[], "https://a/x"),
            ("<http://b/y#me> a foaf:Person .", "http://a/x#me", &["https://b/y"], "http://b/y#me"),
            ("<http://a/Köln_(1)> a foaf:Person .", "https://a/K%c3%b6ln_%281%29", &[], "http://a/Köln_(1)"),
            ("<http://a/K%C3%B6ln%2C> a foaf:Person .", "http://a/Köln,", &[], "http://a/K%C3%B6ln%2C"),
        ] {
            assert_eq!(referent(turtle, iri, redirects).as_deref(), Some(expected), "{turtle}");
        }
        assert_eq!(referent("<http://a/x/y> a foaf:Person .", "http://a/x%2Fy", &[]), None);
    }
}
