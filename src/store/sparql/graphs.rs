//! Rewrites `GRAPH ?g` where spareval would get it wrong.
//!
//! `?g` ranges over the stored names, and over the aliases that another part of the query gives it: a
//! [`Binder`]. The store cannot list aliases, as any fragment makes one. So where there is a binder,
//!
//! ```text
//! GRAPH ?g { P }    becomes    GRAPH <table> { ?g <table> ?h }  GRAPH ?h { P }
//! ```
//!
//! The [`NameTable`] can be read from either end, so the answer does not depend on the order of joins.
//! The same form serves a subquery inside `GRAPH`, which spareval would run once for all graphs.

use std::mem;
use std::rc::Rc;

use oxrdf::{NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{NamedNodePattern, TriplePattern};

use super::tree::{self, always_binds, has_in_scope};

/// Pairs of a name and the graph that it stands for.
pub struct NameTable {
    pub id: NamedNode,
    pub binders: Vec<Rc<Binder>>,
    /// Only the names that the binders give can be in the answer, so other graphs need not be read.
    pub is_closed: bool,
}

/// A part of a query that gives values to the variable of a `GRAPH` elsewhere.
pub struct Binder {
    variable: Variable,
    pattern: GraphPattern,
    scope: Scope,
    base_iri: BaseIri,
}

type BaseIri = Option<oxiri::Iri<String>>;

impl Binder {
    /// Selects the values, or more.
    pub fn query(&self) -> (Query, Vec<NameTable>) {
        let mut pattern = self.pattern.clone();
        if let Some(name) = self.scope.graph.clone() {
            pattern = GraphPattern::Graph { name, inner: Box::new(pattern) };
        }
        let mut rewriter =
            Rewriter { tables: Vec::new(), base_iri: self.base_iri.clone(), has_aliases: true };
        rewriter.pattern(&mut pattern, &self.scope);
        let values =
            GraphPattern::Project { inner: Box::new(pattern), variables: vec![self.variable.clone()] };
        let pattern = GraphPattern::Distinct { inner: Box::new(values) };
        (Query::Select { dataset: None, pattern, base_iri: rewriter.base_iri }, rewriter.tables)
    }
}

/// What the rest of the query means for a pattern.
#[derive(Clone, Default)]
struct Scope {
    binders: Vec<Rc<Binder>>,
    /// The variables of which only the values that a binder gives can be in the answer.
    closed: Vec<Variable>,
    /// The name in the nearest `GRAPH` around the pattern.
    graph: Option<NamedNodePattern>,
    /// The pattern is run once for each row of another, so it cannot be run by itself to the same effect.
    is_correlated: bool,
}

impl Scope {
    fn binders_of(&self, variable: &Variable) -> impl Iterator<Item = &Rc<Binder>> {
        self.binders.iter().filter(move |binder| binder.variable == *variable)
    }

    fn keeping_closed(&self, stays_closed: impl Fn(&Variable) -> bool) -> Self {
        let mut scope = self.clone();
        scope.closed.retain(stays_closed);
        scope
    }
}

pub fn rewrite(query: &mut Query, has_aliases: bool) -> Vec<NameTable> {
    let mut rewriter = Rewriter { tables: Vec::new(), base_iri: query.base_iri().cloned(), has_aliases };
    rewriter.pattern(tree::root(query), &Scope::default());
    rewriter.tables
}

struct Rewriter {
    tables: Vec<NameTable>,
    base_iri: BaseIri,
    has_aliases: bool,
}

impl Rewriter {
    fn pattern(&mut self, pattern: &mut GraphPattern, scope: &Scope) {
        // A value that is known when a pattern runs is resolved by the dataset, and needs no table.
        let for_each_row = Scope { graph: scope.graph.clone(), is_correlated: true, ..Scope::default() };
        for tested in tree::tested_patterns(tree::parts(pattern).1) {
            self.pattern(tested, &for_each_row);
        }
        match pattern {
            GraphPattern::Join { left, right } => {
                if is_looked_up_by(right, left) {
                    self.pattern(left, scope);
                    *pattern = lateral(mem::take(left), mem::take(right));
                    return;
                }
                let left_scope = self.joined(scope.clone(), right, left, scope);
                let right_scope = self.joined(scope.clone(), left, right, scope);
                self.operand(left, &left_scope);
                self.operand(right, &right_scope);
            }
            GraphPattern::LeftJoin { left, right, .. } | GraphPattern::Minus { left, right } => {
                // A row that is missing on the right would change a row on the left, and not remove it.
                let inherited = scope.keeping_closed(|variable| always_binds(left, variable));
                let right_scope = self.joined(inherited, left, right, scope);
                self.pattern(left, scope);
                self.pattern(right, &right_scope);
            }
            GraphPattern::Lateral { left, right } => {
                self.pattern(left, scope);
                self.pattern(right, &Scope { is_correlated: true, ..scope.keeping_closed(|_| false) });
            }
            GraphPattern::Project { inner, variables } => {
                let mut scope = scope.keeping_closed(|variable| variables.contains(variable));
                scope.binders.retain(|binder| variables.contains(&binder.variable));
                if matches!(&scope.graph, Some(NamedNodePattern::Variable(name)) if !variables.contains(name))
                {
                    scope.graph = Some(Variable::new_unchecked("any graph").into());
                }
                self.pattern(inner, &scope);
            }
            GraphPattern::Slice { inner, .. } => self.pattern(inner, &scope.keeping_closed(|_| false)),
            GraphPattern::Graph { .. } => self.graph(pattern, scope, lateral),
            _ => tree::parts(pattern).0.into_iter().for_each(|part| self.pattern(part, scope)),
        }
    }

    /// In a join, the planner is free to start from a plain pattern, and to check the name afterwards.
    fn operand(&mut self, operand: &mut GraphPattern, scope: &Scope) {
        if is_plain_graph(operand) { self.graph(operand, scope, join) } else { self.pattern(operand, scope) }
    }

    fn graph(
        &mut self,
        pattern: &mut GraphPattern,
        scope: &Scope,
        combine: fn(GraphPattern, GraphPattern) -> GraphPattern,
    ) {
        let GraphPattern::Graph { name, inner } = pattern else { return };
        let needs_each_graph = differs_by_graph(inner);
        self.pattern(inner, &Scope { graph: Some(name.clone()), ..scope.clone() });
        let NamedNodePattern::Variable(variable) = name.clone() else { return };
        let binders: Vec<_> = scope.binders_of(&variable).cloned().collect();
        if binders.is_empty() && !needs_each_graph {
            return;
        }
        let id = NamedNode::new_unchecked(format!("urn:ldcrawl:names:{}", self.tables.len()));
        let graph = Variable::new_unchecked(format!("graph {}", self.tables.len()));
        pass_down(inner, &graph);
        *name = graph.clone().into();
        let row = TriplePattern {
            subject: variable.clone().into(),
            predicate: id.clone().into(),
            object: graph.into(),
        };
        let names = GraphPattern::Graph {
            name: id.clone().into(),
            inner: Box::new(GraphPattern::Bgp { patterns: vec![row] }),
        };
        let combine = if needs_each_graph { lateral } else { combine };
        *pattern = combine(names, mem::take(pattern));
        self.tables.push(NameTable { id, binders, is_closed: scope.closed.contains(&variable) });
    }

    /// Adds `source`, which stands in `source_scope`, as a binder for the graph variables of `target`.
    fn joined(
        &self,
        mut scope: Scope,
        source: &mut GraphPattern,
        target: &mut GraphPattern,
        source_scope: &Scope,
    ) -> Scope {
        if !self.has_aliases {
            return scope;
        }
        for variable in graph_variables(target) {
            if !gives_values(source, &variable) {
                continue;
            }
            if !scope.is_correlated && always_binds(source, &variable) && is_repeatable(source) {
                scope.binders.retain(|binder| binder.variable != variable);
                scope.closed.push(variable.clone());
            }
            let (pattern, base_iri) = (source.clone(), self.base_iri.clone());
            let binder =
                Binder { variable, pattern, scope: source_scope.keeping_closed(|_| false), base_iri };
            scope.binders.push(Rc::new(binder));
        }
        scope
    }
}

fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Join { left: Box::new(left), right: Box::new(right) }
}

