//! Another state of a store, made by hiding some of a snapshot's quads and showing others.
//!
//! Those that it shows lie in an Oxigraph of their own, so they have indexes, and the same ids as in the store.

use std::io;
use std::path::Path;

use oxigraph::store::Store;
use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad, TermRef, Triple, TripleRef};
use rustc_hash::{FxHashMap, FxHashSet};
use tempfile::TempDir;

use super::encoded::{Code, Encoded};
use super::{Embedded, Kind};
use crate::store::{Graphs, Result, Snapshot, Stream, stored};

/// How one graph differs.
pub struct Layer {
    pub graph: NamedNode,
    pub exists: bool,
    /// `None` hides all of it.
    pub hidden: Option<Vec<Triple>>,
    /// Each must be hidden too.
    pub shown: Box<dyn Iterator<Item = io::Result<Triple>>>,
}

pub struct Overlay {
    masks: Masks,
    shown: Embedded,
}

#[derive(Default)]
pub(super) struct Masks {
    by_graph: FxHashMap<Code, Mask>,
    /// Those of them that exist.
    pub names: Vec<NamedNode>,
}

struct Mask {
    exists: bool,
    hidden: Option<FxHashSet<[Code; 3]>>,
}

impl Masks {
    pub fn hides(&self, graph: &Code, triple: impl FnOnce() -> [Code; 3]) -> bool {
        self.by_graph
            .get(graph)
            .is_some_and(|mask| mask.hidden.as_ref().is_none_or(|it| it.contains(&triple())))
    }

    /// `None` for a graph that is left as it is.
    pub fn has_graph(&self, graph: &Code) -> Option<bool> {
        self.by_graph.get(graph).map(|mask| mask.exists)
    }
}

fn codes(triple: TripleRef<'_>) -> [Code; 3] {
    [TermRef::from(triple.subject), triple.predicate.into(), triple.object].map(Code::from)
}

impl Overlay {
    /// What the layers show is kept in memory, unless there is a folder for it.
    pub fn of(layers: impl Iterator<Item = Result<Layer>>, folder: Option<&Path>) -> Result<Self> {
        let mut masks = Masks::default();
        let mut quads = layers.flat_map(|layer| -> Stream<'_, Quad> {
            let Layer { graph, exists, hidden, shown } = match layer {
                Ok(layer) => layer,
                Err(error) => return Box::new(std::iter::once(Err(error))),
            };
            let hidden = hidden.map(|all| all.iter().map(|it| codes(Triple::as_ref(&stored(it)))).collect());
            masks.by_graph.insert(graph.as_ref().into(), Mask { exists, hidden });
            masks.names.extend(exists.then(|| graph.clone()));
            Box::new(shown.map(move |triple| Ok(stored(&triple?).into_owned().in_graph(graph.clone()))))
        });
        let shown = if let Some(folder) = folder {
            let folder = TempDir::new_in(folder)?;
            let store = Embedded::open(folder.path())?.owning(folder);
            store.load_stream(&mut quads, &|| Ok(()))?;
            store
        } else {
            let store = Store::new()?;
            store.extend(quads.by_ref().collect::<Result<Vec<_>>>()?)?;
            Embedded::new(store, Kind::ReadOnly)
        };
        drop(quads);
        Ok(Self { masks, shown })
    }

    pub fn over<'a>(&'a self, base: &'a dyn Snapshot) -> Result<impl Snapshot> {
        Ok(Overlaid { base, masks: &self.masks, shown: self.shown.snapshot()? })
    }
}

struct Overlaid<'a> {
    base: &'a dyn Snapshot,
    masks: &'a Masks,
    shown: Box<dyn Snapshot + 'a>,
}

impl Snapshot for Overlaid<'_> {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        let is_hidden = |quad: &Quad| match &quad.graph_name {
            GraphName::NamedNode(graph) => {
                self.masks.hides(&graph.as_ref().into(), || codes(quad.as_ref().into()))
            }
            GraphName::BlankNode(_) | GraphName::DefaultGraph => false,
        };
        let base = self.base.quads(subject, predicate, object, graph);
        let base = base.filter(move |quad| !quad.as_ref().is_ok_and(is_hidden));
        Box::new(base.chain(self.shown.quads(subject, predicate, object, graph)))
    }

    fn triples<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
    ) -> Stream<'a, Triple> {
        match self.encoded() {
            Ok(Some(encoded)) => {
                encoded.into_triples([subject.map(Into::into), predicate.map(Into::into), object])
            }
            Ok(None) => crate::store::merge(self.quads(subject, predicate, object, None)),
            Err(error) => Box::new(std::iter::once(Err(error))),
        }
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        let is_masked = |name: &NamedNode| self.masks.has_graph(&name.as_ref().into()).is_some();
        let others = self.base.graph_names().filter(move |name| !name.as_ref().is_ok_and(is_masked));
        Box::new(others.chain(self.masks.names.iter().cloned().map(Ok)))
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> Result<bool> {
        self.masks.has_graph(&name.into()).map_or_else(|| self.base.has_graph(name), Ok)
    }

    fn encoded(&self) -> Result<Option<Encoded<'_>>> {
        let both = self.base.encoded()?.zip(self.shown.encoded()?);
        Ok(both.and_then(|(base, shown)| base.overlaid(self.masks, shown)))
    }
}
