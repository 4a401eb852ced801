//! Seeded queries over seeded data, each answered in two ways that must agree.

use fastrand::Rng;

use super::*;
use crate::store::Change;
use crate::store::conformance::sorted;
use crate::store::testing::{replace, turtle};

const GRAPHS: usize = 4;

/// In a rule, `$NAME` stands for any rule of that name, and `#` for a number that is not used yet.
/// The rules that do not recurse come first.
const GRAMMAR: [(&str, &[&str]); 5] = [
    (
        "$QUERY",
        &[
            "$BINDER $AROUND",
            "$BINDER { $AROUND }",
            "{ $AROUND } { $BINDER }",
            "$BINDER OPTIONAL { $AROUND }",
            "$BINDER MINUS { $AROUND }",
            "$BINDER FILTER EXISTS { $AROUND }",
            "$BINDER FILTER NOT EXISTS { $AROUND }",
            "$BINDER LATERAL { $AROUND }",
            "?l :p 1 OPTIONAL { $BINDER $AROUND }",
            "?l :p 1 FILTER EXISTS { $BINDER $AROUND }",
            "?l :link ?y GRAPH ?y { ?y :link ?x } $AROUND",
            "?l :link ?y GRAPH ?y { ?y :link ?x $AROUND }",
            "?l :link ?y OPTIONAL { GRAPH ?y { ?y :link ?x } $AROUND }",
        ],
    ),
    (
        "$BINDER",
        &[
            "?l :link ?x .",
            "?l :link/:link ?x .",
            "VALUES ?x { @0 @1 @9 }",
            "GRAPH ?d { ?l :link ?x }",
            "?l :link ?k BIND(IRI(STR(?k)) AS ?x)",
            "{ ?l :link ?x } UNION { ?x :q ?l }",
            "{ SELECT ?x { ?l :link ?x } LIMIT 1000 }",
            "{ SELECT ?x (COUNT(*) AS ?c#) { ?l :link ?x } GROUP BY ?x }",
        ],
    ),
    (
        "$AROUND",
        &[
            "GRAPH ?x { $INSIDE }",
            "{ $AROUND } UNION { $AROUND }",
            "{ $AROUND } UNION { ?x :p ?z }",
            "{ $AROUND } { $AROUND }",
            "{ { $AROUND } OPTIONAL { $AROUND } }",
            "{ { $AROUND } OPTIONAL { ?x :q ?z } }",
            "{ { $AROUND } MINUS { ?x :q 1 } }",
            "{ { $AROUND } MINUS { $AROUND } }",
            "{ { $AROUND } FILTER(?v != 1) }",
            "{ { $AROUND } BIND(STR(?x) AS ?u#) }",
            "{ VALUES ?v { 1 2 } $AROUND }",
            "{ SELECT * { $AROUND } }",
            "{ SELECT DISTINCT ?x { $AROUND } }",
            "{ SELECT ?x (COUNT(*) AS ?c#) { $AROUND } GROUP BY ?x }",
        ],
    ),
    (
        "$INSIDE",
        &[
            "$TRIPLES",
            "$TRIPLES $TRIPLES",
            "VALUES ?p { :p } ?s ?p ?v .",
            "{ $INSIDE } { $INSIDE }",
            "{ $INSIDE } UNION { $INSIDE }",
            "$TRIPLES OPTIONAL { $INSIDE }",
            "$TRIPLES MINUS { $INSIDE }",
            "$TRIPLES FILTER(?v > 1)",
            "$TRIPLES FILTER NOT EXISTS { $INSIDE }",
            "{ SELECT ?v { $INSIDE } }",
            "{ SELECT (COUNT(*) AS ?n#) { $INSIDE } }",
            "{ SELECT ?v { $INSIDE } ORDER BY ?v LIMIT 1 }",
        ],
    ),
    (
        "$TRIPLES",
        &[
            "?x :p ?v .",
            "?s :p ?v .",
            "?s :q ?w .",
            "?s :p 255 .",
            "?s ?r ?o .",
            "?s ?r 1 .",
            "?s :link+ ?t .",
            "?s :p|:q 255 .",
            "?x :link ?s .",
        ],
    ),
];

fn expand(name: &str, depth: usize, random: &mut Rng) -> String {
    let (_, rules) = GRAMMAR.iter().find(|(known, _)| *known == name).unwrap();
    let rule = if depth == 0 && matches!(name, "$AROUND" | "$INSIDE") {
        rules[0]
    } else {
        random.choice(*rules).unwrap()
    };
    let words = rule.split(' ').map(|word| match word {
        _ if word == name => expand(word, depth - 1, random),
        _ if word.starts_with('$') => expand(word, random.usize(0..3), random),
        _ => word.replace('#', &random.u32(..).to_string()),
    });
    words.collect::<Vec<_>>().join(" ")
}

