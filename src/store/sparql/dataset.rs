//! A store as one query sees it: through its `FROM` clauses, with aliases, and under the guard.

use std::cell::{OnceCell, RefCell};
use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::iter;
use std::rc::Rc;

use oxrdf::{NamedNode, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use spareval::{
    ExpressionTerm, InternalQuad, QueryDatasetSpecification, QueryEvaluationError, QueryResults,
    QueryableDataset,
};
use spargebra::Query;
use spargebra::algebra::QueryDataset;

use super::functions::EVALUATOR;
use super::graphs::{self, Binder, NameTable};
use super::guard::{self, Guarded, or_abort};
use crate::allocator::unmetered;
use crate::memory::Cache;
use crate::store::{Aliases, StoreError};

const MAX_CACHED_GRAPH_NAMES: usize = 10_000;

/// The graphs of a store under their own names, with their merge as the default graph.
pub trait Store<'a>: QueryableDataset<'a, Error = StoreError> {}

impl<'a, S: QueryableDataset<'a, Error = StoreError>> Store<'a> for S {}

type Boxed<'a, T> = Box<dyn Iterator<Item = T> + 'a>;

/// What a query has in common with those that it runs to find aliases.
struct Shared<'a, S: Store<'a>> {
    store: S,
    aliases: &'a dyn Aliases,
    /// The graphs that merge into the default graph. `None` is all of them.
    default_graphs: Option<Vec<S::InternalTerm>>,
    /// The names that `GRAPH` ranges over. `None` is all of them.
    named_graphs: Option<Vec<S::InternalTerm>>,
    resolved: RefCell<Cache<S::InternalTerm, Option<S::InternalTerm>>>,
}

/// A [`NameTable`], whose rows are found when they are first needed.
struct Table<T> {
    id: T,
    definition: NameTable,
    names_by_graph: OnceCell<FxHashMap<T, Vec<T>>>,
}

pub struct Dataset<'a, S: Store<'a>> {
    shared: Rc<Shared<'a, S>>,
    tables: Vec<Table<S::InternalTerm>>,
}

impl<'a, S: Store<'a>> Dataset<'a, S> {
    pub fn new(store: S, aliases: &'a dyn Aliases, from: Option<QueryDataset>) -> Self {
        let internalize = |mut names: Vec<NamedNode>| -> Vec<_> {
            names.sort_unstable();
            names.dedup();
            names.into_iter().map(|name| or_abort(store.internalize_term(name.into()))).collect()
        };
        let (default_graphs, named_graphs) =
            from.map_or((None, None), |from| (Some(internalize(from.default)), from.named.map(internalize)));
        let resolved = RefCell::new(Cache::new(MAX_CACHED_GRAPH_NAMES));
        let shared = Shared { store, aliases, default_graphs, named_graphs, resolved };
        Self { shared: Rc::new(shared), tables: Vec::new() }
    }

    /// The same data, for another query.
    pub fn share(&self) -> Self {
        Self { shared: Rc::clone(&self.shared), tables: Vec::new() }
    }

    pub fn execute(
        self,
        mut query: Query,
        bindings: Vec<(oxrdf::Variable, Term)>,
    ) -> Result<QueryResults<'a>, QueryEvaluationError> {
        let tables = graphs::rewrite(&mut query, self.shared.aliases.has_any());
        self.execute_rewritten(&query, tables, bindings)
    }

    fn execute_rewritten(
        mut self,
        query: &Query,
        tables: Vec<NameTable>,
        bindings: Vec<(oxrdf::Variable, Term)>,
    ) -> Result<QueryResults<'a>, QueryEvaluationError> {
        for definition in tables {
            let id = self.shared.internalize(definition.id.clone().into());
            self.tables.push(Table { id, definition, names_by_graph: OnceCell::new() });
        }
        let mut prepared = EVALUATOR.prepare(query);
        // spareval would answer a triple once for each FROM graph, and knows no aliases.
        *prepared.dataset_mut() = QueryDatasetSpecification::new();
        for (variable, value) in bindings {
            prepared = prepared.substitute_variable(variable, value);
        }
        prepared.execute(self)
    }

    /// The rows of a table as `(name, graph)`. Only a search by graph needs to know all aliases.
    fn rows(
        &self,
        table: &Table<S::InternalTerm>,
        name: Option<&S::InternalTerm>,
        graph: Option<&S::InternalTerm>,
    ) -> Boxed<'a, (S::InternalTerm, S::InternalTerm)> {
        if let Some(name) = name {
            let found = if graph == Some(name) { Some(name.clone()) } else { self.shared.named_graph(name) };
            let found = found.filter(|found| graph.is_none_or(|graph| graph == found));
            return Box::new(found.map(|found| (name.clone(), found)).into_iter());
        }
        let given = table.names_by_graph.get_or_init(|| self.names_by_graph(&table.definition));
        let rows_of = |(graph, names): (&S::InternalTerm, &Vec<S::InternalTerm>)| -> Vec<_> {
            names.iter().map(|name| (name.clone(), graph.clone())).collect()
        };
        let given: Vec<_> = match graph {
            Some(graph) => given.get_key_value(graph).map(rows_of).unwrap_or_default(),
            None => given.iter().flat_map(rows_of).collect(),
        };
        let own: Boxed<'a, _> = match graph {
            _ if table.definition.is_closed => Box::new(iter::empty()),
            Some(graph) => Box::new(iter::once(graph.clone())),
            None => self.shared.graph_names(),
        };
        Box::new(own.map(|graph| (graph.clone(), graph)).chain(given))
    }

    /// The names that the binders of a table give. Own names are left out if the table has them anyway.
    fn names_by_graph(&self, table: &NameTable) -> FxHashMap<S::InternalTerm, Vec<S::InternalTerm>> {
        let mut names_by_graph: FxHashMap<_, Vec<_>> = FxHashMap::default();
        let mut seen = FxHashSet::default();
        for name in table.binders.iter().flat_map(|binder| self.values_of(binder)) {
            let name = self.shared.internalize(name);
            if let Some(graph) = self.shared.named_graph(&name)
                && (table.is_closed || graph != name)
                && seen.insert(name.clone())
            {
                names_by_graph.entry(graph).or_default().push(name);
            }
        }
        names_by_graph
    }

    fn values_of(&self, binder: &Binder) -> Vec<Term> {
        super::on_planning_stack(|| {
            let (query, tables) = binder.query();
            match or_abort(self.share().execute_rewritten(&query, tables, Vec::new())) {
                QueryResults::Solutions(rows) => {
                    rows.filter_map(|row| or_abort(row).get(0).cloned()).collect()
                }
                QueryResults::Boolean(_) | QueryResults::Graph(_) => Vec::new(),
            }
        })
    }
}

