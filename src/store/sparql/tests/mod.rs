mod generated;

use std::cell::Cell;
use std::iter;
use std::time::Duration;

use bytesize::ByteSize;
use oxrdf::{NamedNodeRef, Quad, TermRef};

use super::*;
use crate::store::testing::{PrefixAliases, answers, iri, prefixes, printed, store_of};
use crate::store::{Embedded, Graphs, NoAliases, StoreError, Stream};

fn cities() -> Embedded {
    store_of(&[
        ("land", ":land :capital :alias-city ; :size 7 . :shared :p 1 ."),
        ("city", ":alias-city a :City ; :name 'Astana' . :shared :p 1, 2 ."),
        ("other", ":shared :p 1, 3 ."),
    ])
}

/// Reads all the results, and counts them.
fn run(snapshot: &dyn Snapshot, query: &str, options: Options) -> Result<usize> {
    match evaluate(&parse(query, &prefixes()).unwrap(), snapshot, &NoAliases, options)? {
        QueryResults::Solutions(mut rows) => rows.try_fold(0, |count, row| row.map(|_| count + 1)),
        QueryResults::Graph(mut triples) => triples.try_fold(0, |count, triple| triple.map(|_| count + 1)),
        QueryResults::Boolean(answer) => Ok(answer.into()),
    }
}

fn refusal(query: &str) -> String {
    parse(query, &prefixes()).map(drop).unwrap_err().to_string()
}

