//! Checks and adjustments on a parsed query.

use oxrdf::{Literal, Variable};
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, PropertyPathExpression};
use spargebra::term::NamedNodePattern;

use super::{functions, tree};
use crate::diagnostic::Diagnostic;

/// The longest chain of joins, optional parts or operators. Planning cannot be interrupted, and its
/// time grows with a high power of this.
const MAX_CHAIN: usize = 128;
/// The planner flattens `UNION`, `||` and `&&`, so this many of them count as one link of a chain.
const LINK: usize = 16;

/// Joining the nth pattern takes about n³ steps. This allows one chain of the greatest length.
const MAX_PLANNING_WORK: usize = MAX_CHAIN.pow(4) / 4;
/// The planner copies the left side of `IN` for each item, and a filter for each branch of a `UNION`.
/// It cannot be stopped at the memory budget, so the copies are counted beforehand.
const MAX_EXPRESSIONS: usize = 1_000_000;
/// A constant counts as one more expression for this much text.
const EXPRESSION_BYTES: usize = 128;

pub fn prepare(query: &mut Query) -> Result<(), Diagnostic> {
    Walk::default().pattern(tree::root(query), MAX_CHAIN * LINK)
}

fn spend(budget: usize, cost: usize) -> Result<usize, Diagnostic> {
    budget.checked_sub(cost).ok_or_else(too_complex)
}

fn too_complex() -> Diagnostic {
    Diagnostic::new(format!(
        "the query is too complex: it chains more than {MAX_CHAIN} patterns or operators, or {} alternatives",
        MAX_CHAIN * LINK
    ))
    .help("give long lists of values with VALUES")
}

#[derive(Default)]
struct Walk {
    fresh_variables: usize,
    planning_work: usize,
    expressions: usize,
}

impl Walk {
    fn pattern(&mut self, pattern: &mut GraphPattern, budget: usize) -> Result<(), Diagnostic> {
        let budget = spend(budget, if matches!(pattern, GraphPattern::Union { .. }) { 1 } else { LINK })?;
        match pattern {
            GraphPattern::Service { .. } => {
                return Err(Diagnostic::new("SERVICE is not supported: a query never reaches the network")
                    .help("crawl that data first, for example with `endpoints` in a plan"));
            }
            GraphPattern::Bgp { patterns } => drop(spend(budget, patterns.len().saturating_mul(LINK))?),
            GraphPattern::Path { path, .. } => check_path(path, budget)?,
            GraphPattern::Join { left, right } | GraphPattern::Lateral { left, right } => {
                self.operand(left, budget)?;
                self.operand(right, budget)?;
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.operand(left, budget)?;
                self.pattern(right, budget)?;
                expression.iter_mut().try_for_each(|condition| self.filter(condition, right, budget))?;
            }
            GraphPattern::Filter { inner, expr } => {
                self.pattern(inner, budget)?;
                self.filter(expr, inner, budget)?;
            }
            _ => {
                hide_helpers_from_count(pattern);
                let (patterns, expressions) = tree::parts(pattern);
                patterns.into_iter().try_for_each(|part| self.pattern(part, budget))?;
                expressions.into_iter().try_for_each(|part| self.expression(part, budget))?;
            }
        }
        let size = join_size(pattern);
        self.planning_work += match pattern {
            GraphPattern::Bgp { .. } => size.pow(4) / 4,
            GraphPattern::Join { .. } | GraphPattern::LeftJoin { .. } => size.saturating_pow(3),
            _ => 0,
        };
        spend(MAX_PLANNING_WORK, self.planning_work).map(drop)
    }

    /// The guard stops a query when a term is copied, so a product of empty rows would run for ever.
    /// An operand that could yield such rows gets a value that nothing else sees.
    fn operand(&mut self, operand: &mut GraphPattern, budget: usize) -> Result<(), Diagnostic> {
        self.pattern(operand, budget)?;
        if !matches!(operand, GraphPattern::Bgp { .. }) && !has_no_empty_rows(operand) {
            self.fresh_variables += 1;
            *operand = GraphPattern::Extend {
                inner: Box::new(std::mem::take(operand)),
                variable: Variable::new_unchecked(format!("row {}", self.fresh_variables)),
                expression: Literal::from(true).into(),
            };
        }
        Ok(())
    }

    fn filter(
        &mut self,
        condition: &mut Expression,
        rows: &mut GraphPattern,
        budget: usize,
    ) -> Result<(), Diagnostic> {
        self.copied_expression(condition, unions(rows), budget)
    }

