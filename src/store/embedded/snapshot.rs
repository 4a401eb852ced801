//! Reading the embedded store as it was at one moment.

use std::iter;

use oxigraph::store::{QuadIter, Store, Transaction};
use oxrdf::{GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, TermRef, Triple};
use rustc_hash::FxHashSet;

use super::sides::{FLIPPED, Sides};
use super::{Embedded, Kind};
use crate::store::terms::stored_term;
use crate::store::{Result, Snapshot, Stream, triple_hash};

pub struct EmbeddedSnapshot<'a> {
    reader: Reader<'a>,
    sides: Sides,
    max_remembered: usize,
}

enum Reader<'a> {
    /// Never committed. On RocksDB it takes no lock, and pins the moment when it began.
    Transaction(Transaction<'a>),
    Store(&'a Store),
}

impl Reader<'_> {
    fn quads(
        &self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<GraphNameRef<'_>>,
    ) -> QuadIter<'_> {
        let subject = subject.map(Into::into);
        match self {
            Self::Transaction(transaction) => {
                transaction.quads_for_pattern(subject, predicate, object, graph)
            }
            Self::Store(store) => store.quads_for_pattern(subject, predicate, object, graph),
        }
    }
}

impl<'a> EmbeddedSnapshot<'a> {
    pub fn of(embedded: &'a Embedded) -> Result<Self> {
        let reader = match embedded.kind {
            Kind::Writable => Reader::Transaction(embedded.store.start_transaction()?),
            Kind::ReadOnly => Reader::Store(&embedded.store),
        };
        let sides =
            Sides::new(reader.quads(None, None, Some(FLIPPED.into()), Some(GraphNameRef::DefaultGraph)))?;
        Ok(Self { reader, sides, max_remembered: embedded.settings.max_remembered })
    }

    pub fn sides(&self) -> &Sides {
        &self.sides
    }

    /// A full scan goes graph by graph, so copies lie far apart. The first triples are remembered.
    /// A later one is looked up, and counts only in the first graph that holds it.
    fn all_triples(&self) -> Stream<'_, Triple> {
        let mut seen = FxHashSet::default();
        let mut is_first_copy = move |quad: &Quad| -> Result<bool> {
            let hash = triple_hash(quad.as_ref().into());
            match &quad.subject {
                NamedOrBlankNode::NamedNode(subject)
                    if seen.len() >= self.max_remembered && !seen.contains(&hash) =>
                {
                    let (predicate, object) = (quad.predicate.as_ref(), quad.object.as_ref());
                    let first =
                        self.quads(Some(subject.as_ref()), Some(predicate), Some(object), None).next();
                    Ok(first.transpose()?.is_none_or(|first| first.graph_name == quad.graph_name))
                }
                _ => Ok(seen.insert(hash)),
            }
        };
        Box::new(self.quads(None, None, None, None).filter_map(move |quad| {
            quad.and_then(|quad| Ok(is_first_copy(&quad)?.then(|| quad.into()))).transpose()
        }))
    }
}

impl Snapshot for EmbeddedSnapshot<'_> {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        let side = match graph.map(|graph| self.sides.live(graph)) {
            Some(None) => return Box::new(iter::empty()),
            side => side.flatten(),
        };
        // Oxigraph scans too far when a key ends in the byte 0xFF: asked for 255, it finds 256 too.
        let value =
            object.filter(|object| !object.is_named_node()).map(|object| stored_term(object.into_owned()));
        let quads = self.reader.quads(subject, predicate, object, side.as_ref().map(Into::into));
        Box::new(quads.filter_map(move |quad| match quad {
            Ok(quad) if value.as_ref().is_some_and(|value| *value != quad.object) => None,
            Ok(quad) => Some(Ok(Quad { graph_name: self.sides.shown_as(quad.graph_name)?.into(), ..quad })),
            Err(error) => Some(Err(error.into())),
        }))
    }

    fn triples<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
    ) -> Stream<'a, Triple> {
        if subject.is_none() && predicate.is_none() && object.is_none() {
            return self.all_triples();
        }
        // These indexes have the graph last, so the copies of a triple are neighbours.
        let mut triples =
            self.quads(subject, predicate, object, None).map(|quad| quad.map(Triple::from)).peekable();
        Box::new(iter::from_fn(move || {
            let next = triples.next()?;
            if let Ok(triple) = &next {
                while triples.next_if(|copy| copy.as_ref().is_ok_and(|copy| copy == triple)).is_some() {}
            }
            Some(next)
        }))
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        let names = match &self.reader {
            Reader::Transaction(transaction) => transaction.named_graphs(),
            Reader::Store(store) => store.named_graphs(),
        };
        Box::new(names.filter_map(|name| match name {
            Ok(name) => self.sides.shown_as(name.into()).map(Ok),
            Err(error) => Some(Err(error.into())),
        }))
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> Result<bool> {
        let Some(side) = self.sides.live(name) else { return Ok(false) };
        Ok(match &self.reader {
            Reader::Transaction(transaction) => transaction.contains_named_graph(&side)?,
            Reader::Store(store) => store.contains_named_graph(&side)?,
        })
    }
}
