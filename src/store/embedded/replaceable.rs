//! An embedded store that another one can take the place of while queries run.

use std::path::Path;
use std::sync::Arc;
use std::{io, mem};

use oxrdf::{NamedNode, NamedNodeRef, Quad, TermRef, Triple};
use parking_lot::Mutex;

use super::{Embedded, Encoded};
use crate::store::{Change, Graphs, Result, Snapshot, Stream};

pub struct Replaceable(Mutex<Arc<Embedded>>);

impl Replaceable {
    pub fn new(store: Embedded) -> Self {
        Self(Mutex::new(Arc::new(store)))
    }

    pub fn current(&self) -> Arc<Embedded> {
        Arc::clone(&self.0.lock())
    }

    /// Returns the former store. Each of its snapshots holds a reference to it.
    pub fn replace(&self, store: Arc<Embedded>) -> Arc<Embedded> {
        mem::replace(&mut self.0.lock(), store)
    }
}

impl Graphs for Replaceable {
    fn snapshot(&self) -> Result<Box<dyn Snapshot + '_>> {
        Ok(Box::new(OwnedSnapshot::try_new(self.current(), |store| store.snapshot())?))
    }

    fn write(&self, changes: &[Change]) -> Result<()> {
        self.current().write(changes)
    }

    fn edits_in_place(&self) -> bool {
        true
    }

    fn replace_large(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        self.current().replace_large(graph, triples)
    }

    fn checkpoint(&self, folder: &Path) -> Result<()> {
        self.current().checkpoint(folder)
    }
}

type BorrowedSnapshot<'a> = Box<dyn Snapshot + 'a>;

self_cell::self_cell!(
    /// Keeps its store open.
    struct OwnedSnapshot {
        owner: Arc<Embedded>,
        #[covariant]
        dependent: BorrowedSnapshot,
    }
);

// A default method would hide the store's own, faster one.
#[deny(clippy::missing_trait_methods)]
impl Snapshot for OwnedSnapshot {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        self.borrow_dependent().quads(subject, predicate, object, graph)
    }

    fn triples<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
    ) -> Stream<'a, Triple> {
        self.borrow_dependent().triples(subject, predicate, object)
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        self.borrow_dependent().graph_names()
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> Result<bool> {
        self.borrow_dependent().has_graph(name)
    }

    fn encoded(&self) -> Result<Option<Encoded<'_>>> {
        self.borrow_dependent().encoded()
    }
}
