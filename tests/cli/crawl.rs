//! One crawl, and what `crawl`, `status` and `explain` say of it.

use serde_json::json;

use crate::support::{NOTHING, Reply, Trial, assert_mentions, iri, turtle};

#[test]
fn the_demo_crawls_and_queries_without_leaving_a_store() {
    let t = Trial::new();
    assert_mentions(t.stdout(&["demo"]), &["Saltmere", "Highwater", "Quarantined"]);
    assert!(!t.path("ldcrawl-data").exists());
    assert_eq!(t.web.request_count(), 0);
}

#[test]
fn a_uri_needs_no_plan() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x' ; rdfs:seeAlso b:y, b:z .");
    let summary = t.stdout(&["crawl", &iri("a:x")]);
    assert_mentions(summary, &["Stored 1 document with 3 triples", "2 links not followed", "ldcrawl query"]);
    assert_mentions(t.stdout(&["crawl", &iri("a:x")]), &["Nothing was due", "--refresh"]);
    assert_eq!(t.web.take_log(), ["a:x"]);
    assert_eq!(t.labels(), ["x"]);
}

#[test]
fn a_file_of_uris_needs_no_plan_and_other_arguments_are_explained() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.write("seeds.CSV", format!("name,uri\nx,{}\n", iri("a:x")));
    for (target, part) in [
        ("a.example.org/x", "http://"),
        ("nowhere:Kazakhstan", "http://"),
        ("missing.ttl", "neither a file nor a URI"),
        ("seed.csv", "seeds.CSV"),
        ("missing.yaml", "cannot read"),
    ] {
        assert_mentions(t.refusal(&["crawl", target]), &[part]);
    }
    t.stdout(&["crawl", "seeds.CSV"]);
    assert_eq!(t.graphs(), ["a:x"]);
}

#[test]
fn explain_tells_the_whole_visit() {
    let t = Trial::new();
    t.web.turtle("a:start", "<> rdfs:seeAlso a:x .");
    t.web.put("a:x", Reply::redirect(301, "b:x"));
    t.web.put("b:x", Reply::redirect(303, "/x.ttl"));
    let modified = "Mon, 01 Jan 2024 00:00:00 GMT";
    let document = turtle("a:x rdfs:seeAlso <more> ; ex:n 'one', <bad iri> .");
    t.web.put("b:x.ttl", document.header("etag", "\"1\"").header("last-modified", modified));
    t.crawl("seeds: [a:start], follow: {depth: 1}, types: {ranges: {ex:n: xsd:integer}}");
    assert_eq!(t.values("GRAPH a:x { ?s ?p ?x }"), ["b:more"]);

    let explained = t.explain("a:x");
    let expected = json!({
        "uri": iri("a:x"), "state": "stored", "graph": iri("a:x"), "found_via": iri("a:start"), "status": 200,
        "redirects": [{"status": 301, "location": iri("b:x")}, {"status": 303, "location": iri("b:x.ttl")}],
        "media_type": "text/turtle", "etag": "\"1\"", "last_modified": modified,
        "triples": 1, "syntax_errors": 1, "error": null,
        "rejected": [{
            "triple": format!("<{}> <{}> \"one\" .", iri("a:x"), iri("ex:n")),
            "expected": "xsd:integer", "found": "xsd:string", "range_from": "plan plan", "kept": false,
        }],
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&explained[field], value, "{field}");
    }
    let unknown = t.explain("b:more");
    assert_eq!(unknown["state"], "unknown");
    assert!(expected.as_object().unwrap().keys().all(|field| unknown.get(field).is_some()));
}

#[test]
fn failures_are_counted_by_cause_and_rest_afterwards() {
    let t = Trial::new();
    t.web.turtle("a:good", "<> rdfs:label 'good' .");
    t.web.put("a:loop", Reply::redirect(302, "/loop"));
    t.web.put("a:file", Reply::redirect(302, "file:///nowhere"));
    t.web.put("a:image", Reply::new("image/gif", "GIF89a"));
    t.web.put("a:robots.txt", Reply::new("text/plain", "User-agent: *\nDisallow: /private"));
    let summary = t.crawl("seeds: [a:good, a:loop, a:file, a:image, a:1, a:2, a:private]");
    assert_eq!([&summary["stored"], &summary["failed"], &summary["blocked"]], [1, 5, 1]);
    let status = t.json(&["status"]);
    assert_eq!(status["failures"][0]["cause"], "HTTP 404");
    assert_eq!([&status["documents"], &status["failed"], &status["failures"][0]["count"]], [1, 5, 2]);
    assert_mentions(&t.explain("a:image")["error"], &["an image"]);
    assert_eq!(t.explain("a:private")["state"], "blocked");

    t.web.take_log();
    assert_eq!(t.json(&["crawl", "plan.yaml"])["failed"], 0);
    assert_eq!(t.web.take_log(), NOTHING);
}

#[test]
fn a_run_without_a_seed_fails_and_still_prints_its_object() {
    let t = Trial::new();
    t.plan("seeds: [a:missing]");
    let output = t.run(&["crawl", "plan.yaml", "--json"]).expect(1);
    assert_mentions(&output.stderr, &["a.example.org/missing", "404"]);
    assert_eq!([&output.json()["stored"], &output.json()["failed"]], [0, 1]);

    t.write("file", "");
    let output = t.run(&["crawl", "plan.yaml", "--json", "--store", "file"]).expect(1);
    assert_eq!(output.json()["stored"], 0);
}

#[test]
fn a_long_pause_ends_the_run_and_holds_for_the_next() {
    let t = Trial::new();
    t.web.put("a:x", Reply::status(429).header("retry-after", "3600"));
    t.web.turtle("b:x", "<> rdfs:label 'b' .");
    t.plan("seeds: [a:x, b:x], http: {retries: 2}");
    assert_mentions(t.stdout(&["crawl", "plan.yaml"]), &["a.example.org asked for a pause"]);
    t.crawl("seeds: [a:x, a:y, b:x]");
    assert_eq!(t.web.take_log(), ["a:x", "b:x"]);
}

#[test]
fn crawled_text_cannot_act_on_the_terminal() {
    let t = Trial::new();
    t.web.turtle("a:x", r"<> rdfs:label '\u001B[2J' ; ex:n '\u001B[2J\u202E' .");
    t.web.put("a:y", Reply::new("text/plain", "\x1b[2J is no RDF"));
    t.plan("seeds: [a:x, a:y], types: {ranges: {ex:n: xsd:integer}}");
    let commands: [&[&str]; 6] = [
        &["crawl", "plan.yaml"],
        &["status"],
        &["types"],
        &["explain", "a:x"],
        &["explain", "a:y"],
        &["query", "SELECT * { ?s ?p ?o }"],
    ];
    for args in commands {
        let output = t.run(args).expect(0);
        assert!(!(output.stdout + &output.stderr).contains(['\x1b', '\u{202e}']), "{args:?}");
    }
}
