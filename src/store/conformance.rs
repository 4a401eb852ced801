//! What every store must do. Each check takes an empty store.

use std::collections::BTreeSet;
use std::io;

use oxrdf::{Literal, Term, Triple};

use super::diff::Diff;
use super::testing::{answers, iri, replace, turtle};
use super::{Change, Embedded, Graphs, Snapshot, canonical};

pub const CHECKS: [fn(&dyn Graphs); 9] = [
    replaces,
    a_graph_without_triples_is_gone,
    patches,
    terms_come_back_exactly,
    an_invalid_literal_is_not_rewritten_for_ever,
    every_pattern_matches_what_it_should,
    long_results_are_whole,
    replaces_large_graphs_or_leaves_them,
    a_checkpoint_opens,
];

pub fn contents(snapshot: &dyn Snapshot, graph: &str) -> Vec<String> {
    let quads = snapshot.quads(None, None, None, Some(iri(graph).as_ref()));
    sorted(quads.map(|quad| Triple::from(quad.unwrap())))
}

pub fn sorted(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    let mut lines: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    lines.sort();
    lines
}

pub fn numbered(numbers: std::ops::Range<i64>) -> Vec<Triple> {
    numbers.map(|n| Triple::new(iri(&format!("s{}", n % 7)), iri("p"), Literal::from(n))).collect()
}

fn assert_holds(store: &dyn Graphs, graph: &str, text: &str) {
    assert_eq!(contents(&*store.snapshot().unwrap(), graph), sorted(turtle(text)));
}

/// The change would write nothing.
fn assert_is_current(store: &dyn Graphs, change: &Change) {
    let Change::Replace { graph, triples } = change else { panic!("{change:?} is no replacement") };
    let snapshot = store.snapshot().unwrap();
    let old = snapshot.quads(None, None, None, Some(graph.as_ref())).map(|quad| quad.map(Triple::from));
    assert!(Diff::between(old, triples, 0).unwrap().is_empty());
}

fn names(store: &dyn Graphs) -> Vec<String> {
    sorted(store.snapshot().unwrap().graph_names().map(Result::unwrap))
}

fn replaces(store: &dyn Graphs) {
    let long = "long/".repeat(400);
    let graphs = ["g", "Köln?a=b&c=%20+", &long];
    let all = |text| graphs.map(|graph| replace(graph, text));
    for text in [":s :p 1, 2 .", ":s :p 2, 3, 3 .", ":s :p 3, 2 ."] {
        store.write(&all(text)).unwrap();
    }
    graphs.iter().for_each(|graph| assert_holds(store, graph, ":s :p 2, 3 ."));
    assert_eq!(names(store), sorted(graphs.map(iri)));
    let snapshot = store.snapshot().unwrap();
    let holders = snapshot.quads(None, None, Some(Literal::from(3).as_ref().into()), None);
    assert_eq!(sorted(holders.map(|quad| quad.unwrap().graph_name)), sorted(graphs.map(iri)));
}

fn a_graph_without_triples_is_gone(store: &dyn Graphs) {
    store.write(&["a", "b", "c", "d"].map(|graph| replace(graph, ":s :p 1 ."))).unwrap();
    let changes = [
        replace("a", ""),
        Change::Remove { graph: iri("b") },
        Change::Patch { graph: iri("c"), add: Vec::new(), remove: turtle(":s :p 1 .") },
        replace("never", ""),
        Change::Remove { graph: iri("nor-this") },
    ];
    store.write(&changes).unwrap();
    assert_eq!(names(store), sorted([iri("d")]));
    let snapshot = store.snapshot().unwrap();
    let exist = ["a", "b", "c", "d", "never"].map(|graph| snapshot.has_graph(iri(graph).as_ref()).unwrap());
    assert_eq!(exist, [false, false, false, true, false]);
    store.write(&[replace("a", ":s :p 2 .")]).unwrap();
}

