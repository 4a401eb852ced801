//! Sitemaps, dumps and SPARQL endpoints.

use std::io::Write;

use oxigraph::io::RdfFormat;
use oxigraph::sparql::results::{QueryResultsFormat, QueryResultsSerializer};
use oxigraph::sparql::{QueryResults, SparqlEvaluator};
use oxigraph::store::Store;

use crate::support::{Reply, Trial, eventually, iri, turtle};

fn gzip(bytes: impl AsRef<[u8]>) -> Reply {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    Reply::new("application/gzip", encoder.finish().unwrap())
}

fn sitemap(pages: &[(&str, &str)]) -> String {
    let entry = |&(name, date): &(&str, &str)| {
        format!("<url><loc>{}</loc><lastmod>{date}</lastmod></url>", iri(name))
    };
    let entries: String = pages.iter().map(entry).collect();
    format!("<urlset xmlns='http://www.sitemaps.org/schemas/sitemap/0.9'>{entries}</urlset>")
}

#[test]
fn the_pages_of_a_sitemap_index_are_seeds() {
    let t = Trial::new();
    let entries = ["a:1.xml.gz", "a:index.xml", "a:missing.xml"]
        .map(|name| format!("<sitemap><loc>{}</loc></sitemap>", iri(name)));
    t.web.put(
        "a:index.xml",
        Reply::new("text/xml", format!("<sitemapindex>{}</sitemapindex>", entries.concat())),
    );
    t.web.put("a:1.xml.gz", gzip(sitemap(&[("a:x", "2020")])));
    t.web.turtle("a:x", "<> rdfs:seeAlso b:y .");
    t.web.turtle("b:y", "<> rdfs:seeAlso b:z .");
    t.crawl("sitemaps: [a:index.xml], follow: {depth: 1}");
    assert_eq!(t.graphs(), ["a:x", "b:y"]);
    assert_eq!(t.web.hits("a:index.xml"), 1);
}

#[test]
fn a_newer_lastmod_brings_a_revisit_forward() {
    let t = Trial::new();
    let publish = |date: &str, label: &str| {
        let sitemap = sitemap(&[("a:changing", date), ("a:resting", "2020-01-01")]);
        t.web.put("a:map", Reply::new("text/xml", sitemap).header("cache-control", "no-cache"));
        t.web.turtle("a:changing", format!("<> rdfs:label '{label}' ."));
    };
    publish("2020-01-01", "old");
    t.web.turtle("a:resting", "<> rdfs:label 'resting' .");
    t.crawl("sitemaps: [a:map], revisit: {min: 1s}");
    publish(&chrono::Utc::now().date_naive().to_string(), "new");
    eventually("the revisit", || t.json(&["crawl", "plan.yaml"])["stored"] == 1);
    assert_eq!(t.labels(), ["new", "resting"]);
    assert_eq!(t.web.hits("a:resting"), 1);
}

#[test]
fn the_links_of_a_dump_are_followed_but_not_those_of_its_description() {
    let t = Trial::new();
    t.web.turtle(
        "a:void",
        "<#set> <http://rdfs.org/ns/void#dataDump> <all.ttl.gz> ; rdfs:seeAlso <homepage> .",
    );
    t.web.put("a:all.ttl.gz", gzip(turtle("<urn:x> rdfs:seeAlso b:linked ; rdfs:label 'dumped' .").body()));
    t.web.turtle("b:linked", "<> rdfs:label 'linked' ; rdfs:seeAlso <further> .");
    t.crawl("dumps: [a:void], types: {discover: false}");
    assert_eq!(t.web.take_log(), ["a:all.ttl.gz", "a:void"]);
    t.crawl("dumps: [a:void], follow: {depth: 1}, types: {discover: false}");
    assert_eq!(t.web.take_log(), ["b:linked"]);
    assert_eq!(t.values("GRAPH <http://a.example.org/all.ttl.gz> { ?s rdfs:label ?x }"), ["dumped"]);
}

#[test]
fn a_dump_too_large_for_memory_is_filtered_followed_and_replaced_whole() {
    let t = Trial::new();
    // Repeats make it large to read and small to store.
    let dump = |text: &str| gzip(turtle(format!("{text} <urn:x> ex:n 1{} .", ",1".repeat(100_001))).body());
    let old = dump("<urn:x> ex:n 'one' ; ex:part [ rdfs:label 'old' ] ; rdfs:seeAlso b:linked .");
    t.web.put("a:dump", old.clone());
    t.web.turtle("ex:n", "ex:n rdfs:range xsd:integer .");
    t.web.turtle("b:linked", "<> rdfs:label 'linked' .");
    t.crawl("dumps: [a:dump], follow: {depth: 1}");
    assert_eq!(t.values("?s ex:n ?x"), ["1"]);
    assert_eq!(t.explain("a:dump")["quarantined"], 1);

    t.web.put("a:dump", Reply::new("application/gzip", &old.body()[..old.body().len() - 20]));
    t.refresh();
    assert_eq!(t.labels(), ["linked", "old"]);
    t.web.put("a:dump", dump("<urn:x> rdfs:label 'new' ."));
    t.refresh();
    assert_eq!(t.labels(), ["linked", "new"]);
    assert_eq!(t.explain("a:dump")["quarantined"], 0);
}

