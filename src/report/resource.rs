//! One resource, for the web page. The work is bounded, however many statements mention it.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use anyhow::Result;
use oxrdf::{NamedNode, NamedNodeRef, Term, Triple};
use serde::Serialize;

use super::json;
use super::labels::Labels;
use super::provenance::{Judged, Provenance, Source, Statement, gather};
use super::trace::parse_name;
use crate::ledger::{Ledger, Ruling};
use crate::store::Snapshot;
use crate::time::Timestamp;
use crate::typing::Reason;
use crate::uri::wire_url;

const MAX_QUADS_OUT: usize = 2000;
/// Within a remote store's first page. Past that, it would be asked for all links to a hub.
const MAX_QUADS_IN: usize = 900;
/// Of those that were read, in each direction. A property always shows one.
const MAX_SHOWN: usize = 500;
const MAX_SHOWN_OF_EACH: usize = 20;
const MAX_SOURCES: usize = 5;
const MAX_FINDINGS: usize = 100;
/// How much of the resource's document is read to name other resources in it.
const MAX_QUADS_OF_DOCUMENT: usize = 200;
const MAX_SUBJECTS: usize = 12;
/// Blank nodes that are shown in place, and the statements of each. A larger one is shown as a link.
const MAX_BLANK_NODES: usize = 60;
const MAX_TRIPLES_OF_BLANK_NODE: usize = 30;
/// A label costs a remote store a request. Past this many, they are looked up only while time remains.
const MIN_LABELS: usize = 30;
const LABEL_TIME: Duration = Duration::from_millis(50);

#[derive(Debug, Serialize)]
pub struct Resource {
    uri: String,
    label: Option<String>,
    /// What the crawler knows of the URI, if it met it as something to fetch.
    record: Option<Record>,
    outgoing: Side,
    incoming: Side,
    findings: Vec<Finding>,
    has_more_findings: bool,
    /// Some of what the URI's document describes, where it says nothing of the URI itself.
    subjects: Vec<String>,
    /// By IRI, what is said of the blank nodes below the resource.
    blank_nodes: BTreeMap<String, Vec<Detail>>,
    /// By IRI, for the resources and properties named above.
    labels: BTreeMap<String, String>,
}

#[derive(Debug, Serialize)]
struct Record {
    state: &'static str,
    status: Option<u16>,
    error: Option<String>,
    fetched_at: Option<Timestamp>,
    next_visit: Option<Timestamp>,
    graph: Option<String>,
    media_type: Option<String>,
    triples: Option<u64>,
}

#[derive(Debug, Serialize)]
struct Side {
    properties: Vec<Property>,
    /// Whether the store has more than was read. Counts are then lower bounds.
    truncated: bool,
}

#[derive(Debug, Serialize)]
struct Property {
    property: String,
    count: usize,
    values: Vec<Value>,
}

#[derive(Debug, Serialize)]
struct Value {
    /// The statement's other end.
    #[serde(serialize_with = "json::term")]
    term: Term,
    sources: Vec<Source>,
    source_count: usize,
}

#[derive(Debug, Serialize)]
struct Detail {
    property: String,
    #[serde(serialize_with = "json::term")]
    term: Term,
}

#[derive(Debug, Serialize)]
struct Finding {
    property: String,
    #[serde(serialize_with = "json::term")]
    term: Term,
    #[serde(flatten)]
    verdict: Verdict,
    source: Source,
}

#[derive(Debug, Serialize)]
#[serde(tag = "verdict", rename_all = "lowercase")]
enum Verdict {
    Quarantined(Reason),
    Reported(Reason),
    Repaired {
        #[serde(serialize_with = "json::term")]
        stored: Term,
    },
}

