//! Small stores for tests.

use oxrdf::{NamedNode, Triple};
use oxttl::TurtleParser;

use super::results::{self, Format};
use super::{Aliases, Change, Embedded, Graphs, sparql};
use crate::prefixes::Prefixes;

pub const EX: &str = "http://example.org/";

pub fn iri(local: &str) -> NamedNode {
    NamedNode::new(format!("{EX}{local}")).unwrap()
}

/// The built-in prefixes, and `:` for [`EX`].
pub fn prefixes() -> Prefixes {
    let mut prefixes = Prefixes::default();
    prefixes.insert("", EX);
    prefixes
}

pub fn turtle(text: &str) -> Vec<Triple> {
    let parser = prefixes()
        .iter()
        .fold(TurtleParser::new(), |parser, (name, iri)| parser.with_prefix(name, iri).unwrap());
    parser.for_slice(text).collect::<Result<_, _>>().unwrap()
}

pub fn replace(graph: &str, text: &str) -> Change {
    Change::Replace { graph: iri(graph), triples: turtle(text).into() }
}

/// A temporary store, from each graph's local name and Turtle.
pub fn store_of(graphs: &[(&str, &str)]) -> Embedded {
    let store = Embedded::temporary().unwrap();
    store.write(&graphs.iter().map(|(graph, text)| replace(graph, text)).collect::<Vec<_>>()).unwrap();
    store
}

/// Makes `:alias-X` an alias of `:X`.
pub struct PrefixAliases;

impl Aliases for PrefixAliases {
    fn graph_of(&self, iri: &str) -> Option<String> {
        iri.contains("alias-").then(|| iri.replace("alias-", ""))
    }
}

/// The results of a query as the command would print them.
pub fn printed(store: &dyn Graphs, query: &str, format: Option<Format>) -> anyhow::Result<String> {
    let (query, snapshot) = (sparql::parse(query, &prefixes())?, store.snapshot()?);
    let mut out = Vec::new();
    let found = sparql::evaluate(&query, &*snapshot, &PrefixAliases, sparql::Options::default())?;
    results::write(found, format, &prefixes(), &mut out)?;
    Ok(String::from_utf8(out)?)
}

/// The rows of a SELECT in sorted order, with single spaces between their cells.
pub fn answers(store: &dyn Graphs, query: &str) -> Vec<String> {
    let table = printed(store, query, None).unwrap();
    let mut rows: Vec<_> =
        table.lines().skip(2).map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    rows.sort();
    rows
}
