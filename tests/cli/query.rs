//! `query` and `export`.

use oxigraph::io::{RdfFormat, RdfParser};

use crate::support::{Reply, Trial, assert_mentions, iri};

fn crawled(text: &str) -> Trial {
    let t = Trial::new();
    t.web.turtle("a:1", text);
    t.web.turtle("a:2", "<s> rdfs:label 'twice' .");
    t.crawl("seeds: [a:1, a:2], types: {discover: false}");
    t
}

/// The number of statements in text that a strict parser takes.
fn count(format: RdfFormat, text: &str) -> usize {
    RdfParser::from_format(format).for_slice(text).collect::<Result<Vec<_>, _>>().unwrap().len()
}

fn json_ld() -> RdfFormat {
    RdfFormat::from_extension("jsonld").unwrap()
}

#[test]
fn every_format_gives_a_triple_of_two_documents_once() {
    let t = crawled("<s> rdfs:label 'twice' .");
    for format in ["table", "csv", "tsv", "json", "xml"] {
        let answer = t.stdout(&["query", "SELECT ?x { a:s rdfs:label ?x }", "--format", format]);
        assert_eq!(answer.matches("twice").count(), 1, "{answer}");
    }
    for (name, format) in
        [("turtle", RdfFormat::Turtle), ("ntriples", RdfFormat::NTriples), ("jsonld", json_ld())]
    {
        assert_eq!(count(format, &t.stdout(&["query", "DESCRIBE a:s", "--format", name])), 1);
    }
    for (name, format) in [("nquads", RdfFormat::NQuads), ("trig", RdfFormat::TriG), ("jsonld", json_ld())] {
        t.stdout(&["export", "--format", name, "--output", "out"]);
        assert_eq!(count(format, &std::fs::read_to_string(t.path("out")).unwrap()), 2);
    }
}

#[test]
fn a_bad_query_is_bad_usage_and_a_missing_store_a_failure() {
    let t = crawled("<s> rdfs:label 'x' .");
    t.write("bad.rq", "SELECT ?x {\n  ?s nope:p ?x\n}");
    assert_mentions(t.refusal(&["query", "--file", "bad.rq"]), &["nope", "bad.rq:2"]);
    assert_mentions(t.refusal(&["query", "bad.rq"]), &["--file"]);
    assert_mentions(t.refusal(&["export", "--output", "all.ttl"]), &["CONSTRUCT"]);
    assert_mentions(t.refusal(&["query", "--file", "missing.rq"]), &["missing.rq"]);
    assert_mentions(t.refusal(&["query", "DROP ALL"]), &["update"]);
    assert_mentions(t.refusal(&["query", "SELECT * { SERVICE b:sparql { ?s ?p ?o } }"]), &["SERVICE"]);
    assert_mentions(t.refusal(&["query", "ASK {}", "--format", "turtle"]), &["json"]);
    assert_mentions(
        t.run(&["query", "ASK {}", "--store", "nowhere"]).expect(1).stderr,
        &["no store at nowhere"],
    );
    assert_eq!(t.web.take_log(), ["a:1", "a:2"]);
}

#[test]
fn a_query_that_outgrows_its_memory_fails_and_names_the_setting() {
    let mut t = crawled(&format!("<s> rdfs:label '{}' .", "a".repeat(2000)));
    let query = "SELECT (STRLEN(REPLACE(?x, 'a', ?x)) AS ?n) { a:s rdfs:label ?x }";
    assert_mentions(t.stdout(&["query", query]), &["4000000"]);
    assert_mentions(
        t.run(&["query", query, "--query-memory", "2MiB"]).expect(1).stderr,
        &["2.0 MiB", "--query-memory"],
    );
    assert_mentions(t.refusal(&["query", query, "--query-memory", "512"]), &["2GiB"]);
    t.env.extend([("LDCRAWL_QUERY_MEMORY", "3MiB".into())]);
    assert_mentions(t.run(&["query", query]).expect(1).stderr, &["3.0 MiB"]);
}

#[test]
fn names_may_hold_dots_and_a_star_keeps_the_order_of_the_text() {
    let t = crawled("<J._R._R._Tolkien> rdfs:label 'Tolkien' .");
    let query = "SELECT DISTINCT * { a:J._R._R._Tolkien ?says ?name. ?who ?says ?name } LIMIT 1";
    assert_mentions(t.stdout(&["query", query, "--format", "csv"]), &["says,name,who\r\n", ",Tolkien,"]);
    assert_mentions(t.refusal(&["query", "ASK { a:Mercury_(planet) ?p ?o }"]), &["IRI in full"]);
}

