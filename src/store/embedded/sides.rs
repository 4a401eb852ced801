//! Atomic replacement of graphs that do not fit into a transaction.
//!
//! Each graph has two sides in Oxigraph: its own name and a shadow name. One is live, and the other
//! hidden and normally empty. A replacement fills the hidden side, flips the two with a single marker
//! in the physical default graph, and then empties the side that became hidden.

use std::io;

use oxigraph::store::QuadIter;
use oxrdf::{GraphName, GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, QuadRef, Triple};
use rustc_hash::FxHashSet;

use super::snapshot::EmbeddedSnapshot;
use super::{CHUNK_QUADS, Embedded};
use crate::store::terms::stored_term;
use crate::store::{Result, Snapshot, StoreError};

const SHADOW_PREFIX: &str = "urn:ldcrawl:shadow:";
const STATE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:state");
/// The shadow is the live side.
pub const FLIPPED: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:flipped");
/// A replacement is under way, so the hidden side may hold quads.
const REPLACING: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:unsettled");
/// A transaction keeps an index of its own changes, which is quick only while it is small.
const REMOVALS_PER_TRANSACTION: usize = 100;

fn marker<'a>(graph: &'a NamedNode, state: NamedNodeRef<'a>) -> QuadRef<'a> {
    QuadRef::new(graph, STATE, state, GraphNameRef::DefaultGraph)
}

pub fn shadow(graph: NamedNodeRef<'_>) -> NamedNode {
    NamedNode::new_unchecked(format!("{SHADOW_PREFIX}{}", graph.as_str()))
}

pub fn reserved(graph: &NamedNode) -> StoreError {
    StoreError::Refused(format!("the graph name {graph} is reserved"))
}

/// The graphs that the given markers are about.
pub fn marked(markers: QuadIter<'_>) -> Result<FxHashSet<String>> {
    let mut graphs = FxHashSet::default();
    for marker in markers {
        if let NamedOrBlankNode::NamedNode(graph) = marker?.subject {
            graphs.insert(graph.into_string());
        }
    }
    Ok(graphs)
}

/// Which side of each graph is live, at one moment.
pub struct Sides {
    flipped: FxHashSet<String>,
}

impl Sides {
    /// Reads the markers whose object is [`FLIPPED`].
    pub fn new(markers: QuadIter<'_>) -> Result<Self> {
        Ok(Self { flipped: marked(markers)? })
    }

    /// The physical name of a graph's live side. A shadow name is not the name of any graph.
    pub fn live(&self, graph: NamedNodeRef<'_>) -> Option<NamedNode> {
        if graph.as_str().starts_with(SHADOW_PREFIX) {
            return None;
        }
        Some(if self.flipped.contains(graph.as_str()) { shadow(graph) } else { graph.into_owned() })
    }

    /// The graph that a physical graph is the live side of, if any.
    pub fn shown_as(&self, physical: GraphName) -> Option<NamedNode> {
        let GraphName::NamedNode(physical) = physical else { return None };
        match physical.as_str().strip_prefix(SHADOW_PREFIX) {
            Some(graph) => self.flipped.contains(graph).then(|| NamedNode::new_unchecked(graph)),
            None => (!self.flipped.contains(physical.as_str())).then_some(physical),
        }
    }
}

impl Embedded {
    pub(super) fn swap(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        let swapped = self.load_hidden(graph, triples).and_then(|()| self.flip(graph));
        // Whichever side is hidden now is of no further use.
        swapped.and(self.clear_hidden_side(graph))
    }

    fn hidden_side(&self, graph: &NamedNode) -> Result<NamedNode> {
        if graph.as_str().starts_with(SHADOW_PREFIX) {
            return Err(reserved(graph));
        }
        Ok(if self.store.contains(marker(graph, FLIPPED))? { graph.clone() } else { shadow(graph.as_ref()) })
    }

    pub(super) fn load_hidden(
        &self,
        graph: &NamedNode,
        triples: &mut dyn Iterator<Item = io::Result<Triple>>,
    ) -> Result<()> {
        self.clear_hidden_side(graph)?;
        self.store.insert(marker(graph, REPLACING))?;
        if !EmbeddedSnapshot::of(self)?.has_graph(graph.as_ref())? {
            // Both sides are empty. This way round, a new graph ends up under its own name.
            self.store.insert(marker(graph, FLIPPED))?;
        }
        self.flush()?;

        let side = self.hidden_side(graph)?;
        let quads = triples.map(|triple| {
            let Triple { subject, predicate, object } = triple?;
            Ok(Quad::new(subject, predicate, stored_term(object), side.clone()))
        });
        self.load_stream(quads, &|| Ok(()))
    }

    pub(super) fn flip(&self, graph: &NamedNode) -> Result<()> {
        let flipped = marker(graph, FLIPPED);
        if self.store.contains(flipped)? {
            self.store.remove(flipped)?;
        } else {
            self.store.insert(flipped)?;
        }
        self.flush()
    }

    /// Empties the hidden side, and drops the markers that are no longer needed.
    pub(super) fn clear_hidden_side(&self, graph: &NamedNode) -> Result<()> {
        let side = self.hidden_side(graph)?;
        let mut quads = self.store.quads_for_pattern(None, None, None, Some(side.as_ref().into())).peekable();
        while quads.peek().is_some() {
            let mut chunk = quads.by_ref().take(CHUNK_QUADS).peekable();
            while chunk.peek().is_some() {
                let removed: Vec<_> =
                    chunk.by_ref().take(REMOVALS_PER_TRANSACTION).collect::<std::result::Result<_, _>>()?;
                let mut transaction = self.store.start_transaction()?;
                removed.iter().for_each(|quad| transaction.remove(quad));
                transaction.commit()?;
                self.count_waste(removed.iter().map(|quad| &quad.object))?;
            }
            // Without this, RocksDB would gather more than a gigabyte of removals in memory.
            self.flush()?;
        }
        let mut transaction = self.store.start_transaction()?;
        transaction.remove_named_graph(&side)?;
        transaction.remove(marker(graph, REPLACING));
        if !transaction.contains_named_graph(&shadow(graph.as_ref()))? {
            transaction.remove(marker(graph, FLIPPED));
        }
        transaction.commit()?;
        self.flush()
    }

    /// Finishes or undoes every replacement that a crash cut short.
    pub(super) fn clear_hidden_sides(&self) -> Result<()> {
        self.graphs_being_replaced()?.try_for_each(|graph| self.clear_hidden_side(&graph))
    }

    /// The physical graphs whose quads, if any, belong to no graph.
    pub(super) fn sides_being_replaced(&self) -> Result<FxHashSet<GraphName>> {
        self.graphs_being_replaced()?.map(|graph| Ok(self.hidden_side(&graph)?.into())).collect()
    }

    fn graphs_being_replaced(&self) -> Result<impl Iterator<Item = NamedNode>> {
        let markers = self.store.quads_for_pattern(
            None,
            None,
            Some(REPLACING.into()),
            Some(GraphNameRef::DefaultGraph),
        );
        Ok(marked(markers)?.into_iter().map(NamedNode::new_unchecked))
    }
}