fn patches(store: &dyn Graphs) {
    store.write(&[replace("g", ":s :p 1, 2, 3 .")]).unwrap();
    let patch = |graph| Change::Patch {
        graph: iri(graph),
        add: turtle(":s :p 3, 4 ."),
        remove: turtle(":s :p 01, 3, 9 ."),
    };
    for _ in 0..2 {
        store.write(&[patch("g"), patch("new")]).unwrap();
        assert_holds(store, "g", ":s :p 2, 3, 4 .");
        assert_holds(store, "new", ":s :p 3, 4 .");
    }
    store
        .write(&[Change::Patch { graph: iri("new"), add: turtle(":s :p 4, 5 ."), remove: Vec::new() }])
        .unwrap();
    assert_holds(store, "new", ":s :p 3, 4, 5 .");
}

fn terms_come_back_exactly(store: &dyn Graphs) {
    let text = format!(
        r#":Köln :p 0, 1, 1.0, 1e0, true, false, 255, 256, -5, 12345678.25, -0.5, 0.123456789012345678, 51.123456789012344e0,
            999999999999999, 999999999999999999, 1234567890123.5, 0.0000000000001, -9223372036854775807, 123456789012345678901234567890123456789012345,
            "51.12345"^^xsd:float, "NaN"^^xsd:double, "P1Y2M"^^xsd:duration, "1912"^^xsd:gYear, "10:00:00"^^xsd:time,
            "1912-04-20"^^xsd:date, "1582-10-10"^^xsd:date, "-0044-03-15"^^xsd:date, "1912-4-20"^^xsd:date,
            "1912-04-20T00:00:00Z"^^xsd:dateTime, "1912-04-20T02:00:00+02:00"^^xsd:dateTime,
            "2020-01-01T10:00:00.5Z"^^xsd:dateTime, "2020-01-01T10:00:00Z"^^xsd:dateTime, "x"^^xsd:integer,
            "POINT(1.123456789 2)"^^<http://www.opengis.net/ont/geosparql#wktLiteral>, "<a"^^rdf:XMLLiteral,
            "<html><p about='a'>", "\\<", 2147483648, "", "1", "a", "A", "a ", "a"@en, "a"@en-gb, "a"@ar--rtl, "a"^^:own, "a"^^<urn:ldcrawl:literal:urn:a>,
            "a\u0000\u0001\n\r\t\"\\ é 😀 }} # \\u0041", "{long}", :😀, :{long}, <nodeID://b1>,
            <<( :s :p 1.5 )>>, <<( :s :p <<( :s :p "a"@en )>> )>> ."#,
        long = "é".repeat(40_000)
    );
    let triples: Vec<_> = turtle(&text).into_iter().map(canonical).collect();
    let change = [Change::Replace { graph: iri("g"), triples: triples.clone().into() }];
    store.write(&change).unwrap();
    let snapshot = store.snapshot().unwrap();
    let found: BTreeSet<_> = contents(&*snapshot, "g").into_iter().collect();
    let expected: BTreeSet<_> = sorted(&triples).into_iter().collect();
    assert_eq!(found.symmetric_difference(&expected).collect::<Vec<_>>(), Vec::<&String>::new());
    for triple in &triples {
        let found = snapshot.triples(None, None, Some(triple.object.as_ref()));
        assert_eq!(sorted(found.map(Result::unwrap)), sorted([triple]));
    }
    assert_is_current(store, &change[0]);
}