impl<'a, S: Store<'a>> Shared<'a, S> {
    fn internalize(&self, term: Term) -> S::InternalTerm {
        or_abort(self.store.internalize_term(term))
    }

    /// The stored graph that a name stands for: itself if it exists, else the one that it is an alias of.
    fn resolve(&self, name: &S::InternalTerm) -> Option<S::InternalTerm> {
        if let Some(graph) = self.resolved.borrow_mut().get(name) {
            return graph.clone();
        }
        let exists = |graph: &S::InternalTerm| or_abort(self.store.contains_internal_graph_name(graph));
        let graph = if exists(name) { Some(name.clone()) } else { self.follow_alias(name).filter(exists) };
        self.resolved.borrow_mut().insert(name.clone(), graph.clone(), 1);
        graph
    }

    fn follow_alias(&self, name: &S::InternalTerm) -> Option<S::InternalTerm> {
        let Term::NamedNode(alias) = or_abort(self.store.externalize_term(name.clone())) else { return None };
        // The ledger may be a server, whose buffers pass between threads.
        let found = unmetered(|| self.aliases.graph_of(alias.as_str()))?;
        let graph = self.internalize(NamedNode::new_unchecked(found.as_str()).into());
        unmetered(|| drop(found));
        Some(graph)
    }

    /// The one of [`Self::graph_names`] that a name stands for.
    fn named_graph(&self, name: &S::InternalTerm) -> Option<S::InternalTerm> {
        match &self.named_graphs {
            None => self.resolve(name),
            Some(listed) if listed.contains(name) => Some(name.clone()),
            Some(listed) => {
                let graph = self.resolve(name)?;
                listed.iter().find(|listed| self.resolve(listed).as_ref() == Some(&graph)).cloned()
            }
        }
    }

    fn graph_names(&self) -> Boxed<'a, S::InternalTerm> {
        match &self.named_graphs {
            None => Box::new(self.store.internal_named_graphs().map(or_abort)),
            Some(listed) => Box::new(listed.clone().into_iter()),
        }
    }

    fn quads(
        self: &Rc<Self>,
        [subject, predicate, object]: [Option<&S::InternalTerm>; 3],
        graph: Option<Option<&S::InternalTerm>>,
    ) -> Boxed<'a, InternalQuad<S::InternalTerm>> {
        let read = |graph: Option<Option<&S::InternalTerm>>| {
            self.store.internal_quads_for_pattern(subject, predicate, object, graph).map(or_abort)
        };
        // A graph has the name that it was asked by.
        let read_graph = |name: &S::InternalTerm| {
            let (quads, name) = (read(Some(Some(&self.resolve(name)?))), name.clone());
            Some(quads.map(move |quad| InternalQuad { graph_name: Some(name.clone()), ..quad }))
        };
        let read_graphs = |names: &[S::InternalTerm]| {
            names.iter().filter_map(read_graph).collect::<Vec<_>>().into_iter().flatten()
        };
        match (graph, self.default_graphs.as_deref(), self.named_graphs.as_deref()) {
            (Some(None), None, _) | (None, _, None) => Box::new(read(graph)),
            (Some(None), Some(names @ [_]), _) | (None, _, Some(names)) => Box::new(read_graphs(names)),
            (Some(None), Some(names), _) => {
                let (this, hashers) = (Rc::clone(self), [RandomState::new(), RandomState::new()]);
                let mut seen = FxHashSet::default();
                Box::new(read_graphs(names).filter(move |quad| {
                    // The ids of one moment in two time zones hash alike, so the object is spelled out.
                    let object = or_abort(this.store.externalize_term(quad.object.clone()));
                    let triple = (&quad.subject, &quad.predicate, &object);
                    seen.insert(hashers.each_ref().map(|hasher| hasher.hash_one(triple)))
                }))
            }
            (Some(Some(name)), ..) => match self.named_graph(name).and_then(|_| read_graph(name)) {
                Some(quads) => Box::new(quads),
                None => Box::new(iter::empty()),
            },
        }
    }
}