#[test]
fn the_default_graph_is_a_merge() {
    let store = cities();
    assert_eq!(answers(&store, "SELECT ?x { :shared :p ?x }"), ["1", "2", "3"]);
    assert_eq!(answers(&store, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"), ["7"]);
    assert_eq!(
        answers(&store, "SELECT ?x FROM :land FROM :city FROM :alias-city { :shared :p ?x }"),
        ["1", "2"]
    );
    assert_eq!(answers(&store, "SELECT ?x FROM NAMED :land { :shared :p ?x }"), [""; 0]);
    assert_eq!(
        answers(&store, "SELECT ?g FROM NAMED :land FROM NAMED :land { GRAPH ?g { ?s :p 1 } }"),
        [":land"]
    );
}

#[test]
fn a_merge_keeps_the_same_moment_in_two_time_zones() {
    let [utc, paris] =
        ["12:00:00Z", "13:00:00+01:00"].map(|time| format!(":s :p '2020-01-01T{time}'^^xsd:dateTime ."));
    let store = store_of(&[("a", &utc), ("b", &(paris + &utc))]);
    for from in ["", "FROM :a FROM :b"] {
        assert_eq!(answers(&store, &format!("SELECT ?o {from} {{ :s :p ?o }}")).len(), 2);
    }
}

#[test]
fn aliases_name_graphs() {
    let store = cities();
    assert_eq!(answers(&store, "SELECT ?x { GRAPH :alias-city { ?s :name ?x } }"), ["Astana"]);
    assert_eq!(answers(&store, "SELECT ?c { ?land :capital ?c GRAPH ?c { ?s a :City } }"), [":alias-city"]);
    assert_eq!(answers(&store, "SELECT ?x { GRAPH :alias-nothing { ?s ?p ?x } }"), [""; 0]);
    assert_eq!(answers(&store, "SELECT ?g { GRAPH ?g {} }"), [":city", ":land", ":other"]);
}

#[test]
fn aliases_work_beside_from_named_and_unbound_names() {
    let store = cities();
    let capital = "?land :capital ?c GRAPH ?c { ?s :name ?x }";
    assert_eq!(
        answers(&store, &format!("SELECT ?x FROM :land FROM NAMED :city {{ {capital} }}")),
        ["Astana"]
    );
    assert_eq!(answers(&store, &format!("SELECT ?x FROM :land FROM NAMED :other {{ {capital} }}")), [""; 0]);
    assert_eq!(
        answers(&store, "SELECT ?g FROM NAMED :alias-city { GRAPH ?g { ?s :name ?x } }"),
        [":alias-city"]
    );
    let partly = "SELECT ?g { VALUES ?g { :alias-city UNDEF } GRAPH ?g { ?s :name ?x } }";
    assert_eq!(answers(&store, partly), [":alias-city", ":city"]);
}

#[test]
fn the_inside_of_graph_runs_for_each_graph() {
    let store = cities();
    for (inside, expected) in [
        ("SELECT (COUNT(*) AS ?x) { ?s :p ?o }", &[":city 2", ":land 1", ":other 2"][..]),
        ("SELECT (COUNT(*) AS ?x) { ?g :name ?o }", &[":city 1", ":land 0", ":other 0"]),
        ("SELECT ?x { ?s :p ?x } ORDER BY DESC(?x) LIMIT 1", &[":city 2", ":land 1", ":other 3"]),
        ("SELECT (MAX(?o) AS ?x) { ?s :p ?o } HAVING EXISTS { ?a :size ?b }", &[":land 1"]),
        ("?s :size ?x MINUS { ?a :p ?b }", &[":land 7"]),
        ("VALUES ?x { 1 }", &[":city 1", ":land 1", ":other 1"]),
    ] {
        assert_eq!(
            answers(&store, &format!("SELECT ?g ?x {{ GRAPH ?g {{ {inside} }} }}")),
            expected,
            "{inside}"
        );
    }
}

#[test]
fn distinct_rows_are_counted_by_their_visible_variables() {
    let store = cities();
    let branch = "{ { SELECT ?s { ?s :size ?o } } ?s :capital ?c }";
    for pattern in [&format!("{branch} UNION {branch}"), ":shared :p []", "?s :p/^:p ?t"] {
        assert_eq!(answers(&store, &format!("SELECT (COUNT(DISTINCT *) AS ?n) {{ {pattern} }}")), ["1"]);
    }
}

#[test]
fn a_template_gives_each_sound_triple_once_and_new_blank_nodes() {
    let store = cities();
    let count = |query| run(&*store.snapshot().unwrap(), query, Options::default()).unwrap();
    assert_eq!(
        count("CONSTRUCT { :a :b :c . ?s :q ?o . ?o :q ?s . ?s ?o :c . ?s :q ?none } { ?s :p ?o }"),
        4
    );
    assert_eq!(count("CONSTRUCT { _:a :q 1 . _:a :q 1 . _:b :q 1 } { ?s :p ?o }"), 6);
    assert_eq!(count("CONSTRUCT WHERE { ?s ?p ?o }"), 7);
}

#[test]
fn a_description_goes_on_through_skolem_iris_and_no_others() {
    let [a, b] = ["a", "b"].map(|id| format!("<https://ldcrawl.invalid/.well-known/genid/{id}>"));
    let text = format!(":s :p {a}, :t . {a} :p {b} . {b} :p {a}, 1 . :t :p 2 .");
    let store = store_of(&[("g", &text), ("h", &format!("{b} :p 1, 3 ."))]);
    let count = |query| run(&*store.snapshot().unwrap(), query, Options::default()).unwrap();
    assert_eq!(count("DESCRIBE :s"), 6);
    assert_eq!(count("DESCRIBE :s FROM :g"), 5);
    assert_eq!(count("DESCRIBE ?s ?o { ?s :p ?o }"), 7);
}

#[test]
fn replace_gives_what_spareval_does() {
    let (store, nothing) = (cities(), oxrdf::Dataset::new());
    let texts = "'' 'abracadabra' 'A.b\\nb'@en 'ab'@ar--rtl 7 :a";
    for arguments in [
        "'a', '*'",
        "'(a)(.)', '$2$1$$'",
        "'', '-'",
        "'^b.', '', 'ims'",
        "'.', '!', 'q'",
        "'a b', 'c', 'x'",
        "'(', ''",
        "'a', 'b', 'z'",
        "'a'@en, 'b'",
        "?t, 1",
    ] {
        let text =
            format!("PREFIX : <urn:> SELECT (REPLACE(?t, {arguments}) AS ?x) {{ VALUES ?t {{ {texts} }} }}");
        let plain = spargebra::SparqlParser::new().parse_query(&text).unwrap();
        let snapshot = store.snapshot().unwrap();
        let (Ok(spareval::QueryResults::Solutions(expected)), Ok(QueryResults::Solutions(found))) = (
            spareval::QueryEvaluator::new().prepare(&plain).execute(&nothing),
            evaluate(&parse(&text, &prefixes()).unwrap(), &*snapshot, &NoAliases, Options::default()),
        ) else {
            panic!("{text} gave no solutions")
        };
        assert!(found.map(Result::unwrap).eq(expected.map(Result::unwrap)), "{text}");
    }
}

#[test]
fn a_literal_matches_however_it_is_spelled() {
    assert_eq!(answers(&cities(), "SELECT ?s { ?s :size '007'^^xsd:int }"), [":land"]);
}

#[test]
fn a_computed_term_equals_the_stored_one() {
    let long = "a text too long to be its own id";
    let store = store_of(&[(
        "g",
        &format!(
            ":s :p :o, '{long}', '{long}'@en, 'a'^^:t, 1.5, 2e0, true, '2020'^^xsd:gYear, <<( :s :p 1 )>> ."
        ),
    )]);
    let computed = "COALESCE(TRIPLE(SUBJECT(?o), :p, 0 + 1), STRLANG(STR(?o), LANG(?o)), ?o + 0, STRDT(STR(?o), DATATYPE(?o)), IRI(STR(?o)))";
    let query =
        format!("SELECT (COUNT(*) AS ?n) {{ :s :p ?o BIND({computed} AS ?x) FILTER EXISTS {{ :s :p ?x }} }}");
    assert_eq!(answers(&store, &query), ["9"]);
}

#[test]
fn bindings_fill_variables() {
    let options =
        Options { bindings: vec![(Variable::new("s").unwrap(), iri("land").into())], ..Options::default() };
    assert_eq!(run(&*cities().snapshot().unwrap(), "SELECT * { ?s ?p ?o }", options).unwrap(), 2);
}

#[test]
fn a_name_may_hold_many_dots() {
    let store = store_of(&[("g", ":J._R._R._Tolkien :wrote :v1.2..3 .")]);
    assert_eq!(answers(&store, r"SELECT ?p { :J._R\._R._Tolkien ?p :v1.2..3. }"), [":wrote"]);
    let mistake = |name| refusal(&format!("ASK {{ {name} ?p ?o 1 . ?s ?p ?o }}"));
    assert_eq!(mistake(":a.b.c.d.e.f").replace("a.b.c.d.e.f", "a_b_c_d_e_f"), mistake(":a_b_c_d_e_f"));
}

#[test]
fn the_columns_of_select_star_are_in_the_order_of_the_query() {
    let store = cities();
    let snapshot = store.snapshot().unwrap();
    for (text, expected) in [
        ("SELECT * { ?s ?p ?o }", "s p o"),
        ("select distinct * { ?z $y ?a . ?a ?y ?z } ORDER BY ?a LIMIT 1", "z y a"),
        ("SELECT ?o ?s { { SELECT * { ?s ?p ?o } } }", "o s"),
    ] {
        let query = parse(text, &prefixes()).unwrap();
        let results = evaluate(&query, &*snapshot, &crate::store::NoAliases, Options::default()).unwrap();
        let QueryResults::Solutions(solutions) = results else { panic!("{text} gave no solutions") };
        assert_eq!(
            solutions.variables().iter().map(Variable::as_str).collect::<Vec<_>>().join(" "),
            expected
        );
    }
}

#[test]
fn annotations_are_queried() {
    let store = store_of(&[("g", ":a :knows :b ~ :claim {| :since 2019 |} .")]);
    assert_eq!(answers(&store, "SELECT ?o ?x { :a :knows ?o {| :since ?x |} }"), [":b 2019"]);
}

#[test]
fn geographic_functions_work() {
    let store = cities();
    let paris_to_london =
        "SELECT (ROUND(Haversine (48.8566, '2.3522', 51.5074e0, -0.1278)) AS ?haversine) {}";
    assert_eq!(answers(&store, paris_to_london), ["344"]);
    assert_eq!(
        answers(&store, "SELECT (haversine(1, 2, 3, 'east') AS ?x) ('haversine' AS ?y) {}"),
        ["haversine"]
    );
    let within = "SELECT (geof:sfWithin('POINT(1 1)'^^geosparql:wktLiteral,
                                        'POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))'^^geosparql:wktLiteral) AS ?x) {}";
    assert_eq!(answers(&store, within), ["true"]);
}

