//! Variables that a query asks for and never binds. That is valid SPARQL, and nearly always a slip.

use std::collections::BTreeSet;

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern};

use crate::diagnostic::nearest;

/// Each costs a comparison with all the others.
const MAX_NAMED: usize = 10;

/// A sentence on each.
pub fn unbound_variables(query: &Query) -> Vec<String> {
    let (Query::Select { pattern, .. } | Query::Construct { pattern, .. }) = query else { return Vec::new() };
    let mut pattern = pattern;
    while let GraphPattern::Slice { inner, .. }
    | GraphPattern::Distinct { inner }
    | GraphPattern::Reduced { inner } = pattern
    {
        pattern = inner;
    }
    let mut wanted = BTreeSet::new();
    if let Query::Construct { template, .. } = query {
        for triple in template {
            for term in [&triple.subject, &triple.object] {
                if let TermPattern::Variable(variable) = term {
                    wanted.insert(variable.as_str());
                }
            }
            if let NamedNodePattern::Variable(variable) = &triple.predicate {
                wanted.insert(variable.as_str());
            }
        }
    } else if let GraphPattern::Project { inner, variables } = pattern {
        wanted.extend(variables.iter().map(Variable::as_str));
        pattern = inner;
    }
    let mut bound = BTreeSet::new();
    pattern.on_in_scope_variable(|variable| _ = bound.insert(variable.as_str()));
    let hint = |name: &&str| match nearest(name, bound.difference(&wanted).copied()) {
        Some(other) => format!("the query never binds ?{name}; did you mean ?{other}?"),
        None => format!("the query never binds ?{name}, so it has no value"),
    };
    wanted.difference(&bound).take(MAX_NAMED).map(hint).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::prefixes::Prefixes;

    #[test]
    fn names_only_what_nothing_binds() {
        let hints = |text| unbound_variables(&super::super::parse(text, &Prefixes::default()).unwrap());
        assert_eq!(
            hints("SELECT DISTINCT ?lable { ?s rdfs:label ?label } LIMIT 1"),
            ["the query never binds ?lable; did you mean ?label?"]
        );
        for text in ["CONSTRUCT { ?s a ?x } { ?s ?p ?o }", "SELECT ?o { { SELECT ?s { ?s ?p ?o } } }"] {
            assert_eq!(hints(text).len(), 1, "{text}");
        }
        for text in [
            "SELECT * { ?s ?p ?o }",
            "SELECT ?g ?v ?b (1 AS ?c) { GRAPH ?g { ?s ?p ?o } BIND(2 AS ?b) } ORDER BY ?s VALUES ?v { 1 }",
            "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o OPTIONAL { ?o a+ ?x } } GROUP BY ?p HAVING (COUNT(*) > 1)",
            "CONSTRUCT WHERE { ?s ?p ?o }",
        ] {
            assert_eq!(hints(text), [""; 0], "{text}");
        }
    }
}
