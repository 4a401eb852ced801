//! Which of a server's graphs belong to a dataset, and what they are called there.
//!
//! Before a graph is first written, a triple in the dataset's registry says under which *remote name* the
//! server holds it. Only registered graphs are read or changed. In the default dataset a graph keeps its
//! own name, unless the server's owner has a graph of that name. Every other graph has a private name,
//! under the dataset's prefix.
//!
//! An entry is never withdrawn, since the Graph Store Protocol cannot remove a single triple.

use oxrdf::{Literal, NamedNode, NamedNodeRef, Term, Triple};
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dialect::is_safe_iri;
use super::select::{Queries, Row, Select};
use super::session::Session;
use super::turtle_of;
use crate::memory::Cache;
use crate::store::{Result, StoreError, Stream};

const HOLDS: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:holds");
const OWN_NAMESPACE: &str = "urn:ldcrawl:";
/// For graphs whose names are too long to be part of another.
const HASHED_PREFIX: &str = "urn:ldcrawl:hashed:";
/// Keeps a query well within Virtuoso's limit on the size of the SQL that it compiles to.
const NAMES_PER_QUERY: usize = 100;
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
const MAX_CACHED: usize = 50_000;

/// A graph of the dataset, and what the server calls it.
#[derive(Clone)]
pub struct Entry {
    pub graph: NamedNode,
    pub remote_name: NamedNode,
}

impl Entry {
    pub fn triple(&self) -> Triple {
        Triple::new(self.remote_name.clone(), HOLDS, Literal::from(self.graph.as_str()))
    }

    fn parse(row: Row) -> Option<Self> {
        let Ok([Term::NamedNode(remote_name), Term::Literal(graph)]) = <[Term; 2]>::try_from(row) else {
            return None;
        };
        Some(Self { graph: NamedNode::new(graph.value()).ok()?, remote_name })
    }
}

/// By the graph's own name.
pub type Entries = FxHashMap<NamedNode, Entry>;

pub struct Registry {
    /// The server's graph that holds the entries.
    name: NamedNode,
    private_prefix: String,
    is_default_dataset: bool,
    /// For reading only: after a change of server, an entry here may name a graph of somebody else's.
    cache: Mutex<Cache<NamedNode, Entry>>,
}

fn values<'a>(names: impl IntoIterator<Item = &'a NamedNode>) -> String {
    format!("VALUES ?g {{ {} }}", names.into_iter().map(|name| format!("{name} ")).collect::<String>())
}

/// Those of the server's graphs that have triples.
pub fn occupied(queries: &Queries, remote_names: &[NamedNode]) -> Result<FxHashSet<NamedNode>> {
    let mut found = FxHashSet::default();
    for names in remote_names.chunks(NAMES_PER_QUERY) {
        let pattern = format!("{} FILTER EXISTS {{ GRAPH ?g {{ ?s ?p ?o }} }}", values(names));
        for row in queries.select(Select { variables: vec!["g"], pattern }) {
            found.extend(row?.into_iter().filter_map(|name| NamedNode::try_from(name).ok()));
        }
    }
    Ok(found)
}

impl Registry {
    pub fn new(dataset: &str) -> Self {
        let encoded = utf8_percent_encode(dataset, ESCAPED_IN_NAMES).to_string();
        Self {
            name: NamedNode::new_unchecked(format!("{OWN_NAMESPACE}claims:{encoded}")),
            private_prefix: format!("{OWN_NAMESPACE}graph:{encoded}:"),
            is_default_dataset: dataset == "default",
            cache: Mutex::new(Cache::new(MAX_CACHED)),
        }
    }

    /// A filter that keeps the solutions whose `?g` is registered.
    pub fn filter(&self) -> String {
        format!("FILTER EXISTS {{ GRAPH {} {{ ?g {HOLDS} ?name }} }}", self.name)
    }

    pub fn entry_for_reading(&self, queries: &Queries, graph: &NamedNode) -> Result<Option<Entry>> {
        if let Some(entry) = self.cache.lock().get(graph) {
            return Ok(Some(entry.clone()));
        }
        Ok(self.look_up(queries, &[graph])?.remove(graph))
    }

