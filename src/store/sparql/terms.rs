//! Any [`Snapshot`] as spareval reads it, with every term spelled out.

use std::iter;
use std::rc::Rc;

use oxrdf::{GraphName, NamedNodeRef, Term, Triple};
use spareval::{InternalQuad, QueryableDataset};

use crate::allocator::unmetered;
use crate::store::terms::stored_term;
use crate::store::{Result, Snapshot, StoreError, Stream, merge};

type Value = Rc<Term>;

/// Its default graph is the merge of all graphs.
pub struct Terms<'a>(pub &'a dyn Snapshot);

fn as_iri(value: &Value) -> Option<NamedNodeRef<'_>> {
    match &**value {
        Term::NamedNode(iri) => Some(iri.as_ref()),
        _ => None,
    }
}

/// A remote store's buffers pass between threads, which would mislead the query's meter.
/// So the store works unmetered, and the query is charged for a copy of each item.
struct Copies<'a, T>(Option<Stream<'a, T>>);

impl<'a, T> Copies<'a, T> {
    fn of(open: impl FnOnce() -> Stream<'a, T>) -> Self {
        Self(Some(unmetered(open)))
    }
}

impl<T: Clone> Iterator for Copies<'_, T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        Some(unmetered(|| self.0.as_mut()?.next())?.map(|item| {
            let copy = item.clone();
            unmetered(|| drop(item));
            copy
        }))
    }
}

impl<T> Drop for Copies<'_, T> {
    fn drop(&mut self) {
        unmetered(|| self.0 = None);
    }
}

impl<'a> QueryableDataset<'a> for Terms<'a> {
    type InternalTerm = Value;
    type Error = StoreError;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>>> + use<'a> {
        let iris = [subject, predicate, graph.flatten()];
        let quads = Copies::of(|| {
            if iris.into_iter().flatten().any(|value| as_iri(value).is_none()) {
                return Box::new(iter::empty());
            }
            let [subject, predicate, graph] = iris.map(|value| value.and_then(as_iri));
            self.0.quads(subject, predicate, object.map(|object| Term::as_ref(object)), graph)
        });
        let quads: Stream<'a, _> = if matches!(graph, Some(None)) {
            Box::new(merge(quads).map(|triple| Ok(Triple::in_graph(triple?, GraphName::DefaultGraph))))
        } else {
            Box::new(quads)
        };
        // Rows share the bound terms.
        let (subject, predicate, object) = (subject.cloned(), predicate.cloned(), object.cloned());
        quads.map(move |quad| {
            let quad = quad?;
            Ok(InternalQuad {
                subject: subject.clone().unwrap_or_else(|| Rc::new(quad.subject.into())),
                predicate: predicate.clone().unwrap_or_else(|| Rc::new(quad.predicate.into())),
                object: object.clone().unwrap_or_else(|| Rc::new(quad.object)),
                graph_name: match quad.graph_name {
                    GraphName::NamedNode(name) => Some(Rc::new(name.into())),
                    GraphName::BlankNode(_) | GraphName::DefaultGraph => None,
                },
            })
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value>> + use<'a> {
        Copies::of(|| self.0.graph_names()).map(|name| Ok(Rc::new(name?.into())))
    }

    fn contains_internal_graph_name(&self, name: &Value) -> Result<bool> {
        as_iri(name).map_or(Ok(false), |name| unmetered(|| self.0.has_graph(name)))
    }

    fn internalize_term(&self, term: Term) -> Result<Value> {
        Ok(Rc::new(stored_term(term)))
    }

    fn externalize_term(&self, value: Value) -> Result<Term> {
        Ok(Rc::unwrap_or_clone(value))
    }
}