impl<'a, S: Store<'a>> QueryableDataset<'a> for Dataset<'a, S> {
    type InternalTerm = Guarded<S::InternalTerm>;
    /// Failures leave through [`or_abort`].
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Self::InternalTerm>,
        predicate: Option<&Self::InternalTerm>,
        object: Option<&Self::InternalTerm>,
        graph: Option<Option<&Self::InternalTerm>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Guarded<S::InternalTerm>>, Infallible>> + use<'a, S> {
        let triple = [subject, predicate, object].map(|term| term.map(|term| &term.0));
        let graph = graph.map(|name| name.map(|name| &name.0));
        let quads =
            match self.tables.iter().find(|table| graph == Some(Some(&table.id))) {
                None => self.shared.quads(triple, graph),
                Some(table) => {
                    let id = table.id.clone();
                    Box::new(self.rows(table, triple[0], triple[2]).map(move |(subject, object)| {
                        InternalQuad { subject, predicate: id.clone(), object, graph_name: Some(id.clone()) }
                    }))
                }
            };
        quads.map(|quad| {
            guard::check();
            Ok(InternalQuad {
                subject: Guarded(quad.subject),
                predicate: Guarded(quad.predicate),
                object: Guarded(quad.object),
                graph_name: quad.graph_name.map(Guarded),
            })
        })
    }

    fn internal_named_graphs(
        &self,
    ) -> impl Iterator<Item = Result<Guarded<S::InternalTerm>, Infallible>> + use<'a, S> {
        self.shared.graph_names().map(|name| {
            guard::check();
            Ok(Guarded(name))
        })
    }

    fn contains_internal_graph_name(&self, name: &Self::InternalTerm) -> Result<bool, Infallible> {
        Ok(self.shared.named_graph(&name.0).is_some())
    }

    fn internalize_term(&self, term: Term) -> Result<Self::InternalTerm, Infallible> {
        guard::check();
        Ok(Guarded(self.shared.internalize(term)))
    }

    fn internalize_expression_term(&self, term: ExpressionTerm) -> Result<Self::InternalTerm, Infallible> {
        guard::check();
        Ok(Guarded(or_abort(self.shared.store.internalize_expression_term(term))))
    }

    fn externalize_term(&self, term: Self::InternalTerm) -> Result<Term, Infallible> {
        let term = or_abort(self.shared.store.externalize_term(term.0));
        guard::check_room_for_text(if let Term::Literal(literal) = &term {
            literal.value().len()
        } else {
            0
        });
        Ok(term)
    }

    fn externalize_expression_term(&self, term: Self::InternalTerm) -> Result<ExpressionTerm, Infallible> {
        let term = or_abort(self.shared.store.externalize_expression_term(term.0));
        guard::check_room_for_text(match &term {
            ExpressionTerm::StringLiteral(text) | ExpressionTerm::LangStringLiteral { value: text, .. } => {
                text.len()
            }
            _ => 0,
        });
        Ok(term)
    }
}
