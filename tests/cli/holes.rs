//! Data that a crawl could miss without a word: it is had after all, or the summary says why not.

use chrono::DateTime;
use serde_json::json;
use wiremock::Request;

use crate::support::{Reply, Trial, assert_mentions, iri, turtle};

const LABEL: &str = "http://www.w3.org/2000/01/rdf-schema#label";

fn header<'a>(request: &'a Request, name: &str) -> &'a str {
    request.headers.get(name).map_or("", |value| value.to_str().unwrap())
}

fn page(block: &serde_json::Value) -> Reply {
    let head = r#"<meta property="og:title" content="title">"#;
    Reply::new("text/html", format!(r#"{head}<script type="application/ld+json">{block}</script>"#))
}

fn minutes_to_next_visit(t: &Trial, name: &str) -> i64 {
    let record = t.explain(name);
    let time = |field: &str| DateTime::parse_from_rfc3339(record[field].as_str().unwrap()).unwrap();
    (time("next_visit") - time("fetched_at")).num_minutes()
}

#[test]
fn a_page_whose_context_is_down_is_incomplete_and_comes_due_soon() {
    let t = Trial::new();
    t.web.put("b:context", Reply::status(502));
    t.web.put("a:x", page(&json!({"@context": iri("b:context"), "name": "tides"})));
    let summary = t.crawl("seeds: [a:x]");
    assert_eq!(summary["syntax_errors"], 0);
    assert_mentions(&summary["warnings"], &[&iri("a:x"), &iri("b:context"), "502"]);
    assert_mentions(&t.explain("a:x")["incomplete"], &["context"]);
    assert!(minutes_to_next_visit(&t, "a:x") <= 11);

    t.web.put(
        "b:context",
        Reply::new("application/ld+json", json!({"@context": {"name": LABEL}}).to_string()),
    );
    assert_eq!(t.refresh()["warnings"], json!([]));
    assert_eq!(t.labels(), ["tides"]);
    assert!(minutes_to_next_visit(&t, "a:x") > 60);
}

#[test]
fn an_answer_marked_as_partial_is_named_and_replaces_no_whole_one() {
    for source in ["seeds", "dumps"] {
        let t = Trial::new();
        let part = turtle("<> rdfs:label 'one' .").header("x-sql-state", "S1TAT");
        t.web.put("a:x", part.clone());
        assert_mentions(&t.crawl(&format!("{source}: [a:x]"))["warnings"], &[&iri("a:x"), "partial"]);
        t.web.turtle("a:x", "<> rdfs:label 'one', 'two' .");
        t.refresh();
        t.web.put("a:x", part);
        assert_eq!(t.refresh()["failures"][0]["cause"], "incomplete");
        assert_eq!(t.labels(), ["one", "two"]);
    }
}

#[test]
fn a_document_of_the_size_at_which_virtuoso_cuts_is_named() {
    let t = Trial::new();
    for (name, size) in [("a:cut", 10_001), ("a:whole", 10_002)] {
        t.web.turtle(name, (0..size).map(|n| format!("<> rdfs:label {n} .")).collect::<String>());
    }
    let warnings = &t.crawl("seeds: [a:cut, a:whole]")["warnings"];
    assert_eq!(warnings.as_array().unwrap().len(), 1);
    assert_mentions(warnings, &[&iri("a:cut"), "10,001"]);
}

#[test]
fn the_suggested_namespaces_join_two_spellings_even_after_a_304() {
    let t = Trial::new();
    let secure = turtle("<#a> a <https://schema.org/Book> ; <https://schema.org/name> 'a' .");
    t.web.put("a:x", secure.header("etag", "\"1\""));
    t.web.turtle("a:dump", "<#b> <https://schema.org/name> 'b' . <#c> <http://schema.org/name> 'c' .");
    let keys = "seeds: [a:x], dumps: [a:dump], types: {discover: false}";
    let summary = t.crawl(keys);
    let line = summary["warnings"][0].as_str().unwrap().split_once("in the plan: ").unwrap().1;
    t.plan(&format!("{keys}, {line}"));
    assert_eq!(t.refresh()["warnings"], json!([]));
    assert_eq!(t.values("?s <http://schema.org/name> ?x"), ["a", "b", "c"]);
    assert_eq!(t.values("?s a ?x"), ["http://schema.org/Book"]);
}

#[test]
fn ranges_seeds_and_paths_may_use_the_spelling_that_is_rewritten() {
    let t = Trial::new();
    t.web.turtle("b:town", "b:town b:in b:land ; b:size 1, 'big' ; b:age 2, 'old' .");
    t.web.turtle("a:land", "a:land rdfs:label 'land' .");
    t.web.turtle("a:age", "b:age rdfs:range xsd:integer .");
    t.crawl("seeds: [b:town], namespaces: {'b:': 'a:'}, follow: {paths: [b:in]}, types: {ranges: {b:size: xsd:integer}}");
    assert_eq!(t.values("GRAPH b:town { a:town ?p ?x }"), ["1", "2", "a:land"]);
    assert_eq!(t.labels(), ["land"]);

    t.plan("seeds: [b:town], namespaces: {'b:': 'a:', 'a:': 'ex:'}");
    assert_mentions(t.refusal(&["check", "plan.yaml"]), &["both rewritten and kept"]);
}

#[test]
fn cookies_last_for_one_chain_of_redirects() {
    let t = Trial::new();
    t.web.route("a:x", |request| match header(request, "cookie") {
        "key=planned; visit=1" => turtle("<> rdfs:label 'x' ."),
        _ => Reply::redirect(302, "a:hello"),
    });
    t.web.put("a:hello", Reply::redirect(302, "b:relay").header("set-cookie", "visit=1; Path=/"));
    t.web.put("b:relay", Reply::redirect(302, "a:x"));
    t.web.put("a:loop", Reply::redirect(302, "a:loop").header("set-cookie", "again=1"));
    t.crawl("seeds: [a:x, a:loop], http: {headers: {a.example.org: {Cookie: key=planned}}}");
    assert_eq!(t.labels(), ["x"]);
    assert_eq!(header(&t.web.requests("b:relay")[0], "cookie"), "");
    assert_eq!(t.web.hits("a:loop"), 2);
    assert_mentions(&t.explain("a:loop")["error"], &["lead back"]);
}

#[test]
fn a_dead_variant_gives_way_to_turtle() {
    let t = Trial::new();
    let names_json = |request: &Request| header(request, "accept").contains("json");
    t.web.route("a:x", move |it| Reply::redirect(303, if names_json(it) { "b:x.json" } else { "b:x.ttl" }));
    t.web.turtle("b:x.ttl", "a:x rdfs:label 'x' .");
    t.web.route("a:y", move |it| {
        if names_json(it) {
            Reply::status(404).header("vary", "Accept")
        } else {
            turtle("<> rdfs:label 'y' .")
        }
    });
    t.web.put("a:dead", Reply::redirect(303, "b:dead.rdf"));
    t.crawl("seeds: [a:x, a:y, a:dead]");
    assert_eq!(t.labels(), ["x", "y"]);
    assert_eq!((t.explain("a:dead")["status"].as_u64(), t.web.hits("b:dead.rdf")), (Some(404), 1));
    assert_eq!(t.refresh()["unchanged"], 2);
}

#[test]
fn a_response_may_have_hundreds_of_headers() {
    let t = Trial::new();
    let link = |reply: Reply, n| reply.header("link", format!("<file{n}>; rel=item"));
    t.web.put("a:x", (0..500).fold(turtle("<> rdfs:label 'x' ."), link));
    assert_eq!(t.crawl("seeds: [a:x]")["stored"], 1);
}

#[test]
fn a_refusal_points_to_the_contact_which_the_flag_the_plan_and_the_variable_give_in_that_order() {
    let mut t = Trial::new();
    t.web.put("a:x", Reply::status(403));
    t.web.turtle("a:y", "<> rdfs:label 'y' .");
    assert_mentions(&t.crawl("seeds: [a:x, a:y]")["warnings"], &["--contact", "LDCRAWL_CONTACT"]);

    t.env.push(("LDCRAWL_CONTACT", "variable".to_owned()));
    for (http, flags, expected) in [
        ("", &[][..], "variable"),
        ("contact: plan", &[], "plan"),
        ("contact: plan", &["--contact", "flag"], "flag"),
    ] {
        t.plan(&format!("seeds: [a:x, a:y], http: {{{http}}}"));
        let summary = t.stdout(&[&["crawl", "plan.yaml", "--refresh"], flags].concat());
        assert!(!summary.contains("--contact"), "{summary}");
        assert!(
            header(t.web.requests("a:x").last().unwrap(), "user-agent").ends_with(&format!("(+{expected})"))
        );
    }
    assert_mentions(t.refusal(&["crawl", "plan.yaml", "--contact", "a\r\nb: c"]), &["--contact", "one line"]);
}

#[test]
fn a_block_names_the_hop_that_is_closed() {
    let t = Trial::new();
    t.web.put("b:robots.txt", Reply::new("text/plain", "User-agent: *\nDisallow: /data/"));
    t.web.put("a:x", Reply::redirect(303, "b:data/x?key=secret"));
    t.web.turtle("a:y", "<> rdfs:label 'y' .");
    let warnings = t.crawl("seeds: [a:x, a:y]")["warnings"].to_string();
    assert!(warnings.contains(&iri("b:data/x")) && !warnings.contains("secret"), "{warnings}");
}

#[test]
fn a_context_is_asked_for_by_its_profile_and_found_in_a_page() {
    let t = Trial::new();
    let context = json!({"@context": {"name": LABEL}});
    t.web.put("b:page", page(&context));
    t.web.route("b:terms", move |request| {
        let answer =
            if header(request, "accept").contains("json-ld#context") { &context } else { &json!([]) };
        Reply::new("application/ld+json", answer.to_string())
    });
    for name in ["page", "terms"] {
        t.web.put(&format!("a:{name}"), page(&json!({"@context": iri(&format!("b:{name}")), "name": name})));
    }
    t.crawl("seeds: [a:page, a:terms]");
    assert_eq!(t.labels(), ["page", "terms"]);
}