#[test]
fn the_records_are_rdf_and_apart_from_the_data() {
    let t = crawled("<s> rdfs:label 'x' .");
    assert!(!t.values_with("?s ?x a:1", &["--records"]).is_empty());
    assert_eq!(t.export().len(), 2);
}

#[test]
fn a_language_string_without_a_tag_is_a_string_in_every_syntax() {
    let t = Trial::new();
    let (name, datatype) = (iri("ex:name"), iri("rdf:langString"));
    t.web.turtle("a:turtle", "<s> ex:name 'x'^^rdf:langString ; ex:n 'x'^^rdf:langString .");
    let json = format!(r#"{{"@id": "s", "{name}": {{"@value": "x", "@type": "{datatype}"}}}}"#);
    t.web.put("a:json", Reply::new("application/ld+json", json));
    let xml = format!(
        r#"<r:RDF xmlns:r="{}" xmlns:e="{}"><r:Description r:about="s"><e:name r:datatype="{datatype}">x</e:name>
           </r:Description></r:RDF>"#,
        iri("rdf:"),
        iri("ex:")
    );
    t.web.put("a:xml", Reply::new("application/rdf+xml", xml));
    t.crawl("seeds: [a:turtle, a:json, a:xml], types: {ranges: {ex:name: xsd:string, ex:n: xsd:integer}}");
    assert_eq!(t.values("GRAPH ?x { ?s ex:name 'x' }"), ["a:json", "a:turtle", "a:xml"]);
    assert_eq!(t.explain("a:turtle")["rejected"][0]["found"], "xsd:string");
    assert_eq!(count(RdfFormat::NQuads, &t.stdout(&["export"])), 3);
}

#[test]
fn triple_terms_survive_skolemization_quarantine_and_export() {
    let t = Trial::new();
    t.web.turtle(
        "a:x",
        "<> ex:knows [ rdfs:label 'b'@ar--rtl ] {| ex:since 2019 |} ; ex:says <<( _:c ex:age '07'^^xsd:int )>> .
         _:c rdfs:label 'c' .",
    );
    assert_eq!(t.crawl("seeds: [a:x], types: {ranges: {ex:says: xsd:string}}")["rejected"], 1);
    t.crawl("seeds: [a:x]");
    assert_eq!(t.values("?s ex:knows ?o {| ex:since ?x |} . ?o rdfs:label ?b FILTER(isIRI(?o))"), ["2019"]);
    assert_eq!(t.values("?s ex:says <<( ?c ex:age 7 )>> . ?c rdfs:label ?x"), ["c"]);
    assert!(!t.stdout(&["export"]).contains("_:"));
    assert_eq!(count(RdfFormat::TriG, &t.stdout(&["export", "--format", "trig"])), 6);
    assert_eq!(t.refresh()["unchanged"], 1);
}

#[test]
fn places_can_be_measured() {
    let t = crawled(
        "<almaty> ex:lat 43.28 ; ex:long 76.9 ; ex:at 'POINT(76.9 43.28)'^^<http://www.opengis.net/ont/geosparql#wktLiteral> .",
    );
    assert_eq!(
        t.values("?s ex:lat ?a ; ex:long ?o BIND(round(haversine(?a, ?o, 44.28, 76.9)) AS ?x)"),
        ["111"]
    );
    let area = "'POLYGON((46 40, 88 40, 88 56, 46 56, 46 40))'^^geosparql:wktLiteral";
    assert_eq!(t.values(&format!("?x ex:at ?point FILTER(geof:sfWithin(?point, {area}))")), ["a:almaty"]);
}

#[test]
fn graphlet_nodes_are_grouped_by_type_and_linked_both_ways() {
    let t = crawled(
        "<book> a ex:Book ; rdfs:label 'Tides' ; ex:copies 4 ; ex:author <ada> . <ada> a ex:Person .",
    );
    let export = t.run(&["export", "--format", "graphlet"]).expect(0).json();
    let node = |kind: &str| {
        let mut collections = export["@graph"].as_object().unwrap().values();
        &collections.find(|collection| collection["gdb:typeName"] == kind).unwrap()["gdb:entries"][0]
    };
    assert_eq!(node("Book")["gdb:@text"], "Tides");
    assert_eq!(node("Book")["int__copies"], 4);
    assert_eq!(node("Book")["rel__author"][0], node("Person")["gdb:@id"]);
    assert_eq!(node("Person")["gdb:rel__nodes"][0], node("Book")["gdb:@id"]);
}
