//! What a second visit changes, and what it must not.

use chrono::DateTime;

use crate::support::{NOTHING, Reply, Trial, assert_mentions, turtle};

#[test]
fn the_headers_set_the_first_interval_within_the_plans_bounds() {
    let t = Trial::new();
    let cases = [
        ("a:short", "max-age=1", 60),
        ("a:fits", "max-age=7200", 7200),
        ("a:long", "max-age=999999", 86_400),
    ];
    for (name, header, _) in cases {
        t.web.put(name, turtle("<> rdfs:label 'x' .").header("cache-control", header));
    }
    t.crawl("seeds: [a:short, a:fits, a:long], revisit: {min: 1m, max: 1d}");
    for (name, _, seconds) in cases {
        let explained = t.explain(name);
        let time = |field| DateTime::parse_from_rfc3339(explained[field].as_str().unwrap()).unwrap();
        let interval = (time("next_visit") - time("fetched_at")).num_seconds();
        assert!((seconds..=seconds * 11 / 10 + 1).contains(&interval), "{name}: {interval}");
    }
}

#[test]
fn the_same_triples_write_no_quad() {
    let t = Trial::new();
    t.web.put("a:tagged", turtle("<> rdfs:label 'x' .").header("etag", "\"1\""));
    t.web.turtle("a:shuffled", "<> ex:p _:a ; ex:n '01'^^xsd:int . _:a rdfs:label 'a' .");
    t.crawl("seeds: [a:tagged, a:shuffled]");
    t.web.turtle("a:shuffled", "_:b rdfs:label 'a' . <> ex:n '01'^^xsd:int ; ex:p _:b .");
    let summary = t.refresh();
    assert_eq!([&summary["unchanged"], &summary["stored"], &summary["quads_written"]], [2, 0, 0]);
    assert_eq!(t.web.requests("a:tagged")[1].headers["if-none-match"], "\"1\"");
}

#[test]
fn a_change_replaces_the_graph_and_its_new_links_are_followed() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'old' ; ex:n 'bad'^^xsd:int ; ex:owner [ ex:n 1 ] .");
    t.web.turtle("b:new", "<> rdfs:label 'linked' .");
    t.crawl("seeds: [a:x], follow: {depth: 1}");
    let owner = t.values("?s ex:owner ?x");
    t.web.turtle("a:x", "<> rdfs:label 'new' ; rdfs:seeAlso b:new ; ex:owner [ ex:n 1 ] .");
    assert_eq!(t.refresh()["stored"], 2);
    assert_eq!(t.labels(), ["linked", "new"]);
    assert_eq!(t.values("?s ex:owner ?x"), owner);
    assert_eq!(t.explain("a:x")["quarantined"], 0);
}

#[test]
fn only_three_misses_in_a_row_remove_a_graph() {
    let t = Trial::new();
    let good = turtle("<> rdfs:label 'good' .").header("etag", "\"1\"");
    t.web.put("a:x", good.clone());
    t.crawl("seeds: [a:x]");
    for status in [404, 404, 403, 404, 404] {
        t.web.put("a:x", Reply::status(status));
        t.refresh();
        assert_eq!(t.labels(), ["good"]);
    }
    assert_eq!(t.refresh()["removed"], 1);
    assert_eq!(t.labels(), NOTHING);
    let explained = t.explain("a:x");
    assert_eq!(explained["state"], "gone");
    let time = |field| DateTime::parse_from_rfc3339(explained[field].as_str().unwrap()).unwrap();
    assert!((time("next_visit") - time("fetched_at")).num_hours() < 7);
    t.web.put("a:x", good);
    t.refresh();
    assert_eq!(t.labels(), ["good"]);
}

const PREVIEW: &str = r#"<html><head><meta property="og:title" content="Back soon">
    <meta property="twitter:card" content="summary"><link rel="license" href="/terms"></head>"#;
const SITE: &str = r#"<script type="application/ld+json">{"@id": "/#site", "@type": "http://schema.org/WebSite",
    "http://www.w3.org/2000/01/rdf-schema#label": "Our site"}</script>"#;

fn page(html: &str) -> Reply {
    Reply::new("text/html", html)
}

#[test]
fn no_fault_of_the_server_replaces_good_data() {
    let t = Trial::new();
    let good = turtle("<> rdfs:label 'good' . <> rdfs:comment 'whole' .");
    let cut = &good.body()[..good.body().len() - 6];
    t.web.put("a:x", good.clone());
    t.crawl("seeds: [a:x], types: {discover: false}");
    let before = t.export();
    t.web.put("a:maintenance", page(PREVIEW));
    for (fault, reply) in [
        ("no content", Reply::status(204)),
        ("empty", Reply::new("text/turtle", "")),
        ("text", Reply::new("text/turtle", "Service temporarily unavailable")),
        ("JSON", Reply::new("application/json", r#"{"error": "try later"}"#)),
        ("cut before it was sent", Reply::new("text/turtle", cut)),
        ("page with Open Graph", page(PREVIEW)),
        ("page under the old type", Reply::new("text/turtle", PREVIEW)),
        ("page about its site", page(&format!("{PREVIEW}{SITE}"))),
        ("redirect to a page", Reply::redirect(302, "/maintenance")),
    ] {
        t.web.put("a:x", reply);
        assert_eq!(t.refresh()["failed"], 1, "{fault}");
        assert_eq!(t.export(), before, "{fault}");
    }
    assert_mentions(&t.explain("a:x")["error"], &["error page", "accept"]);
    t.web.put("a:x", good);
    assert_eq!(t.refresh()["unchanged"], 1);
}

#[test]
fn a_redirect_to_a_stored_error_page_keeps_the_graph() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'good' .");
    t.web.put("a:maintenance", page(PREVIEW));
    t.crawl("seeds: [a:x, a:maintenance], types: {discover: false}");
    t.web.put("a:x", Reply::redirect(307, "/maintenance"));
    t.plan("seeds: [a:x], types: {discover: false}");
    t.refresh();
    assert_eq!(t.labels(), ["good"]);
}

#[test]
fn a_page_with_data_does_replace() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'Turtle' .");
    t.web.put("a:preview", page(PREVIEW));
    t.crawl("seeds: [a:x, a:preview], types: {discover: false}");
    t.web.put("a:preview", page(&PREVIEW.replace("Back soon", "News")));
    for (html, labels) in
        [("<p about='' property='rdfs:label'>RDFa</p>", ["RDFa"]), (PREVIEW, ["RDFa"]), (SITE, ["Our site"])]
    {
        t.web.put("a:x", page(html));
        t.refresh();
        assert_eq!(t.labels(), labels);
    }
    assert_eq!(t.values("?s og:title ?x"), ["News"]);
}

#[test]
fn an_error_page_does_not_cost_a_vocabulary_its_ranges() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:n 1, 'one' .");
    t.web.turtle("ex:n", "ex:n rdfs:range xsd:integer .");
    t.crawl("seeds: [a:x]");
    t.web.put("ex:n", page(PREVIEW));
    t.refresh();
    assert_eq!(t.values("?s ex:n ?x"), ["1"]);
}