impl Resource {
    /// With a `property`, it has that one's statements only, and more of them.
    pub fn of(
        snapshot: &dyn Snapshot,
        ledger: &Ledger,
        name: &str,
        property: Option<&str>,
        language: &str,
    ) -> Result<Self> {
        let prefixes = ledger.prefixes()?;
        let resource = parse_name(name, &prefixes)?;
        let property = property.map(|name| parse_name(name, &prefixes)).transpose()?;
        let (resource, property) = (resource.as_ref(), property.as_ref().map(NamedNode::as_ref));
        let most_of_each = if property.is_some() { MAX_SHOWN } else { MAX_SHOWN_OF_EACH };

        let mut provenance = Provenance::new(ledger);
        let out = gather(snapshot.quads(Some(resource), property, None, None), MAX_QUADS_OUT)?;
        let outgoing = Side::of(out, |triple| triple.object.clone(), most_of_each, &mut provenance)?;
        let into = gather(snapshot.quads(None, property, Some(resource.into()), None), MAX_QUADS_IN)?;
        let incoming = Side::of(into, |triple| triple.subject.clone().into(), most_of_each, &mut provenance)?;
        let (judged, has_more_findings) = provenance.judged(resource, MAX_FINDINGS)?;
        let record = Record::of(ledger, resource.as_str())?;
        let subjects = match record.as_ref().and_then(|record| record.graph.as_deref()) {
            Some(graph) if outgoing.properties.is_empty() && property.is_none() => {
                subjects_in(snapshot, graph)?
            }
            _ => Vec::new(),
        };
        let labels = Labels::new(snapshot, ledger, language)?;
        let mut view = Self {
            uri: resource.as_str().to_owned(),
            label: labels.of(resource)?,
            record,
            blank_nodes: blank_nodes_below(snapshot, &outgoing)?,
            outgoing,
            incoming,
            findings: judged.into_iter().map(Finding::from).collect(),
            has_more_findings,
            subjects,
            labels: BTreeMap::new(),
        };
        view.labels = view.look_up(&labels)?;
        Ok(view)
    }

    fn look_up(&self, labels: &Labels) -> Result<BTreeMap<String, String>> {
        let deadline = Instant::now() + LABEL_TIME;
        let mut found = BTreeMap::new();
        for (n, iri) in self.names_by_prominence().into_iter().enumerate() {
            if n >= MIN_LABELS && Instant::now() > deadline {
                break;
            }
            found.extend(labels.of(NamedNodeRef::new_unchecked(iri))?.map(|label| (iri.to_owned(), label)));
        }
        Ok(found)
    }

    /// The first value of every property, then the second ones and so on, and last the properties.
    fn names_by_prominence(&self) -> Vec<&str> {
        let properties = || self.outgoing.properties.iter().chain(&self.incoming.properties);
        let mut names: Vec<_> = self.subjects.iter().map(|iri| (0, iri.as_str())).collect();
        for (rank, value) in properties().flat_map(|property| property.values.iter().enumerate()) {
            if let Term::NamedNode(node) = &value.term {
                names.push((rank, node.as_str()));
            }
        }
        for Detail { property, term } in self.blank_nodes.values().flatten() {
            names.push((usize::MAX, property));
            if let Term::NamedNode(node) = term {
                names.push((1, node.as_str()));
            }
        }
        names.extend(properties().map(|property| (usize::MAX, property.property.as_str())));
        names.sort_by_key(|&(rank, _)| rank);
        let mut seen = HashSet::new();
        names.into_iter().map(|(_, iri)| iri).filter(|&iri| seen.insert(iri)).collect()
    }
}

impl Side {
    fn of(
        (statements, truncated): (Vec<Statement>, bool),
        other_end: fn(&Triple) -> Term,
        most_of_each: usize,
        provenance: &mut Provenance,
    ) -> Result<Self> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for statement in statements {
            groups.entry(statement.triple.predicate.as_str().to_owned()).or_default().push(statement);
        }
        let shown_with = |share: usize| groups.values().map(|group| group.len().min(share)).sum::<usize>();
        let share = (1..=most_of_each).rfind(|&share| shown_with(share) <= MAX_SHOWN).unwrap_or(1);
        let mut properties = Vec::new();
        for (property, mut group) in groups {
            let count = group.len();
            group.sort_by_cached_key(|statement| statement.triple.to_string());
            let mut values = Vec::new();
            for Statement { triple, mut graphs } in group.into_iter().take(share) {
                graphs.sort();
                let sources = graphs.iter().take(MAX_SOURCES).map(|graph| provenance.source(&triple, graph));
                let sources = sources.collect::<Result<_, _>>()?;
                values.push(Value { term: other_end(&triple), sources, source_count: graphs.len() });
            }
            properties.push(Property { property, count, values });
        }
        Ok(Self { properties, truncated })
    }
}