#[test]
fn mistakes_are_explained_in_place() {
    for (query, words) in [
        ("SELECT * {\n ?s foff:name ?o }", &["unknown prefix `foff:`", "query:2:5", "`foaf:`"][..]),
        ("SELECT * { http://example.org/a ?p ?o }", &["angle brackets"]),
        ("SELECT * {\n ?s ?p 'é' ?x }", &["not valid SPARQL", "query:2:"]),
        ("SELECT * { ?s ?p ?o", &["ends too early"]),
        (" # nothing", &["empty"]),
        ("PREFIX a: <urn:a> insert data { a:a a:a a:a }", &["updates are not supported"]),
        ("ASK { FILTER NOT EXISTS { SERVICE SILENT :a {} } }", &["SERVICE"]),
        ("SELECT (SUM(IF(EXISTS { SERVICE :a {} }, 1, 0)) AS ?n) {}", &["SERVICE"]),
    ] {
        let message = refusal(query);
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
    assert!(parse("\u{feff}ASK { ?s :service 'SERVICE ((((' } # DROP", &prefixes()).is_ok());
}

#[test]
fn queries_past_the_limits_are_refused() {
    let nested = |open: &str, close: &str, n| format!("{}?x{}", open.repeat(n), close.repeat(n));
    for query in [
        format!("ASK {{ FILTER({}) }}", nested("(", ")", 20_000)),
        format!("ASK {{ FILTER({}) }}", nested("(", ")", 200_000)),
        format!("ASK {{ FILTER({}) }}", nested("REPLACE(", ", 'a', 'b')", 40)),
        format!("ASK {{ FILTER({}) }}", nested("!(", "", 40)),
        format!("ASK {{ FILTER(1<{}>1) }}", nested("(", ")", 20_000)),
        format!("ASK {{ FILTER({}) }}", nested("1+", "", 200_000)),
        format!("ASK {{ FILTER({}) }}", nested("(", " IN (1, 2))", 40)),
        format!("ASK {{ {} {{}} }}", format!("{{ ?s :p {} 1 }} UNION ", "1,".repeat(80)).repeat(100)),
        format!("ASK {{ ?s {} :p ?o }}", ":p|".repeat(100_000)),
        format!("ASK {{ ?s :p {} 1 }}", "1,".repeat(10_000)),
        format!("ASK {{ {} {{}} }}", "{} UNION ".repeat(20_000)),
        format!("ASK {{ {} {{}} FILTER(?x IN ({}1)) }}", "{} UNION ".repeat(1000), "1,".repeat(5000)),
        format!("ASK {{ FILTER('{}' IN ({}1)) }}", "a".repeat(100_000), "1,".repeat(5000)),
        format!("PREFIX a: <urn:{}> ASK {{ VALUES ?x {{ {} }} }}", "a".repeat(100_000), "a: ".repeat(5000)),
    ] {
        let message = refusal(&query);
        assert!(message.contains("too "), "{}", &query[..40]);
    }
}

#[test]
fn queries_just_within_the_limits_run_on_a_small_stack() {
    let store = cities();
    let list = |n: usize, item: &str, separator: &str| {
        (0..n).map(|n| item.replace('#', &n.to_string())).collect::<Vec<_>>().join(separator)
    };
    for pattern in [
        format!(":land :size ?x FILTER({} > 0)", list(120, "?x", "+")),
        format!(":land :size ?x FILTER({})", list(1900, "?x = #", "||")),
        format!(":land :size ?x FILTER(?x IN ({}))", list(5000, "#", ",")),
        list(1900, "{ :land :size # }", "UNION"),
        list(120, "BIND(# AS ?v#)", " "),
        list(40, "?s :size ?v#", "."),
        format!("?s :size ?x {}", list(60, "OPTIONAL { ?s :p# ?v# }", " ")),
        format!(":land {} ?x", list(120, ":none#", "|") + "|:size"),
    ] {
        assert_eq!(
            printed(&store, &format!("ASK {{ {pattern} }}"), None).unwrap(),
            "true\n",
            "{}",
            &pattern[..40]
        );
    }
}

#[test]
fn cancellation_stops_work_that_reads_no_quads() {
    let store = cities();
    let product = |part: &str| (0..50).map(|n| part.replace('#', &n.to_string())).collect::<String>();
    for query in [
        format!("SELECT (COUNT(*) AS ?n) {{ {} }}", product("VALUES ?v# { 1 2 } ")),
        format!("SELECT (COUNT(*) AS ?n) {{ {} }}", product("?s# ?p# ?o# . ")),
        format!("SELECT (COUNT(*) AS ?n) {{ {} }}", product("{ {} UNION {} } ")),
        format!("SELECT (COUNT(*) AS ?n) {{ {} }}", product("VALUES ?v# { UNDEF UNDEF } ")),
        format!("SELECT (COUNT(*) AS ?n) {{ {} }}", product("OPTIONAL { {} UNION {} } ")),
        format!(
            "ASK {{ FILTER NOT EXISTS {{ {} FILTER(RAND() > ?v0 + ?v49) }} }}",
            product("VALUES ?v# { 1 2 } ")
        ),
    ] {
        let cancel = CancellationToken::new();
        let options = Options { cancel: Some(cancel.clone()), ..Options::default() };
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(200));
            cancel.cancel();
        });
        let result = run(&*store.snapshot().unwrap(), &query, options);
        assert!(result.as_ref().is_err_and(anyhow::Error::is::<guard::Cancelled>), "{result:?} for {query}");
    }
}

