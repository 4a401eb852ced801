//! A page of the URIs that a dataset holds or failed to get, for the web page.

use anyhow::Result;
use oxrdf::NamedNodeRef;
use serde::{Deserialize, Serialize};

use super::labels::Labels;
use crate::ledger::{Ledger, Role, UriFilter, UriId, UriRecord};
use crate::store::Snapshot;
use crate::time::Timestamp;

const PAGE: usize = 50;

#[derive(Debug, Deserialize)]
pub struct Selection {
    /// Those whose last visit went wrong, in place of those that have a document.
    #[serde(default)]
    failed: bool,
    #[serde(default)]
    vocabularies: bool,
    cause: Option<String>,
    host: Option<String>,
    #[serde(default)]
    after: UriId,
    limit: Option<usize>,
    lang: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Listing {
    uris: Vec<Entry>,
    /// The `after` of the next page, if there may be one.
    next: Option<UriId>,
}

#[derive(Debug, Serialize)]
struct Entry {
    uri: String,
    label: Option<String>,
    role: Role,
    state: &'static str,
    error: Option<String>,
    triples: Option<u64>,
    fetched_at: Option<Timestamp>,
    next_visit: Option<Timestamp>,
}

impl Listing {
    pub fn of(snapshot: &dyn Snapshot, ledger: &Ledger, selection: &Selection) -> Result<Self> {
        let Selection { failed, vocabularies, cause, host, after, limit, lang } = selection;
        let filter = UriFilter {
            has_failed: *failed,
            is_vocabulary: *vocabularies,
            cause: cause.as_deref(),
            host: host.as_deref(),
        };
        let limit = limit.unwrap_or(PAGE).clamp(1, PAGE);
        let records = ledger.filtered_uris(&filter, *after, limit)?;
        let next = records.get(limit - 1).map(|last| last.id);
        let labels = Labels::new(snapshot, ledger, lang.as_deref().unwrap_or("en"))?;
        let entry = |uri: UriRecord| {
            let stored =
                ledger.document_of(&uri)?.and_then(|document| Some((document.graph?, document.triples)));
            let (graph, triples) = stored.unzip();
            let label = match (labels.of(NamedNodeRef::new_unchecked(&uri.iri))?, graph) {
                (None, Some(graph)) => labels.of_only_subject_in(NamedNodeRef::new_unchecked(&graph))?,
                (label, _) => label,
            };
            Ok(Entry {
                label,
                role: uri.role,
                state: uri.state.name(),
                triples,
                fetched_at: uri.fetched_at,
                next_visit: uri.planned_visit(),
                error: uri.failure.map(|failure| failure.message),
                uri: uri.iri,
            })
        };
        Ok(Self { uris: records.into_iter().map(entry).collect::<Result<_>>()?, next })
    }
}
