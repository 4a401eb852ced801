//! Ways through the algebra of a query, and what its patterns bind.

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::NamedNodePattern;

pub fn root(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

/// The patterns and the expressions right below a pattern.
pub fn parts(pattern: &mut GraphPattern) -> (Vec<&mut GraphPattern>, Vec<&mut Expression>) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => (Vec::new(), Vec::new()),
        P::Join { left, right }
        | P::Lateral { left, right }
        | P::Union { left, right }
        | P::Minus { left, right } => (vec![left, right], Vec::new()),
        P::LeftJoin { left, right, expression } => (vec![left, right], expression.iter_mut().collect()),
        P::Filter { inner, expr: expression } | P::Extend { inner, expression, .. } => {
            (vec![inner], vec![expression])
        }
        P::OrderBy { inner, expression } => {
            let keys =
                expression.iter_mut().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key);
            (vec![inner], keys.collect())
        }
        P::Group { inner, aggregates, .. } => {
            let arguments = aggregates.iter_mut().filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                AggregateExpression::CountSolutions { .. } => None,
            });
            (vec![inner], arguments.collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], Vec::new()),
    }
}

/// The expressions right below an expression. `EXISTS` has none.
pub fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::Exists(_) | E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => Vec::new(),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => [&mut **a].into_iter().chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}

/// The patterns of the `EXISTS` in some expressions.
pub fn tested_patterns(mut expressions: Vec<&mut Expression>) -> Vec<&mut GraphPattern> {
    let mut patterns = Vec::new();
    while let Some(expression) = expressions.pop() {
        match expression {
            Expression::Exists(pattern) => patterns.push(&mut **pattern),
            other => expressions.extend(operands(other)),
        }
    }
    patterns
}

/// All patterns right below a pattern, those of `EXISTS` included.
pub fn children(pattern: &mut GraphPattern) -> Vec<&mut GraphPattern> {
    let (mut patterns, expressions) = parts(pattern);
    patterns.extend(tested_patterns(expressions));
    patterns
}

/// The variables in scope, each once.
pub fn variables(pattern: &GraphPattern) -> Vec<Variable> {
    let mut variables = Vec::new();
    pattern.on_in_scope_variable(|variable| variables.push(variable));
    variables.sort_unstable();
    variables.dedup();
    variables.into_iter().cloned().collect()
}

pub fn has_in_scope(pattern: &GraphPattern, variable: &Variable) -> bool {
    let mut is_found = false;
    pattern.on_in_scope_variable(|other| is_found |= other == variable);
    is_found
}

/// Whether every row is sure to have a value for the variable.
pub fn always_binds(pattern: &GraphPattern, variable: &Variable) -> bool {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } => has_in_scope(pattern, variable),
        P::Values { variables, bindings } => (variables.iter().position(|other| other == variable))
            .is_some_and(|column| bindings.iter().all(|row| row[column].is_some())),
        P::Union { left, right } => always_binds(left, variable) && always_binds(right, variable),
        P::Join { left, right } | P::Lateral { left, right } => {
            always_binds(left, variable) || always_binds(right, variable)
        }
        P::Graph { name: NamedNodePattern::Variable(name), .. } if name == variable => true,
        P::Extend { inner, variable: target, expression } if target == variable => match expression {
            Expression::Variable(source) => always_binds(inner, source),
            other => matches!(other, Expression::NamedNode(_) | Expression::Literal(_)),
        },
        P::Project { inner, variables } | P::Group { inner, variables, .. } => {
            variables.contains(variable) && always_binds(inner, variable)
        }
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Graph { inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. } => always_binds(inner, variable),
        P::Service { .. } => false,
    }
}