/// The text of each graph, in which `@N` stands for a name of the graph `:gN`.
fn data(random: &mut Rng) -> Vec<String> {
    let triple = |random: &mut Rng, graph: usize| {
        let subject = if random.bool() { graph } else { random.usize(..=GRAPHS) };
        match random.choice([":p", ":q", ":link"]).unwrap() {
            ":link" => format!("@{subject} :link @{} .", random.usize(..=GRAPHS)),
            property => format!("@{subject} {property} {} .", random.choice([1, 1, 2, 255, 256]).unwrap()),
        }
    };
    (0..GRAPHS).map(|graph| (0..6).map(|_| triple(random, graph)).collect()).collect()
}

/// The first graph is replaced as a large one is, and so lies under its shadow name.
fn store(data: &[String], name: &str) -> Embedded {
    let store = store_of(&[("g0", ":old :p 1 .")]);
    store.replace_large(&iri("g0"), &mut turtle(&data[0].replace('@', name)).into_iter().map(Ok)).unwrap();
    let rest = data.iter().enumerate().skip(1);
    let changes: Vec<Change> =
        rest.map(|(n, text)| replace(&format!("g{n}"), &text.replace('@', name))).collect();
    store.write(&changes).unwrap();
    store
}

pub fn rows(snapshot: &dyn Snapshot, aliases: &dyn Aliases, text: &str) -> Vec<String> {
    let query = parse(text, &prefixes()).unwrap_or_else(|error| panic!("{error}"));
    let Ok(QueryResults::Solutions(rows)) = evaluate(&query, snapshot, aliases, Options::default()) else {
        panic!("{text} gave no solutions")
    };
    sorted(rows.map(|row| {
        let row = row.unwrap();
        let cells: Vec<_> = row.iter().map(|(variable, value)| format!("{variable}={value}")).collect();
        cells.join(" ").replace("alias-", "").replace(crate::store::testing::EX, "")
    }))
}

#[test]
fn an_alias_gives_the_rows_that_the_own_name_does() {
    let mut answered = 0;
    for seed in 0..4 {
        let random = &mut Rng::with_seed(seed);
        let data = data(random);
        let (own, aliased) = (store(&data, ":g"), store(&data, ":alias-g"));
        let (own, aliased) = (own.snapshot().unwrap(), aliased.snapshot().unwrap());
        for _ in 0..150 {
            let query = format!("SELECT * {{ {} }}", expand("$QUERY", 0, random));
            let expected = rows(&*own, &NoAliases, &query.replace('@', ":g"));
            assert_eq!(
                rows(&*own, &PrefixAliases, &query.replace('@', ":g")),
                expected,
                "{query}\n{data:#?}"
            );
            let found = rows(&*aliased, &PrefixAliases, &query.replace('@', ":alias-g"));
            assert_eq!(found, expected, "{query}\n{data:#?}");
            answered += usize::from(!expected.is_empty());
        }
    }
    assert!(answered > 300, "{answered}");
}

#[test]
fn ids_give_the_rows_that_terms_do() {
    let mut answered = 0;
    for seed in 10..14 {
        let random = &mut Rng::with_seed(seed);
        let store = store(&data(random), if seed % 2 == 0 { ":g" } else { ":alias-g" });
        let ids = store.snapshot().unwrap();
        let terms = Watched::new(&*ids);
        assert!(ids.encoded().unwrap().is_some() && terms.encoded().unwrap().is_none());
        for _ in 0..150 {
            let select = random.choice([
                "*",
                "DISTINCT ?s ?v",
                "(COUNT(*) AS ?n) (SUM(?v) AS ?sum) (MAX(?s) AS ?last)",
            ]);
            let from = random.choice([
                "",
                "",
                "",
                "FROM :g0",
                "FROM :g0 FROM :alias-g1 FROM NAMED :g0 FROM NAMED :g2",
            ]);
            let pattern =
                expand(random.choice(["$QUERY", "$AROUND", "$INSIDE", "$INSIDE"]).unwrap(), 2, random);
            let query = format!("SELECT {} {} {{ {pattern} }}", select.unwrap(), from.unwrap())
                .replace('@', ":alias-g");
            let expected = rows(&terms, &PrefixAliases, &query);
            assert_eq!(rows(&*ids, &PrefixAliases, &query), expected, "seed {seed}: {query}");
            answered += usize::from(!expected.is_empty());
        }
    }
    assert!(answered > 300, "{answered}");
}