#[test]
fn rows_without_values_still_count() {
    assert_eq!(answers(&cities(), "SELECT (COUNT(*) AS ?n) { { {} UNION {} } { {} UNION {} } }"), ["4"]);
}

fn within(budget: &MemoryBudget) -> Options {
    Options { memory: Some(budget.clone()), ..Options::default() }
}

/// 400 nodes in a ring, each with a kilobyte of text.
fn ring() -> Embedded {
    let node = |n| format!(":n{n} :next :n{} ; :text '{n} {}' .", (n + 1) % 400, "word ".repeat(200));
    store_of(&[("g", &(0..400).map(node).collect::<String>())])
}

#[test]
fn a_query_fails_at_its_budget_whichever_way_it_grows() {
    let (store, budget) = (ring(), MemoryBudget::new(ByteSize::mib(4), 1));
    let pairs = "{ ?a :text ?x . ?b :text ?y }";
    let doublings: String = (0..40).map(|n| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{}) ", n + 1)).collect();
    let nested =
        |open: &str, core: &str, close: &str, n| format!("{}{core}{}", open.repeat(n), close.repeat(n));
    for query in [
        format!("SELECT (GROUP_CONCAT(?x) AS ?z) {pairs}"),
        format!("SELECT (COUNT(DISTINCT CONCAT(?x, ?y)) AS ?z) {pairs}"),
        format!("SELECT DISTINCT ?a ?b {pairs}"),
        format!("SELECT * {pairs} ORDER BY ?a"),
        format!("SELECT ?a {pairs} GROUP BY ?a ?b"),
        format!("ASK {{ {{ SELECT ?a ?b {pairs} }} {{ SELECT ?a ?b {pairs} }} }}"),
        format!("ASK {{ ?a :next ?b MINUS {pairs} }}"),
        format!("CONSTRUCT {{ ?a :p ?y }} {pairs}"),
        "SELECT (COUNT(*) AS ?n) { ?a :next+ ?b }".into(),
        format!("SELECT ?v40 {{ BIND('a' AS ?v0) {doublings} }}"),
        format!(
            "ASK {{ FILTER({}) }}",
            nested("REPLACE(", "'a'", &format!(", 'a', '{}')", "a".repeat(1000)), 5)
        ),
        format!("ASK {{ FILTER(REPLACE('{}', '.+', '{}')) }}", "a".repeat(200_000), "$0".repeat(200_000)),
        format!(
            "ASK {{ FILTER({}) }}",
            nested("ENCODE_FOR_URI(", &format!("'{}'", "%".repeat(100_000)), ")", 50)
        ),
    ] {
        let snapshot = store.snapshot().unwrap();
        for snapshot in [&*snapshot, &Watched::new(&*snapshot)] {
            let error = run(snapshot, &query, within(&budget)).unwrap_err();
            assert!(matches!(error.downcast_ref(), Some(OutOfMemory::Alone(_))), "{error} for {query:.80}");
        }
    }
}

