//! Graphs in an outside triple store: written by the Graph Store Protocol, read by SPARQL.
//!
//! Everything here blocks, so it must not be called from an async task.

mod dialect;
mod http;
mod registry;
mod select;
mod session;
mod snapshot;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::{fs, panic, thread};

use oxrdf::{NamedNode, Triple};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use tempfile::{SpooledData, SpooledTempFile};

use self::dialect::Dialect;
pub use self::http::Credentials;
use self::http::{Endpoint, Payload};
use self::registry::{Entry, Registry, occupied};
use self::select::Queries;
use self::session::{GraphStore, Session};
use super::diff::Diff;
use super::terms::stored;
use super::{Change, Embedded, Fence, Graphs, Result, Snapshot, StoreError};

const PARALLEL_WRITES: usize = 4;
const MAX_PAYLOAD_IN_MEMORY: usize = 256 << 10;
/// Virtuoso ignores the media type of a body, and knows Turtle by a line like this.
const TURTLE_START: &str = "@prefix ldcrawl: <urn:ldcrawl:> .\n";

pub struct Remote {
    graph_store: GraphStore,
    queries: Queries,
    registry: Registry,
    dialect: OnceLock<Dialect>,
    /// Patched graphs whose PUT failed. Virtuoso clears a graph before it loads it, so this may be the only copy.
    unfinished: Mutex<FxHashMap<NamedNode, Payload>>,
}

impl Remote {
    /// Checks the URLs but sends nothing, so this succeeds while the server is down.
    pub fn connect(
        graph_store_url: &str,
        query_url: &str,
        dataset: &str,
        credentials: Credentials,
    ) -> Result<Self> {
        let client = http::client()?;
        Ok(Self {
            graph_store: GraphStore::new(Endpoint::new(
                client.clone(),
                graph_store_url,
                credentials.clone(),
            )?)?,
            queries: Queries::new(Endpoint::new(client, query_url, credentials)?),
            registry: Registry::new(dataset),
            dialect: OnceLock::new(),
            unfinished: Mutex::default(),
        })
    }

    fn dialect(&self) -> Result<Dialect> {
        if let Some(dialect) = self.dialect.get() {
            return Ok(*dialect);
        }
        let dialect = Dialect::of(&self.queries)?;
        Ok(*self.dialect.get_or_init(|| dialect))
    }

    /// Begins a session, in which the unfinished patches go first.
    fn begin(&self) -> Result<Session<'_>> {
        let session = self.graph_store.begin(&self.queries)?;
        let graphs: Vec<_> = self.unfinished.lock().keys().cloned().collect();
        for graph in graphs {
            let entry = self.registry.look_up(&self.queries, &[&graph])?.remove(&graph);
            let payload = self.unfinished.lock().remove(&graph);
            if let Some((entry, payload)) = entry.zip(payload) {
                self.put_patched(&session, &entry, payload)?;
            }
        }
        Ok(session)
    }

    fn apply(&self, session: &Session, change: &Change, entry: &Entry, exists: bool) -> Result<()> {
        match change {
            Change::Remove { .. } if !exists => Ok(()),
            Change::Remove { .. } => session.delete(&entry.remote_name),
            Change::Patch { add, remove, .. } => self.patch(session, entry, add, remove),
            Change::Replace { graph, triples } => {
                let old = || exists.then(|| self.triples_of(entry)).into_iter().flatten();
                let diff = match session.on_behalf_of(graph, || Diff::between(old(), triples, 0)) {
                    Err(StoreError::Unfit { why, .. }) => {
                        tracing::warn!(graph = graph.as_str(), why, "replacing a graph that cannot be read");
                        None
                    }
                    diff => Some(diff?),
                };
                if !diff.as_ref().is_some_and(Diff::is_empty) {
                    let payload =
                        self.payload(graph, triples.iter().map(|triple| Ok(Cow::Borrowed(triple))))?;
                    put_or_delete(session, entry, payload.as_ref())?;
                }
                Ok(())
            }
        }
    }

    fn patch(&self, session: &Session, entry: &Entry, add: &[Triple], remove: &[Triple]) -> Result<()> {
        let Entry { graph, remote_name } = entry;
        let added = || add.iter().map(|triple| Ok(Cow::Borrowed(triple)));
        if remove.is_empty() {
            let Some(payload) = self.payload(graph, added())? else { return Ok(()) };
            return session.on_behalf_of(graph, || session.post(remote_name, &payload));
        }
        let dropped: FxHashSet<_> = remove.iter().map(stored).collect();
        let patched = || {
            let old = self.triples_of(entry).map(|triple| triple.map(Cow::Owned));
            let kept = old.filter(|triple| !triple.as_ref().is_ok_and(|triple| dropped.contains(triple)));
            self.payload(graph, kept.chain(added()))
        };
        match session.on_behalf_of(graph, patched)? {
            Some(payload) => self.put_patched(session, entry, payload),
            None => session.delete(remote_name),
        }
    }

    fn put_patched(&self, session: &Session, entry: &Entry, payload: Payload) -> Result<()> {
        let result = put_or_delete(session, entry, Some(&payload));
        if result.as_ref().is_err_and(StoreError::is_unavailable) {
            self.unfinished.lock().insert(entry.graph.clone(), payload);
        }
        result
    }

    /// The triples as Turtle, or `None` if there are none.
    fn payload<'a>(
        &self,
        graph: &NamedNode,
        triples: impl Iterator<Item = Result<Cow<'a, Triple>>>,
    ) -> Result<Option<Payload>> {
        let (dialect, mut triples) = (self.dialect()?, triples.peekable());
        if triples.peek().is_none() {
            return Ok(None);
        }
        let mut out = BufWriter::new(SpooledTempFile::new(MAX_PAYLOAD_IN_MEMORY));
        out.write_all(TURTLE_START.as_bytes())?;
        for triple in triples {
            let triple = triple?;
            let object = dialect.text(stored(&triple).object.as_ref());
            if object.len() > dialect.max_term_bytes() {
                let (size, property) = (object.len(), &triple.predicate);
                let why = format!(
                    "a value of {property} in {graph} has {size} bytes, too many for the remote store"
                );
                return Err(StoreError::Unfit { graph: graph.clone(), why });
            }
            writeln!(out, "{} {} {object} .", triple.subject, triple.predicate)?;
        }
        Ok(Some(match out.into_inner().map_err(io::IntoInnerError::into_error)?.into_inner() {
            SpooledData::InMemory(bytes) => Payload::Memory(bytes.into_inner().into()),
            SpooledData::OnDisk(file) => Payload::File(file),
        }))
    }
}