impl Record {
    fn of(ledger: &Ledger, iri: &str) -> Result<Option<Self>> {
        let at_url = wire_url(iri).map_or(Ok(None), |url| ledger.document_at(url.as_str()))?;
        let uri = match (ledger.uris_named(iri)?.into_iter().next(), at_url) {
            (None, Some(redirected_to)) => ledger.uri(redirected_to.owner)?,
            (uri, _) => uri,
        };
        let Some(uri) = uri else { return Ok(None) };
        if uri.fetched_at.is_none() && ledger.queue_entries(uri.id)?.is_empty() {
            return Ok(None);
        }
        let document = ledger.document_of(&uri)?.filter(|document| document.graph.is_some());
        Ok(Some(Self {
            state: uri.state.name(),
            status: uri.status,
            fetched_at: uri.fetched_at,
            next_visit: uri.planned_visit(),
            error: uri.failure.map(|failure| failure.message),
            media_type: document.as_ref().and_then(|document| document.headers.media_type()),
            triples: document.as_ref().map(|document| document.triples),
            graph: document.and_then(|document| document.graph),
        }))
    }
}

impl From<Judged> for Finding {
    fn from(Judged { triple, ruling, source }: Judged) -> Self {
        let verdict = match ruling {
            Ruling::Quarantined(reason) => Verdict::Quarantined(reason),
            Ruling::Reported { reason, .. } => Verdict::Reported(reason),
            Ruling::Repaired { object, .. } => Verdict::Repaired { stored: object },
        };
        Self { property: triple.predicate.into_string(), term: triple.object, verdict, source }
    }
}

/// The nearest first.
fn blank_nodes_below(snapshot: &dyn Snapshot, side: &Side) -> Result<BTreeMap<String, Vec<Detail>>> {
    let blank = |term: &Term| match term {
        Term::NamedNode(node) if crate::skolem::is_skolem(node.as_str()) => Some(node.clone()),
        _ => None,
    };
    let values = side.properties.iter().flat_map(|property| &property.values);
    let mut pending: VecDeque<_> = values.filter_map(|value| blank(&value.term)).collect();
    let mut nodes = BTreeMap::new();
    for _ in 0..MAX_BLANK_NODES {
        let Some(node) = pending.pop_front() else { break };
        let triples = snapshot.triples(Some(node.as_ref()), None, None).take(MAX_TRIPLES_OF_BLANK_NODE + 1);
        let mut triples = triples.collect::<Result<Vec<_>, _>>()?;
        if triples.len() <= MAX_TRIPLES_OF_BLANK_NODE && !nodes.contains_key(node.as_str()) {
            triples.sort_by_cached_key(Triple::to_string);
            pending.extend(triples.iter().filter_map(|triple| blank(&triple.object)));
            let details = triples
                .into_iter()
                .map(|it| Detail { property: it.predicate.into_string(), term: it.object });
            nodes.insert(node.into_string(), details.collect());
        }
    }
    Ok(nodes)
}

fn subjects_in(snapshot: &dyn Snapshot, graph: &str) -> Result<Vec<String>> {
    let quads = snapshot.quads(None, None, None, Some(NamedNodeRef::new_unchecked(graph)));
    let mut subjects = Vec::new();
    for quad in quads.take(MAX_QUADS_OF_DOCUMENT) {
        if let Term::NamedNode(subject) = Term::from(quad?.subject) {
            subjects.push(subject.into_string());
        }
    }
    subjects.sort();
    subjects.dedup();
    subjects.truncate(MAX_SUBJECTS);
    Ok(subjects)
}