    fn copied_expression(
        &mut self,
        expression: &mut Expression,
        copies: usize,
        budget: usize,
    ) -> Result<(), Diagnostic> {
        let before = self.expressions;
        self.expression(expression, budget)?;
        self.count_expressions((self.expressions - before).saturating_mul(copies))
    }

    fn count_expressions(&mut self, count: usize) -> Result<(), Diagnostic> {
        self.expressions = self.expressions.saturating_add(count);
        if self.expressions > MAX_EXPRESSIONS {
            return Err(Diagnostic::new("the query is too complex: its expressions are too large to plan")
                .help("give long lists of values with VALUES"));
        }
        Ok(())
    }

    fn expression(&mut self, expression: &mut Expression, budget: usize) -> Result<(), Diagnostic> {
        use Expression as E;
        let budget = spend(budget, if matches!(expression, E::Or(..) | E::And(..)) { 1 } else { LINK })?;
        self.count_expressions(1)?;
        match expression {
            E::Exists(pattern) => self.pattern(pattern, budget)?,
            E::NamedNode(iri) => self.count_expressions(iri.as_str().len() / EXPRESSION_BYTES)?,
            E::Literal(literal) => self.count_expressions(literal.value().len() / EXPRESSION_BYTES)?,
            E::In(sought, list) => {
                self.copied_expression(sought, list.len(), budget)?;
                list.iter_mut().try_for_each(|item| self.expression(item, budget))?;
            }
            _ => tree::operands(expression).into_iter().try_for_each(|part| self.expression(part, budget))?,
        }
        functions::guard_growth(expression);
        Ok(())
    }
}

/// `COUNT(DISTINCT *)` would also compare the variables that stand for blank nodes, and those added here.
fn hide_helpers_from_count(pattern: &mut GraphPattern) {
    let GraphPattern::Group { inner, aggregates, .. } = pattern else { return };
    let compares_rows =
        |aggregate: &_| matches!(aggregate, AggregateExpression::CountSolutions { distinct: true });
    if aggregates.iter().any(|(_, aggregate)| compares_rows(aggregate)) {
        let variables = tree::variables(inner);
        **inner = GraphPattern::Project { inner: std::mem::take(inner), variables };
    }
}

fn unions(pattern: &mut GraphPattern) -> usize {
    let own = usize::from(matches!(pattern, GraphPattern::Union { .. }));
    own + tree::parts(pattern).0.into_iter().map(unions).sum::<usize>()
}

/// How many patterns the planner has to put in order. Parts that it plans by themselves count as one.
fn join_size(pattern: &GraphPattern) -> usize {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.len(),
        GraphPattern::Join { left, right } | GraphPattern::LeftJoin { left, right, .. } => {
            join_size(left) + join_size(right)
        }
        GraphPattern::Graph { inner, .. } => join_size(inner),
        _ => 1,
    }
}

fn check_path(path: &PropertyPathExpression, budget: usize) -> Result<(), Diagnostic> {
    use PropertyPathExpression as P;
    let budget = spend(budget, LINK)?;
    match path {
        P::NamedNode(_) | P::NegatedPropertySet(_) => Ok(()),
        P::Reverse(a) | P::ZeroOrMore(a) | P::OneOrMore(a) | P::ZeroOrOne(a) => check_path(a, budget),
        P::Sequence(a, b) | P::Alternative(a, b) => {
            check_path(a, budget).and_then(|()| check_path(b, budget))
        }
    }
}

/// Whether every row is sure to hold a value.
fn has_no_empty_rows(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } => {
            let mut has_variable = false;
            pattern.on_in_scope_variable(|_| has_variable = true);
            has_variable
        }
        GraphPattern::Values { bindings, .. } => bindings.iter().all(|row| row.iter().any(Option::is_some)),
        GraphPattern::Union { left, right } => has_no_empty_rows(left) && has_no_empty_rows(right),
        GraphPattern::Join { left, right } | GraphPattern::Lateral { left, right } => {
            has_no_empty_rows(left) || has_no_empty_rows(right)
        }
        GraphPattern::Graph { name: NamedNodePattern::Variable(_), .. }
        | GraphPattern::Extend { expression: Expression::Literal(_) | Expression::NamedNode(_), .. } => true,
        GraphPattern::LeftJoin { left: inner, .. }
        | GraphPattern::Minus { left: inner, .. }
        | GraphPattern::Graph { inner, .. }
        | GraphPattern::Filter { inner, .. }
        | GraphPattern::Extend { inner, .. } => has_no_empty_rows(inner),
        _ => false,
    }
}