/// Replaces a graph in one request. Without a payload it is removed.
fn put_or_delete(session: &Session, entry: &Entry, payload: Option<&Payload>) -> Result<()> {
    match payload {
        Some(payload) => session.on_behalf_of(&entry.graph, || session.put(&entry.remote_name, payload)),
        None => session.delete(&entry.remote_name),
    }
}

/// A few triples of ldcrawl's own, each given without its dot.
fn turtle_of(triples: impl IntoIterator<Item = impl Display>) -> Payload {
    let lines: String = triples.into_iter().map(|triple| format!("{triple} .\n")).collect();
    Payload::Memory(format!("{TURTLE_START}{lines}").into())
}

impl Graphs for Remote {
    fn snapshot(&self) -> Result<Box<dyn Snapshot + '_>> {
        Ok(Box::new(self))
    }

    fn write(&self, changes: &[Change]) -> Result<()> {
        if changes.is_empty() && self.unfinished.lock().is_empty() {
            return Ok(());
        }
        let session = self.begin()?;
        let adds_triples = |change: &&Change| match change {
            Change::Replace { triples, .. } => !triples.is_empty(),
            Change::Patch { add, .. } => !add.is_empty(),
            Change::Remove { .. } => false,
        };
        let graphs: Vec<_> = changes.iter().map(Change::graph).collect();
        let to_fill: Vec<_> = changes.iter().filter(adds_triples).map(Change::graph).collect();
        let entries = self.registry.register(&self.queries, &session, &graphs, &to_fill)?;
        let remote_names: Vec<_> = entries.values().map(|entry| entry.remote_name.clone()).collect();
        let existing = occupied(&self.queries, &remote_names)?;

        let apply_all = |changes: &[Change]| -> Result<()> {
            let mut registered =
                changes.iter().filter_map(|change| Some((change, entries.get(change.graph())?)));
            registered.try_for_each(|(change, entry)| {
                self.apply(&session, change, entry, existing.contains(&entry.remote_name))
            })
        };
        thread::scope(|scope| {
            let shares = changes.chunks(changes.len().div_ceil(PARALLEL_WRITES).max(1));
            let writers: Vec<_> = shares.map(|share| scope.spawn(|| apply_all(share))).collect();
            writers
                .into_iter()
                .try_for_each(|writer| writer.join().unwrap_or_else(|p| panic::resume_unwind(p)))
        })
    }

    fn replace_large(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        let payload = self.payload(graph, triples.map(|triple| Ok(Cow::Owned(triple?))))?;
        let session = self.begin()?;
        let entries = self.registry.register(&self.queries, &session, &[graph], &[graph])?;
        entries.get(graph).map_or(Ok(()), |entry| put_or_delete(&session, entry, payload.as_ref()))
    }

    fn fence(&self, may_write: Fence) {
        // They were left by an earlier lease, whose graphs others may have written since.
        self.unfinished.lock().clear();
        self.graph_store.fence(may_write);
    }

    /// Copies graph by graph, so the copy is consistent only if nothing writes meanwhile.
    fn checkpoint(&self, folder: &Path) -> Result<()> {
        fs::create_dir(folder)?;
        super::copy(&self, &Embedded::open(folder)?)
    }
}