#[test]
fn what_a_query_has_let_go_is_not_charged() {
    let (store, budget) = (ring(), MemoryBudget::new(ByteSize::mib(4), 1));
    let query = "SELECT (CONCAT(?x, ?y) AS ?z) { ?a :text ?x . ?b :text ?y } LIMIT 10000";
    let snapshot = store.snapshot().unwrap();
    for snapshot in [&*snapshot, &Watched::new(&*snapshot)] {
        assert_eq!(run(snapshot, query, within(&budget)).unwrap(), 10_000);
    }
}

/// Fails on the predicate `:broken`, and counts the quads that it gives out.
struct Watched<'a> {
    inner: &'a dyn Snapshot,
    quads_read: Cell<usize>,
}

impl<'a> Watched<'a> {
    fn new(inner: &'a dyn Snapshot) -> Self {
        Self { inner, quads_read: Cell::new(0) }
    }
}

impl Snapshot for Watched<'_> {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        if predicate == Some(iri("broken").as_ref()) {
            return Box::new(iter::once(Err(StoreError::Unavailable("down".into()))));
        }
        Box::new(
            self.inner
                .quads(subject, predicate, object, graph)
                .inspect(|_| self.quads_read.update(|n| n + 1)),
        )
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        self.inner.graph_names()
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> crate::store::Result<bool> {
        self.inner.has_graph(name)
    }
}

