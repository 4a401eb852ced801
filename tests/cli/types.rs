//! Where ranges come from, and what the filter does with them.

use std::time::Duration;

use serde_json::json;

use crate::support::{NOTHING, Reply, Trial, assert_mentions, iri, turtle};

#[test]
fn a_slash_vocabulary_costs_one_download_and_is_no_data() {
    let t = Trial::new();
    for term in ["ex:age", "ex:name", "ex:number"] {
        t.web.put(term, Reply::redirect(303, "ex:all"));
    }
    t.web.turtle("ex:all", "ex:age rdfs:subPropertyOf ex:number . ex:number rdfs:range xsd:int . ex:name rdfs:range xsd:string .");
    t.web.turtle("a:x", "<> ex:age 42, 'old' ; ex:name 'Ada', 7 ; rdfs:label 'x' .");
    let summary = t.crawl("seeds: [a:x]");
    assert_eq!([&summary["stored"], &summary["triples"], &summary["rejected"]], [1, 3, 2]);
    assert_eq!(t.web.take_log(), ["a:x", "ex:age", "ex:all", "ex:name", "ex:number"]);
    assert_eq!(t.graphs(), ["a:x"]);
}

#[test]
fn only_a_propertys_own_document_is_believed() {
    let t = Trial::new();
    t.web.turtle("b:meddler", "ex:age rdfs:range xsd:date .");
    t.web.turtle("ex:name", "ex:age rdfs:range xsd:date . rdfs:label rdfs:range xsd:date .");
    t.web.turtle("a:x", "<> ex:age 42 ; ex:name 'Ada' ; rdfs:label 'x' .");
    assert_eq!(t.crawl("seeds: [b:meddler, a:x]")["rejected"], 0);
}

#[test]
fn the_plan_beats_its_ontologies_which_beat_the_vocabulary() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:v 1, 'text', true .");
    t.web.turtle("ex:v", "ex:v rdfs:range xsd:integer .");
    t.web.turtle("b:ontology", "ex:v rdfs:range xsd:string .");
    for (types, kept) in [
        ("", "1"),
        ("ontologies: [b:ontology]", "text"),
        ("ontologies: [b:ontology], ranges: {ex:v: xsd:boolean}", "true"),
        ("", "1"),
        ("discover: false", "1 text true"),
        ("", "1"),
    ] {
        t.crawl(&format!("seeds: [a:x], types: {{{types}}}"));
        assert_eq!(t.values("?s ?p ?x").join(" "), kept, "{types}");
    }
    assert_eq!(t.web.take_log(), ["a:x", "b:ontology", "ex:v"]);
}

#[test]
fn a_link_waits_for_the_range_that_may_forbid_it() {
    let t = Trial::new();
    t.web.put("ex:name", turtle("ex:name rdfs:range xsd:string .").after(Duration::from_millis(300)));
    t.web.turtle("a:x", "<> ex:name b:wrong ; ex:unknown b:right .");
    t.crawl("seeds: [a:x], follow: {depth: 1}");
    assert_eq!([t.web.hits("b:wrong"), t.web.hits("b:right")], [0, 1]);
}

#[test]
fn a_silent_vocabulary_host_costs_one_timeout() {
    let t = Trial::new();
    t.web.put("ex:robots.txt", Reply::status(404).after(Duration::from_secs(600)));
    t.web.turtle("a:x", (0..200).map(|n| format!("<> ex:p{n} b:y .")).collect::<String>());
    t.web.turtle("b:y", "<> rdfs:label 'y' .");
    let summary = t.crawl("seeds: [a:x], follow: {depth: 1}, http: {timeout: 5s}");
    assert_eq!([&summary["stored"], &summary["failed"]], [2, 0]);
    assert!(t.web.hits("ex:robots.txt") <= 2);
}

