//! SPARQL queries over a [`Snapshot`], evaluated by spareval.
//!
//! The default graph is the merge of all graphs, and a graph can be named by any of its aliases.
//! There is one evaluator. It reads ids where the snapshot has them, and whole [`Terms`] elsewhere.

mod algebra;
mod budget;
mod construct;
mod dataset;
mod describe;
mod functions;
mod graphs;
mod guard;
mod mistakes;
mod syntax;
mod terms;
#[cfg(test)]
mod tests;
mod tokens;
mod tree;
mod unbound;

use anyhow::Result;
use oxrdf::{NamedNode, Term, Triple, Variable};
pub use spareval::CancellationToken;
use spareval::{QueryEvaluationError, QuerySolution, QueryTripleIter};
pub use spargebra::Query;
use spargebra::algebra::QueryDataset;

pub use self::budget::{MemoryBudget, OutOfMemory};
use self::dataset::{Dataset, Store};
pub use self::functions::{HAVERSINE, extension_functions};
use self::guard::Guard;
pub use self::syntax::{MAX_QUERY_BYTES, parse, parse_with_base};
use self::terms::Terms;
pub use self::unbound::unbound_variables;
use super::{Aliases, Snapshot};

/// Planning recurses with large frames. This is ample for the deepest query that [`parse`] allows.
const PLANNING_STACK: usize = 64 << 20;
/// On a thread with this much stack, a query saves the time to map a stack of its own.
pub const THREAD_STACK: usize = PLANNING_STACK + (2 << 20);

#[derive(Default)]
pub struct Options {
    /// If this or `named_graphs` is not empty, the two replace the query's `FROM` and `FROM NAMED`.
    pub default_graphs: Vec<NamedNode>,
    pub named_graphs: Vec<NamedNode>,
    pub cancel: Option<CancellationToken>,
    /// Values for variables that the query projects.
    pub bindings: Vec<(Variable, Term)>,
    /// Is charged with all that this thread allocates until the results end, and fails with [`OutOfMemory`].
    pub memory: Option<MemoryBudget>,
}

/// Items that are computed as they are read, and end at the first error.
pub type Items<'a, T> = Box<dyn Iterator<Item = Result<T>> + 'a>;

pub enum QueryResults<'a> {
    Solutions(Solutions<'a>),
    Graph(Items<'a, Triple>),
    Boolean(bool),
}

pub struct Solutions<'a> {
    variables: Vec<Variable>,
    rows: Items<'a, QuerySolution>,
}

impl Solutions<'_> {
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }
}

impl Iterator for Solutions<'_> {
    type Item = Result<QuerySolution>;

    fn next(&mut self) -> Option<Self::Item> {
        self.rows.next()
    }
}

/// Starts a query. A failure of the store, here or among the results, is the store's own `StoreError`.
pub fn evaluate<'a>(
    query: &Query,
    snapshot: &'a dyn Snapshot,
    aliases: &'a dyn Aliases,
    mut options: Options,
) -> Result<QueryResults<'a>> {
    let guard = Guard::new(options.cancel.take(), options.memory.take());
    let encoded = snapshot.encoded()?;
    let plan = || {
        guard.run(|| match encoded {
            Some(encoded) => start(query.clone(), encoded, aliases, options),
            None => start(query.clone(), Terms(snapshot), aliases, options),
        })
    };
    Ok(match on_planning_stack(plan)? {
        spareval::QueryResults::Solutions(rows) => QueryResults::Solutions(Solutions {
            variables: rows.variables().into(),
            rows: guard.run_each(rows),
        }),
        spareval::QueryResults::Graph(triples) => QueryResults::Graph(guard.run_each(triples)),
        spareval::QueryResults::Boolean(answer) => QueryResults::Boolean(answer),
    })
}

fn start<'a>(
    query: Query,
    store: impl Store<'a>,
    aliases: &'a dyn Aliases,
    Options { default_graphs, named_graphs, bindings, .. }: Options,
) -> Result<spareval::QueryResults<'a>, QueryEvaluationError> {
    let from = if default_graphs.is_empty() && named_graphs.is_empty() {
        query.dataset().cloned()
    } else {
        Some(QueryDataset { default: default_graphs, named: Some(named_graphs) })
    };
    let dataset = Dataset::new(store, aliases, from);
    let select = |pattern, base_iri, bindings| match dataset
        .share()
        .execute(Query::Select { dataset: None, pattern, base_iri }, bindings)?
    {
        spareval::QueryResults::Solutions(solutions) => Ok(solutions),
        _ => Err(QueryEvaluationError::Unexpected("a SELECT gave no solutions".into())),
    };
    let triples = match query {
        Query::Select { .. } | Query::Ask { .. } => return dataset.execute(query, bindings),
        Query::Construct { template, pattern, base_iri, .. } => {
            QueryTripleIter::new(construct::construct(select(pattern, base_iri, bindings)?, template))
        }
        Query::Describe { pattern, base_iri, .. } => {
            QueryTripleIter::new(describe::describe(select(pattern, base_iri, bindings)?, dataset.share()))
        }
    };
    Ok(spareval::QueryResults::Graph(triples))
}

fn on_planning_stack<T>(plan: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(PLANNING_STACK, PLANNING_STACK, plan)
}
