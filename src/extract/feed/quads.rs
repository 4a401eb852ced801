//! The statements of one page, indexed by graph and by node.

use std::cell::{Cell, OnceCell};

use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, TermRef, Triple};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::extract::error::{ExtractError, Result};
use crate::extract::{Extracted, limits, terms};

pub const DEFAULT_GRAPH: &str = "";
/// Members may share nodes, so together they may be this many times as large as their page.
const SHARING: usize = 16;
/// What it costs to look at a statement, in bytes of that budget.
const LOOK: usize = 8;

/// By graph and node. A node goes by its IRI or its label, which cannot be mistaken for each other.
type Index<'a> = FxHashMap<(&'a str, &'a str), Vec<&'a Triple>>;

pub struct Quads<'a> {
    graphs: FxHashMap<&'a str, Vec<&'a Triple>>,
    by_subject: Index<'a>,
    by_object: OnceCell<Index<'a>>,
    budget: Cell<Option<usize>>,
}

pub fn name_of(node: &NamedOrBlankNode) -> &str {
    match node {
        NamedOrBlankNode::NamedNode(node) => node.as_str(),
        NamedOrBlankNode::BlankNode(node) => node.as_str(),
    }
}

pub fn node_of(term: TermRef<'_>) -> Option<&str> {
    match term {
        TermRef::NamedNode(node) => Some(node.as_str()),
        TermRef::BlankNode(node) => Some(node.as_str()),
        TermRef::Literal(_) | TermRef::Triple(_) => None,
    }
}

impl<'a> Quads<'a> {
    pub fn new(page: &'a Extracted) -> Self {
        let (mut graphs, mut by_subject) = (FxHashMap::<_, Vec<_>>::default(), Index::default());
        let (mut changes, mut graph, mut size) = (page.graphs.iter().peekable(), DEFAULT_GRAPH, 0);
        for (n, triple) in page.triples.iter().enumerate() {
            if let Some((_, name)) = changes.next_if(|(first, _)| *first == n) {
                graph = name.as_ref().map_or(DEFAULT_GRAPH, name_of);
            }
            graphs.entry(graph).or_default().push(triple);
            by_subject.entry((graph, name_of(&triple.subject))).or_default().push(triple);
            size += terms::text_size(triple);
        }
        let budget = Cell::new(Some(limits::EXPANSION_FLOOR + SHARING * size));
        Self { graphs, by_subject, by_object: OnceCell::new(), budget }
    }

    /// Once the budget is spent, nothing more is found, and [`Self::check`] fails.
    pub fn spend(&self, bytes: usize) -> bool {
        self.budget.set(self.budget.get().and_then(|left| left.checked_sub(bytes)));
        self.budget.get().is_some()
    }

    pub fn check(&self) -> Result<()> {
        let limit =
            || ExtractError::Limit(format!("its members are over {SHARING} times as large as the page"));
        self.budget.get().map(drop).ok_or_else(limit)
    }

    fn paid_for<'s>(&self, triples: Option<&'s Vec<&'a Triple>>) -> &'s [&'a Triple] {
        triples.filter(|triples| self.spend(LOOK * triples.len())).map_or(&[], Vec::as_slice)
    }

    pub fn graph(&self, name: &'a str) -> &[&'a Triple] {
        self.paid_for(self.graphs.get(name))
    }

    pub fn about(&self, graph: &'a str, node: &'a str) -> &[&'a Triple] {
        self.paid_for(self.by_subject.get(&(graph, node)))
    }

    pub fn leading_to(&self, graph: &'a str, node: &'a str) -> &[&'a Triple] {
        let index = self.by_object.get_or_init(|| {
            let mut index = Index::default();
            for (&graph, triples) in &self.graphs {
                for &triple in triples {
                    if let Some(object) = node_of(triple.object.as_ref()) {
                        index.entry((graph, object)).or_default().push(triple);
                    }
                }
            }
            index
        });
        self.paid_for(index.get(&(graph, node)))
    }

    /// The statements of the default graph that have this property.
    pub fn with(&self, property: &str) -> impl Iterator<Item = &'a Triple> {
        self.graph(DEFAULT_GRAPH).iter().copied().filter(move |triple| triple.predicate.as_str() == property)
    }

    /// The values that the default graph gives a node.
    pub fn values(&self, node: &'a str, property: &str) -> impl Iterator<Item = TermRef<'a>> {
        let about = self.about(DEFAULT_GRAPH, node).iter().copied();
        about.filter(move |triple| triple.predicate.as_str() == property).map(|triple| triple.object.as_ref())
    }

    /// The items of a list. Any other term is a list of itself alone.
    pub fn items(&self, mut term: TermRef<'a>) -> Vec<TermRef<'a>> {
        let (mut items, mut cells) = (Vec::new(), FxHashSet::default());
        while let Some(cell) = node_of(term)
            && let Some(item) = self.values(cell, rdf::FIRST.as_str()).next()
            && cells.insert(cell)
        {
            items.push(item);
            term = self.values(cell, rdf::REST.as_str()).next().unwrap_or(rdf::NIL.into());
        }
        if items.is_empty() && term != rdf::NIL.into() { vec![term] } else { items }
    }
}