    /// The entries that the server has now for these graphs.
    pub fn look_up(&self, queries: &Queries, graphs: &[&NamedNode]) -> Result<Entries> {
        let mut candidates = Vec::new();
        for &graph in graphs {
            self.cache.lock().remove(graph);
            candidates.push(self.private_name(graph));
            candidates.extend(self.may_keep_its_name(graph).then(|| graph.clone()));
        }
        let entries =
            candidates.chunks(NAMES_PER_QUERY).flat_map(|names| self.read(queries, &values(names), ""));
        entries.map(|entry| entry.map(|entry| (entry.graph.clone(), entry))).collect()
    }

    /// The entries of `graphs`, after adding any that those in `to_fill` lack.
    pub fn register(
        &self,
        queries: &Queries,
        session: &Session,
        graphs: &[&NamedNode],
        to_fill: &[&NamedNode],
    ) -> Result<Entries> {
        // In this order, because another worker registers a graph before it fills it: a graph that
        // was there while it had no entry is the owner's.
        let own_names: Vec<_> =
            to_fill.iter().copied().filter(|g| self.may_keep_its_name(g)).cloned().collect();
        let taken = occupied(queries, &own_names)?;
        let mut entries = self.look_up(queries, graphs)?;
        let new_entry = |&graph: &&NamedNode| {
            let keeps_name = self.may_keep_its_name(graph) && !taken.contains(graph);
            let remote_name = if keeps_name { graph.clone() } else { self.private_name(graph) };
            Entry { graph: graph.clone(), remote_name }
        };
        let new: Vec<_> =
            to_fill.iter().filter(|&&graph| !entries.contains_key(graph)).map(new_entry).collect();
        if !new.is_empty() {
            self.add(session, &new)?;
        }
        entries.extend(new.into_iter().map(|entry| (entry.graph.clone(), entry)));
        Ok(entries)
    }

    fn add(&self, session: &Session, entries: &[Entry]) -> Result<()> {
        let post =
            |entries: &[Entry]| session.post(&self.name, &turtle_of(entries.iter().map(Entry::triple)));
        match session.on_behalf_of(&self.name, || post(entries)) {
            Err(StoreError::Unfit { .. }) => {
                // If the registry takes a plain triple, what the server refuses is some graph's name.
                session
                    .post(&self.name, &turtle_of([format!("{} a <{OWN_NAMESPACE}Registry>", self.name)]))?;
                entries.chunks(1).try_for_each(|one| session.on_behalf_of(&one[0].graph, || post(one)))
            }
            result => result,
        }
    }

    /// The entry of every graph that has triples.
    pub fn all<'a>(&'a self, queries: &'a Queries) -> Stream<'a, Entry> {
        self.read(queries, "", "FILTER EXISTS { GRAPH ?g { ?s ?p ?o } }")
    }

    /// The graph that is registered under a remote name.
    pub fn graph_called(&self, queries: &Queries, remote_name: NamedNode) -> Result<NamedNode> {
        if remote_name.as_str().starts_with(HASHED_PREFIX) {
            let entry = self.read(queries, &values([&remote_name]), "").next().transpose()?;
            return entry
                .map(|entry| entry.graph)
                .ok_or_else(|| queries.nonsense("a graph's entry has vanished"));
        }
        let private = remote_name.as_str().strip_prefix(&self.private_prefix).map(NamedNode::new_unchecked);
        Ok(private.unwrap_or(remote_name))
    }

    fn private_name(&self, graph: &NamedNode) -> NamedNode {
        let name = format!("{}{}", self.private_prefix, graph.as_str());
        match NamedNode::new(&name) {
            Ok(iri) if is_safe_iri(&name) => iri,
            _ => NamedNode::new_unchecked(format!("{HASHED_PREFIX}{}", blake3::hash(name.as_bytes()))),
        }
    }

    fn may_keep_its_name(&self, graph: &NamedNode) -> bool {
        self.is_default_dataset && is_safe_iri(graph.as_str()) && !graph.as_str().starts_with(OWN_NAMESPACE)
    }

    fn read<'a>(&'a self, queries: &'a Queries, before: &str, after: &str) -> Stream<'a, Entry> {
        let pattern = format!("{before} GRAPH {} {{ ?g {HOLDS} ?name }} {after}", self.name);
        Box::new(queries.select(Select { variables: vec!["g", "name"], pattern }).map(|row| {
            let entry = Entry::parse(row?).ok_or_else(|| queries.nonsense("a graph's entry is malformed"))?;
            self.cache.lock().insert(entry.graph.clone(), entry.clone(), 1);
            Ok(entry)
        }))
    }
}
