//! Reading the embedded store as it was at one moment.

use std::iter;

use oxigraph::store::{QuadIter, Store, Transaction};
use oxrdf::{GraphNameRef, NamedNode, NamedNodeRef, Quad, TermRef, Triple};

use super::encoded::Encoded;
use super::sides::{FLIPPED, Sides, marked, shadow};
use super::view::view;
use super::{Embedded, Kind};
use crate::store::terms::stored_term;
use crate::store::{Result, Snapshot, Stream};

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

    fn open_encoded(&self) -> Result<Encoded<'_>> {
        let view = view(|query| match &self.reader {
            Reader::Transaction(transaction) => query.on_transaction(transaction),
            Reader::Store(store) => query.on_store(store),
        });
        let marked = marked(self.reader.quads(None, None, None, Some(GraphNameRef::DefaultGraph)))?;
        let names =
            marked.into_iter().map(NamedNode::new_unchecked).flat_map(|name| [shadow(name.as_ref()), name]);
        Ok(Encoded::new(view, &self.sides, names.collect(), self.max_remembered))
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
        match self.open_encoded() {
            Ok(encoded) => encoded.into_triples([subject.map(Into::into), predicate.map(Into::into), object]),
            Err(error) => Box::new(iter::once(Err(error))),
        }
    }

    fn encoded(&self) -> Result<Option<Encoded<'_>>> {
        self.open_encoded().map(Some)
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