fn an_invalid_literal_is_not_rewritten_for_ever(store: &dyn Graphs) {
    let change = [replace("g", r#":s :p "300"^^xsd:byte, 300, "-nan"^^xsd:double ."#)];
    store.write(&change).unwrap();
    assert_is_current(store, &change[0]);
    store.write(&[replace("g", ":s :p 1 .")]).unwrap();
    assert_holds(store, "g", ":s :p 1 .");
}

fn every_pattern_matches_what_it_should(store: &dyn Graphs) {
    let graphs =
        [("g", ":a :p :b, :c ; :q :b . :b :p :b ."), ("h", ":a :p :b . :c :q :a ."), ("i", ":a :p :b, :c .")];
    store.write(&graphs.map(|(graph, text)| replace(graph, text))).unwrap();
    let all: Vec<_> = graphs
        .iter()
        .flat_map(|(graph, text)| turtle(text).into_iter().map(|t| t.in_graph(iri(graph))))
        .collect();
    let snapshot = store.snapshot().unwrap();
    let (a, p, b, g) = (iri("a"), iri("p"), Term::from(iri("b")), iri("g"));
    for bound in 0..16 {
        let subject = (bound & 1 != 0).then(|| a.as_ref());
        let predicate = (bound & 2 != 0).then(|| p.as_ref());
        let object = (bound & 4 != 0).then(|| b.as_ref());
        let graph = (bound & 8 != 0).then(|| g.as_ref());
        let expected = all.iter().filter(|quad| {
            subject.is_none_or(|term| quad.subject == term.into())
                && predicate.is_none_or(|term| quad.predicate == term)
                && object.is_none_or(|term| quad.object.as_ref() == term)
                && graph.is_none_or(|term| quad.graph_name == term.into())
        });
        assert_eq!(
            sorted(snapshot.quads(subject, predicate, object, graph).map(Result::unwrap)),
            sorted(expected.clone())
        );
        if graph.is_none() {
            let mut merged = sorted(expected.cloned().map(Triple::from));
            merged.dedup();
            assert_eq!(sorted(snapshot.triples(subject, predicate, object).map(Result::unwrap)), merged);
        }
    }
    assert_eq!(answers(store, "SELECT ?x { :a :p ?y OPTIONAL { GRAPH :alias-h { ?y :q ?x } } }"), ["", ":a"]);
}

fn long_results_are_whole(store: &dyn Graphs) {
    let big = [("a", 0..1500), ("b", 1000..2500)].map(|(name, range)| (name.to_owned(), range));
    let small = (0..130).map(|n| (format!("small{n}"), n..n + 1));
    let changes: Vec<_> = (big.into_iter().chain(small))
        .map(|(name, range)| Change::Replace { graph: iri(&name), triples: numbered(range).into() })
        .collect();
    store.write(&changes).unwrap();
    let snapshot = store.snapshot().unwrap();
    assert_eq!(names(store), sorted(changes.iter().map(Change::graph)));
    assert_eq!(contents(&*snapshot, "b"), sorted(numbered(1000..2500)));
    let p = iri("p");
    for predicate in [None, Some(p.as_ref())] {
        assert_eq!(snapshot.quads(None, predicate, None, None).map(Result::unwrap).count(), 3130);
        assert_eq!(
            sorted(snapshot.triples(None, predicate, None).map(Result::unwrap)),
            sorted(numbered(0..2500))
        );
    }
}

fn replaces_large_graphs_or_leaves_them(store: &dyn Graphs) {
    for round in 0..4 {
        let triples = numbered(round..round + 20);
        store.replace_large(&iri("g"), &mut triples.iter().chain(&triples).cloned().map(Ok)).unwrap();
        let mut broken = numbered(50..60).into_iter().map(Ok).chain([Err(io::Error::other("cut off"))]);
        assert!(store.replace_large(&iri("g"), &mut broken).unwrap_err().to_string().contains("cut off"));
        assert_eq!(names(store), sorted([iri("g")]));
        let everything = sorted(store.snapshot().unwrap().quads(None, None, None, None).map(Result::unwrap));
        assert_eq!(everything, sorted(triples.into_iter().map(|triple| triple.in_graph(iri("g")))));
    }
    store.write(&[replace("g", ":s :p 1 .")]).unwrap();
    assert_holds(store, "g", ":s :p 1 .");
    store.replace_large(&iri("g"), &mut std::iter::empty()).unwrap();
    assert_eq!(names(store), [""; 0]);
}

fn a_checkpoint_opens(store: &dyn Graphs) {
    store.write(&[replace("g", ":s :p 1 ."), replace("h", ":s :p 2 .")]).unwrap();
    store.replace_large(&iri("h"), &mut turtle(":s :p 3 .").into_iter().map(Ok)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    store.checkpoint(&folder.path().join("copy")).unwrap();
    store.write(&[replace("g", ":s :p 4 .")]).unwrap();
    let copy = Embedded::open_read_only(&folder.path().join("copy")).unwrap();
    assert_holds(&copy, "g", ":s :p 1 .");
    assert_holds(&copy, "h", ":s :p 3 .");
}
