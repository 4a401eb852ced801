//! Finding resources by label or by URI.

mod index;
mod lines;

use oxrdf::{NamedNode, NamedNodeRef, Term};
use serde::Serialize;

use self::index::Entry;
pub use self::index::Index;
use super::json::clipped;
use super::labels::Labels;
use crate::ledger::Ledger;
use crate::store::{self, Snapshot};
use crate::uri::{MAX_LENGTH, wire_url};

const MAX_HITS: usize = 20;

#[derive(Debug, Serialize)]
pub struct Search {
    hits: Vec<Hit>,
    index: Coverage,
}

#[derive(Debug, Serialize)]
struct Hit {
    uri: String,
    label: Option<String>,
    /// The label that matched, if the resource has a better one.
    #[serde(skip_serializing_if = "Option::is_none")]
    matched: Option<String>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Coverage {
    /// Only a whole IRI or prefixed name can be found yet.
    Building,
    Complete,
    /// The dataset has more labels than an index may hold.
    Partial,
}

impl Search {
    pub fn of(
        snapshot: &dyn Snapshot,
        ledger: &Ledger,
        index: Option<&Index>,
        text: &str,
        language: &str,
    ) -> anyhow::Result<Self> {
        let labels = Labels::new(snapshot, ledger, language)?;
        let text = ledger.prefixes()?.resolve(clipped(text, MAX_LENGTH));
        let mut hits = Vec::new();
        for entry in index.map(|index| index.find(&text, MAX_HITS)).unwrap_or_default() {
            // The index lags behind the store, and must not show what was forgotten.
            if still_holds(snapshot, &entry)? {
                let (property, found) =
                    entry.label.map(|(property, label)| (property, label.to_owned())).unzip();
                let (label, matched) =
                    match labels.better_than(NamedNodeRef::new_unchecked(entry.iri), property)? {
                        Some(better) => (Some(better.clone()), found.filter(|found| *found != better)),
                        None => (found, None),
                    };
                hits.push(Hit { uri: entry.iri.to_owned(), label, matched });
            }
        }
        if let Some(place) = hits.iter().position(|hit| hit.uri == text) {
            hits[..=place].rotate_right(1);
        } else if is_known(snapshot, ledger, &text)? {
            hits.insert(0, Hit { uri: text, label: None, matched: None });
            hits.truncate(MAX_HITS);
        }
        let coverage =
            |index: &Index| if index.is_partial() { Coverage::Partial } else { Coverage::Complete };
        Ok(Self { hits, index: index.map_or(Coverage::Building, coverage) })
    }
}

fn still_holds(snapshot: &dyn Snapshot, entry: &Entry) -> store::Result<bool> {
    let iri = NamedNodeRef::new_unchecked(entry.iri);
    let Some((property, label)) = entry.label else { return snapshot.has_graph(iri) };
    for quad in snapshot.quads(Some(iri), Some(property), None, None) {
        if matches!(quad?.object, Term::Literal(found) if index::shown(found.value()) == label) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a statement mentions the IRI, or the crawler has a record of it.
fn is_known(snapshot: &dyn Snapshot, ledger: &Ledger, text: &str) -> anyhow::Result<bool> {
    let Ok(iri) = NamedNode::new(text) else { return Ok(false) };
    let as_subject = snapshot.quads(Some(iri.as_ref()), None, None, None);
    let as_object = snapshot.quads(None, None, Some(iri.as_ref().into()), None);
    if as_subject.chain(as_object).next().transpose()?.is_some() || ledger.uses_property(text)? {
        return Ok(true);
    }
    let url = wire_url(text).filter(|_| !text.contains('#'));
    Ok(url.map(|url| ledger.uris_at(&url)).transpose()?.is_some_and(|records| !records.is_empty()))
}
