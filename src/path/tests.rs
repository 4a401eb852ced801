use std::collections::BTreeSet;

use oxrdf::NamedNode;

use super::*;

const EX: &str = "http://example.org/";

fn parse(path: &str) -> Result<Automaton, String> {
    let mut prefixes = Prefixes::default();
    prefixes.insert("", EX);
    Automaton::parse([path], &prefixes)
}

/// The ends of `path` from node 1, in a graph written as "1p2 2q3".
fn ends(path: &str, graph: &str) -> String {
    let node = |name: &str| NamedNode::new_unchecked(format!("{EX}{name}"));
    let triples: Vec<_> =
        graph.split(' ').map(|t| Triple::new(node(&t[..1]), node(&t[1..2]), node(&t[2..]))).collect();
    let automaton = parse(path).unwrap();
    let start = [(format!("{EX}1"), Automaton::START)];
    let reached = automaton.advance(&triples.iter().collect::<Vec<_>>(), &start).concat();
    let accepted = reached.iter().chain(&start).filter(|(_, state)| automaton.accepts(*state));
    accepted.map(|(iri, _)| &iri[EX.len()..]).collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn paths_mean_what_they_do_in_sparql() {
    let graph = "1p2 2p3 3p1 2q4 5q2 1r6 7r1 8q7";
    for (path, expected) in [
        (":p", "2"),
        ("<http://example.org/p> / :q", "4"),
        (":p/^:q", "5"),
        ("^(:q/:r)", "8"),
        (":p/:q|:r", "46"),
        (":p?", "12"),
        (":p+", "123"),
        (":r*", "16"),
        (":p*/:q", "4"),
        (":q?/:r?/:p?", "126"),
        ("((:p/:p)*)+/:r", "6"),
        ("!:p", "6"),
        ("!^:p", "7"),
        ("!(:p|^:r)", "36"),
        ("^!:r", "3"),
        ("!()", "26"),
    ] {
        assert_eq!(ends(path, graph), expected, "{path}");
    }
}

#[test]
fn names_are_expanded() {
    let matches = |path, iri| parse(path).unwrap().steps(Automaton::START)[0].matches(iri);
    assert!(matches("a", "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"));
    assert!(matches(r":Person\/height", "http://example.org/Person/height"));
}

#[test]
fn a_state_of_another_automaton_leads_nowhere() {
    let automaton = parse(":p").unwrap();
    assert!(automaton.steps(9).is_empty() && !automaton.accepts(9));
}

#[test]
fn mistakes_are_named() {
    for (path, expected) in [
        ("", "at the end"),
        (":p/", "at the end"),
        (":p :q", "before `:q`"),
        ("(:p", "expected `)`"),
        (":p{2}", "before `{2}`"),
        ("knows", "expected a property"),
        ("faof:knows", "did you mean `foaf`"),
        ("http://example.org/p", "angle brackets"),
        ("<p>", "not an IRI"),
        ("<http://example.org/p", "closing"),
        (&"(".repeat(100_000), "deep"),
        (&[":p"; 501].join("/"), "more than 500"),
    ] {
        let message = parse(path).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}