fn lateral(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Lateral { left: Box::new(left), right: Box::new(right) }
}

/// Whether `graph` is `GRAPH ?g { triples }`, and only some rows of `rows` name the graph.
/// The planner would make a product of such a join.
fn is_looked_up_by(graph: &GraphPattern, rows: &mut GraphPattern) -> bool {
    let GraphPattern::Graph { name: NamedNodePattern::Variable(variable), inner } = graph else {
        return false;
    };
    matches!(**inner, GraphPattern::Bgp { .. })
        && gives_values(rows, variable)
        && !always_binds(rows, variable)
}

/// Whether the pattern is `GRAPH ?g { ... }`, and its inside does not need `?g` to be bound first.
fn is_plain_graph(pattern: &GraphPattern) -> bool {
    let GraphPattern::Graph { name: NamedNodePattern::Variable(variable), inner } = pattern else {
        return false;
    };
    let mut first = &**inner;
    while let GraphPattern::Filter { inner, .. } | GraphPattern::LeftJoin { left: inner, .. } = first {
        first = inner;
    }
    matches!(first, GraphPattern::Bgp { .. }) && (first == &**inner || has_in_scope(first, variable))
}

/// The variables that name a graph, each once.
fn graph_variables(pattern: &mut GraphPattern) -> Vec<Variable> {
    let mut variables: Vec<_> = tree::parts(pattern).0.into_iter().flat_map(graph_variables).collect();
    match pattern {
        GraphPattern::Graph { name: NamedNodePattern::Variable(name), .. } => variables.push(name.clone()),
        GraphPattern::Project { variables: kept, .. } => variables.retain(|variable| kept.contains(variable)),
        _ => {}
    }
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// Whether the pattern can bind the variable in another way than as the name of a graph.
fn gives_values(pattern: &mut GraphPattern, variable: &Variable) -> bool {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => has_in_scope(pattern, variable),
        P::Graph { name: NamedNodePattern::Variable(name), .. } if name == variable => false,
        P::Extend { variable: target, .. } if target == variable => true,
        P::Project { variables, .. } | P::Group { variables, .. } if !variables.contains(variable) => false,
        P::Minus { left, .. } => gives_values(left, variable),
        P::LeftJoin { left, .. } if always_binds(left, variable) => gives_values(left, variable),
        _ => tree::parts(pattern).0.into_iter().any(|part| gives_values(part, variable)),
    }
}

