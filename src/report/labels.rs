//! What resources are called.

use oxrdf::vocab::rdfs;
use oxrdf::{NamedNodeRef, NamedOrBlankNode, Term};

use super::json::clipped;
use crate::ledger::{self, Ledger};
use crate::store::{self, Snapshot};

/// The best first.
pub const PROPERTIES: [NamedNodeRef<'static>; 8] = [
    NamedNodeRef::new_unchecked("http://www.w3.org/2004/02/skos/core#prefLabel"),
    rdfs::LABEL,
    NamedNodeRef::new_unchecked("http://schema.org/name"),
    NamedNodeRef::new_unchecked("https://schema.org/name"),
    NamedNodeRef::new_unchecked("http://xmlns.com/foaf/0.1/name"),
    NamedNodeRef::new_unchecked("http://purl.org/dc/terms/title"),
    NamedNodeRef::new_unchecked("http://purl.org/dc/elements/1.1/title"),
    NamedNodeRef::new_unchecked("http://www.w3.org/2004/02/skos/core#altLabel"),
];
pub const MAX_LABEL_BYTES: usize = 300;
/// Wikidata labels a resource in a few hundred languages.
const MAX_CANDIDATES: usize = 500;

/// The properties that give labels in this dataset. Asking the store for the others would be wasted.
pub fn properties_in(ledger: &Ledger) -> ledger::Result<Vec<NamedNodeRef<'static>>> {
    let if_used = |property: NamedNodeRef<'static>| {
        ledger.uses_property(property.as_str()).map(|is_used| is_used.then_some(property)).transpose()
    };
    PROPERTIES.into_iter().filter_map(if_used).collect()
}

pub struct Labels<'a> {
    snapshot: &'a dyn Snapshot,
    properties: Vec<NamedNodeRef<'static>>,
    language: &'a str,
}

impl<'a> Labels<'a> {
    /// Prefers the reader's `language`, then English or none, then any.
    pub fn new(snapshot: &'a dyn Snapshot, ledger: &Ledger, language: &'a str) -> ledger::Result<Self> {
        Ok(Self { snapshot, properties: properties_in(ledger)?, language: primary_subtag(language) })
    }

    pub fn of(&self, resource: NamedNodeRef<'_>) -> store::Result<Option<String>> {
        self.better_than(resource, None)
    }

    /// The label of the one resource that a graph labels, if there is just one.
    pub fn of_only_subject_in(&self, graph: NamedNodeRef<'_>) -> store::Result<Option<String>> {
        let quads =
            self.properties.iter().flat_map(|&it| self.snapshot.quads(None, Some(it), None, Some(graph)));
        let mut only = None;
        for quad in quads.take(MAX_CANDIDATES) {
            let subject = quad?.subject;
            if *only.get_or_insert_with(|| subject.clone()) != subject {
                return Ok(None);
            }
        }
        if let Some(NamedOrBlankNode::NamedNode(only)) = only { self.of(only.as_ref()) } else { Ok(None) }
    }

    /// The resource's label by a property that ranks above `other`.
    pub fn better_than(
        &self,
        resource: NamedNodeRef<'_>,
        other: Option<NamedNodeRef<'_>>,
    ) -> store::Result<Option<String>> {
        for &property in self.properties.iter().take_while(|&&property| Some(property) != other) {
            let mut best = None;
            for quad in self.snapshot.quads(Some(resource), Some(property), None, None).take(MAX_CANDIDATES) {
                let Term::Literal(label) = quad?.object else { continue };
                let rank = self.rank(label.language());
                if !label.value().trim().is_empty() && best.as_ref().is_none_or(|&(best, _)| rank < best) {
                    best = Some((rank, label));
                    if rank == 0 {
                        break;
                    }
                }
            }
            if let Some((_, label)) = best {
                return Ok(Some(clipped(label.value(), MAX_LABEL_BYTES).to_owned()));
            }
        }
        Ok(None)
    }

    fn rank(&self, language: Option<&str>) -> u8 {
        match language.map(primary_subtag) {
            Some(language) if language.eq_ignore_ascii_case(self.language) => 0,
            Some("en") | None => 1,
            Some(_) => 2,
        }
    }
}

fn primary_subtag(language: &str) -> &str {
    language.split_once('-').map_or(language, |(primary, _)| primary)
}