#[test]
fn a_changed_vocabulary_judges_both_ways_and_frees_links() {
    let t = Trial::new();
    t.web.put("a:x", turtle("<> ex:v 'text', b:y .").header("etag", "\"1\""));
    t.web.turtle("b:y", "<> rdfs:label 'y' .");
    t.web.turtle("ex:v", "ex:v rdfs:range xsd:string .");
    t.crawl("seeds: [a:x], follow: {depth: 1}");
    assert_eq!(t.labels(), NOTHING);
    t.web.turtle("ex:v", "ex:v a owl:ObjectProperty .");
    let summary = t.refresh();
    assert_eq!([&summary["released"], &summary["withdrawn"], &summary["stored"]], [1, 1, 1]);
    assert_eq!(t.values("?s ?p ?x"), ["b:y", "y"]);
    t.web.put("ex:v", Reply::status(410));
    t.refresh();
    assert_eq!(t.values("?s ex:v ?x"), ["b:y", "text"]);
}

#[test]
fn modes_change_without_a_refetch() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:n 1, 'one', '300'^^xsd:byte ; ex:unknown '?' .");
    for (mode, kept, reported) in [("strict", "1", 3), ("open", "1 300 ? one", 2), ("filter", "1 ?", 2)] {
        t.crawl(&format!("seeds: [a:x], types: {{mode: {mode}, ranges: {{ex:n: xsd:integer}}}}"));
        assert_eq!(t.values("?s ?p ?x").join(" "), kept, "{mode}");
        assert_eq!(t.explain("a:x")["rejected"].as_array().unwrap().len(), reported, "{mode}");
    }
    assert_eq!(t.web.hits("a:x"), 1);
}

#[test]
fn an_invalid_literal_does_not_take_its_valid_twin_along() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:n 300, '300'^^xsd:byte .");
    for mode in ["open", "filter", "open", "filter"] {
        t.crawl(&format!("seeds: [a:x], types: {{mode: {mode}}}"));
        assert_eq!(t.values("?s ?p ?x"), ["300"], "{mode}");
    }
}

#[test]
fn a_list_is_judged_by_its_members() {
    let t = Trial::new();
    t.web.turtle("a:x", "<numbers> ex:all (1 2.5) . <mixed> ex:all (1 'two') . <empty> ex:all () .");
    for (range, kept) in
        [("xsd:decimal", "a:empty a:numbers"), ("xsd:integer + xsd:string", "a:empty a:mixed")]
    {
        t.crawl(&format!("seeds: [a:x], types: {{ranges: {{ex:all: 'list({range})'}}}}"));
        assert_eq!(t.values("?x ex:all ?list").join(" "), kept);
    }
}

#[test]
fn an_inferred_range_follows_the_data() {
    let t = Trial::new();
    let values =
        |value: fn(usize) -> String| (0..30).map(|n| format!("<> ex:v {} .", value(n))).collect::<String>();
    t.web.turtle("a:odd", "<> ex:v 'tall', 100 .");
    t.web.turtle("a:many", values(|n| n.to_string()));
    assert_eq!(t.crawl("seeds: [a:odd, a:many], types: {infer: true}")["rejected"], 1);
    assert_eq!(t.values("a:odd ex:v ?x"), ["100"]);
    t.web.turtle("a:many", values(|n| format!("'text {n}'")));
    t.refresh();
    assert_eq!(t.values("a:odd ex:v ?x"), ["tall"]);
    t.web.put("a:many", Reply::status(410));
    t.refresh();
    assert_eq!(t.values("a:odd ex:v ?x"), ["100", "tall"]);
}