/// Whether the pattern is sure to give the same rows again, in whichever order its joins run.
fn is_repeatable(pattern: &mut GraphPattern) -> bool {
    fn is_random(expression: &mut Expression) -> bool {
        use Function as F;
        matches!(expression, Expression::FunctionCall(F::Rand | F::Uuid | F::StrUuid | F::Now, _))
            || tree::operands(expression).into_iter().any(is_random)
    }
    !matches!(pattern, GraphPattern::Slice { .. } | GraphPattern::Group { .. })
        && !tree::parts(pattern).1.into_iter().any(is_random)
        && tree::children(pattern).into_iter().all(is_repeatable)
}

/// Whether the pattern must be run graph by graph. spareval adds the graph's variable to each triple
/// pattern instead, which is the same only if all rows come from triples that are matched first.
fn differs_by_graph(pattern: &mut GraphPattern) -> bool {
    fn has_own_scope(pattern: &mut GraphPattern) -> bool {
        match pattern {
            GraphPattern::Project { .. } => true,
            GraphPattern::Minus { left, right } if are_disjoint(left, right) => true,
            GraphPattern::Graph { .. } => false,
            _ => tree::children(pattern).into_iter().any(has_own_scope),
        }
    }
    has_own_scope(pattern) || !starts_in_graph(pattern)
}

fn are_disjoint(left: &GraphPattern, right: &GraphPattern) -> bool {
    !tree::variables(right).iter().any(|variable| has_in_scope(left, variable))
}

fn starts_in_graph(pattern: &GraphPattern) -> bool {
    use GraphPattern as P;
    let is_graphless = |pattern: &P| matches!(pattern, P::Values { .. } | P::Graph { .. });
    match pattern {
        P::Bgp { .. } | P::Path { .. } => true,
        P::Join { left, right } if is_graphless(left) => starts_in_graph(right),
        P::Join { left, right } if is_graphless(right) => starts_in_graph(left),
        P::Join { left, right } | P::Union { left, right } => starts_in_graph(left) && starts_in_graph(right),
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Lateral { left: inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. } => starts_in_graph(inner),
        _ => false,
    }
}

/// Lets the graph's variable reach the subqueries of a pattern, without a trace in its answer.
fn pass_down(pattern: &mut GraphPattern, graph: &Variable) {
    // The variable would be on both sides, which would then pass for overlapping.
    while let GraphPattern::Minus { left, right } = pattern
        && are_disjoint(left, right)
    {
        *pattern = mem::take(left);
    }
    if matches!(pattern, GraphPattern::Graph { .. }) {
        return;
    }
    tree::children(pattern).into_iter().for_each(|child| pass_down(child, graph));
    match pattern {
        GraphPattern::Project { variables, .. } => variables.push(graph.clone()),
        // A group drops the values that it was given, and a projection puts them back.
        GraphPattern::Group { .. } => {
            let variables = tree::variables(pattern).into_iter().chain([graph.clone()]).collect();
            *pattern = GraphPattern::Project { inner: Box::new(mem::take(pattern)), variables };
        }
        _ => {}
    }
}