/// An endpoint that silently cuts its answers to seven rows.
fn capped_endpoint(t: &Trial, trig: &str) {
    let store = Store::new().unwrap();
    store.load_from_slice(RdfFormat::TriG, turtle(trig).body()).unwrap();
    t.web.route("a:sparql", move |request| {
        let mut parameters = request.url.query_pairs().chain(url::form_urlencoded::parse(&request.body));
        let (_, query) = parameters.find(|(name, _)| name == "query").unwrap();
        let results = SparqlEvaluator::new().parse_query(&query).unwrap().on_store(&store).execute();
        let Ok(QueryResults::Solutions(rows)) = results else { return Reply::status(400) };
        let serializer = QueryResultsSerializer::from_format(QueryResultsFormat::Json);
        let mut answer =
            serializer.serialize_solutions_to_writer(Vec::new(), rows.variables().to_vec()).unwrap();
        rows.take(7).for_each(|row| answer.serialize(&row.unwrap()).unwrap());
        Reply::new("application/sparql-results+json", answer.finish().unwrap())
    });
}

#[test]
fn an_endpoint_that_caps_its_answers_loses_no_row() {
    let t = Trial::new();
    let rows: String = (0..30).map(|n| format!("<urn:x> ex:n {n} .")).collect();
    capped_endpoint(&t, &format!("{rows} <urn:g> {{ <urn:x> rdfs:seeAlso b:linked ; ex:n 'many' }}"));
    t.web.turtle("b:linked", "<> rdfs:label 'linked' .");
    let summary = t.crawl("endpoints: [a:sparql], follow: {depth: 1}, types: {ranges: {ex:n: xsd:integer}}");
    assert_eq!([&summary["triples"], &summary["rejected"]], [32, 1]);
    assert_eq!(t.graphs(), ["a:sparql", "b:linked"]);
    assert_eq!(t.refresh()["unchanged"], 2);
}

#[test]
fn a_dump_is_the_same_in_memory_and_on_disk() {
    let t = Trial::new();
    let rows: String =
        (0..3000).map(|n| format!("<urn:{}> <#n> {n}, {n}, '{n}', 'many', [] .", n % 700)).collect();
    let terms = "<#n> rdfs:range xsd:integer . <#set> <http://rdfs.org/ns/void#dataDump> <more.ttl> .";
    t.web.turtle("a:all", format!("{rows} {terms}"));
    t.web.turtle("a:more.ttl", "<> rdfs:label 'listed' .");
    let outcomes = ["256MiB", "1MiB"].map(|memory| {
        let mut t = Trial::on(t.web.clone());
        t.env.push(("LDCRAWL_CRAWL_MEMORY", memory.to_owned()));
        ["types: {repair: true}", "types: {mode: open}, skolem-base: 'http://b.example.org'", "types: {}"]
            .map(|keys| {
                t.crawl(&format!("dumps: [a:all], {keys}"));
                t.refresh();
                let explained = t.explain("a:all");
                (
                    explained["triples"].as_u64().unwrap(),
                    explained["quarantined"].as_u64().unwrap(),
                    t.export(),
                )
            })
    });
    let counts =
        outcomes[0].each_ref().map(|(kept, quarantined, export)| (*kept, *quarantined, export.len()));
    assert_eq!(counts, [(3002, 3700, 3003), (9702, 0, 9703), (3002, 6700, 3003)]);
    assert!(outcomes[0] == outcomes[1]);
}

#[test]
fn a_literal_longer_than_a_parsers_buffer_is_stored_on_either_path() {
    for memory in ["256MiB", "1MiB"] {
        let mut t = Trial::new();
        t.env.push(("LDCRAWL_CRAWL_MEMORY", memory.to_owned()));
        t.web.put(
            "a:dump",
            gzip(format!("<urn:x> <urn:p> \"{}\" .\n<urn:x> <urn:p> \"\" .", "x".repeat(17 << 20))),
        );
        assert_eq!(t.crawl("dumps: [a:dump]")["triples"], 2);
    }
}