#[test]
fn a_failing_store_never_passes_for_an_empty_one() {
    let store = cities();
    let inner = store.snapshot().unwrap();
    let snapshot = Watched::new(&*inner);
    for rest in ["FILTER NOT EXISTS { ?s :broken ?o }", "MINUS { ?s :broken ?o }"] {
        let error =
            run(&snapshot, &format!("SELECT * {{ ?s :size ?x {rest} }}"), Options::default()).unwrap_err();
        assert!(matches!(error.downcast_ref(), Some(StoreError::Unavailable(_))), "{error}");
    }
}

#[test]
fn point_queries_and_optional_joins_read_only_what_they_need() {
    let text: String = (0..200).map(|n| format!(":s{n} :next :s{} ; :name 'n{n}' .", n + 1)).collect();
    let store = store_of(&[("s1", &text)]);
    for query in [
        "SELECT * { :s0 :next ?a . ?a :next ?b OPTIONAL { ?b :name ?n } }",
        "SELECT * { VALUES ?a { :s5 } ?a :next ?b OPTIONAL { ?b :next ?c . ?c :name ?n } }",
        "SELECT * { :s0 :next ?g GRAPH ?g { ?g :name ?n } }",
    ] {
        let inner = store.snapshot().unwrap();
        let snapshot = Watched::new(&*inner);
        assert_eq!(run(&snapshot, query, Options::default()).unwrap(), 1);
        assert!(snapshot.quads_read.get() <= 3, "{} quads for {query}", snapshot.quads_read.get());
    }
}

#[test]
fn only_the_graphs_that_a_query_names_are_read() {
    let texts: Vec<_> =
        (0..50).map(|n| (format!("g{n}"), format!(":s{n} :link :alias-g{} ; :p 1 .", n + 1))).collect();
    let store = store_of(&texts.iter().map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>());
    for rest in [
        "GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s ?p ?o } }",
        "{ SELECT ?g { GRAPH ?g { ?s :p 1 } } }",
        "MINUS { GRAPH ?g { ?s :p 2 } }",
        "{ GRAPH ?g { ?s :p 1 } } UNION { GRAPH ?g { ?s :p 2 } }",
    ] {
        let inner = store.snapshot().unwrap();
        let snapshot = Watched::new(&*inner);
        assert_eq!(
            generated::rows(&snapshot, &PrefixAliases, &format!("SELECT * {{ :s0 :link ?g {rest} }}")).len(),
            1
        );
        assert!(snapshot.quads_read.get() <= 4, "{} quads for {rest}", snapshot.quads_read.get());
    }
}