#[test]
fn a_repair_is_recorded_and_can_be_undone() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:n '5.94', '1,234' ; ex:i '7', 7 ; ex:page 'http://b.example.org/y' .");
    let crawl = |repair| {
        let ranges = "{ex:n: xsd:decimal, ex:i: xsd:integer, ex:page: xsd:anyURI}";
        t.crawl(&format!("seeds: [a:x], follow: {{depth: 1}}, types: {{repair: {repair}, ranges: {ranges}}}"))
    };
    crawl(true);
    assert_eq!(t.values("?s ?p ?x FILTER(isNumeric(?x) || isIRI(?x))"), ["5.94", "7", "b:y"]);
    assert_mentions(&t.explain("a:x")["repaired"], &[r#"\"5.94\" ."#]);
    assert_eq!(t.web.hits("b:y"), 1);
    crawl(false);
    assert_eq!(t.values("?s ?p ?x"), ["7"]);
}

#[test]
fn types_lists_each_property_and_its_suggestions_can_be_pasted() {
    let t = Trial::new();
    t.web.turtle("ex:age", "ex:age rdfs:range xsd:integer .");
    let sizes: String = (0..30).map(|n| format!("<> ex:size {n}.5 .")).collect();
    t.web.turtle("a:x", format!("<> ex:age 1, 2, 'old' ; ex:size 'big' . {sizes}"));
    t.crawl("seeds: [a:x]");
    let age = &t.json(&["types"])[0];
    let shown = json!([age["property"], age["range"], age["range_from"], age["kept"], age["rejected"]]);
    assert_eq!(shown, json!([iri("ex:age"), "xsd:integer + custom-number", iri("ex:age"), 2, 1]));
    assert_mentions(&age["example"], &["old"]);

    let block: String = t.stdout(&["types", "--suggest"]).lines().map(|line| format!("  {line}\n")).collect();
    t.write("plan.yaml", format!("seeds: [{}]\ntypes:\n{block}", iri("a:x")));
    assert_eq!(t.json(&["crawl", "plan.yaml"])["withdrawn"], 1);
}

#[test]
fn a_broken_remote_ontology_is_reported_and_the_crawl_goes_on() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:n 1, 'one' .");
    t.web.turtle("b:flawed", "ex:n rdfs:range xsd:integer . ex:m rdfs:range <a b> .");
    t.plan("seeds: [a:x], types: {ontologies: [b:missing, b:flawed]}");
    let output = t.run(&["crawl", "plan.yaml", "--json"]).expect(0);
    assert_mentions(&output.stderr, &[&iri("b:missing"), &iri("b:flawed")]);
    assert_eq!(t.values("?s ?p ?x"), ["1"]);
}

#[test]
fn an_endless_line_of_parents_is_cut_off() {
    let t = Trial::new();
    for n in 0..200 {
        t.web.turtle(&format!("ex:p{n}"), format!("<> rdfs:subPropertyOf ex:p{} .", n + 1));
    }
    t.web.turtle("a:x", "<> ex:p0 1 .");
    assert_eq!(t.crawl("seeds: [a:x]")["vocabulary_look_ups"], 64);
}

#[test]
fn each_link_waits_for_the_range_of_its_own_property() {
    let t = Trial::new();
    for n in 0..40 {
        t.web.turtle(&format!("ex:p{n}"), format!("<> rdfs:range {} .", ["owl:Thing", "xsd:string"][n % 2]));
        t.web.turtle(&format!("b:{n}"), format!("<> rdfs:label '{}' .", n % 2));
    }
    t.web.turtle("a:x", (0..40).map(|n| format!("<> ex:p{n} b:{n} .")).collect::<String>());
    t.crawl("seeds: [a:x], follow: {depth: 1}");
    assert_eq!(t.labels(), ["0"; 20]);
}

#[test]
fn the_summary_names_a_property_that_loses_most_values_and_its_line_lets_them_in() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:people '100', '200', 300 ; ex:budget '1.5E7'^^ex:dollar, 5, 'unknown' .");
    t.web.turtle("ex:people", "ex:people rdfs:range xsd:integer .");
    t.web.turtle("ex:budget", "ex:budget rdfs:range xsd:double .");
    t.plan("seeds: [a:x]");
    let summary = t.stdout(&["crawl", "plan.yaml"]);
    assert_mentions(&summary, &["ex:people lost 2 of 3 values"]);
    assert!(!summary.contains("budget"), "{summary}");
    assert_mentions(t.stdout(&["types"]), &["xsd:decimal + custom-number"]);

    let line = summary.lines().find_map(|line| line.split_once("add to the plan: ")).unwrap().1;
    assert_eq!(t.crawl(&format!("seeds: [a:x], {line}"))["warnings"], json!([]));
    assert_eq!(t.values("?s ?p ?x"), ["1.5E7", "100", "200", "300", "5"]);
}
