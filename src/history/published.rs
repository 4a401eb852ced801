//! A snapshot whose typed literals have the datatypes and spellings that their publishers gave them.

use std::cell::RefCell;
use std::iter;

use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad, TermRef, Triple};

use crate::ledger::{self, Ledger, Spellings};
use crate::store::{self, Snapshot, StoreError, Stream, has_spelling};

/// A pattern still matches by value. It is quick for quads that come graph by graph.
pub struct Published<'a> {
    values: &'a dyn Snapshot,
    ledger: &'a Ledger,
    last: RefCell<Option<(NamedNode, Spellings<'a>)>>,
}

impl<'a> Published<'a> {
    pub fn new(values: &'a dyn Snapshot, ledger: &'a Ledger) -> Self {
        Self { values, ledger, last: RefCell::default() }
    }

    pub fn graph(&self, name: &str) -> Stream<'_, Triple> {
        let quads = self.quads(None, None, None, Some(NamedNodeRef::new_unchecked(name)));
        Box::new(quads.map(|quad| quad.map(Triple::from)))
    }

    fn forms(&self, triple: Triple, graph: &NamedNode) -> ledger::Result<Vec<Triple>> {
        let mut last = self.last.borrow_mut();
        let (_, spellings) = match last.take().filter(|(name, _)| name == graph) {
            Some(same) => last.insert(same),
            None => last.insert((graph.clone(), self.ledger.spellings(graph.as_str())?)),
        };
        spellings.of(triple)
    }
}

impl Snapshot for Published<'_> {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        let (mut values, mut ready) = (self.values.quads(subject, predicate, object, graph), Vec::new());
        Box::new(iter::from_fn(move || {
            if ready.is_empty() {
                match values.next()? {
                    Ok(Quad { subject, predicate, object, graph_name: GraphName::NamedNode(graph) })
                        if has_spelling(&object) =>
                    {
                        match self.forms(Triple { subject, predicate, object }, &graph) {
                            Ok(forms) => ready.extend(forms.into_iter().map(|it| it.in_graph(graph.clone()))),
                            Err(error) => return Some(Err(StoreError::Ledger(error.into()))),
                        }
                    }
                    other => return Some(other),
                }
            }
            ready.pop().map(Ok)
        }))
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        self.values.graph_names()
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> store::Result<bool> {
        self.values.has_graph(name)
    }
}
