//! Datasets, backups and `forget`.

use crate::support::{NOTHING, Reply, Trial, assert_mentions};

#[test]
fn datasets_share_neither_graphs_nor_types_nor_skolem_iris() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:part [] ; ex:n 'one' .");
    t.crawl("seeds: [a:x], dataset: red, types: {ranges: {ex:n: xsd:integer}}");
    t.plan("seeds: [a:x], dataset: ignored");
    t.stdout(&["crawl", "plan.yaml", "--dataset", "blue"]);
    let values = |dataset, pattern| t.values_with(pattern, &["--dataset", dataset]);
    assert_ne!(values("red", "?s ex:part ?x"), values("blue", "?s ex:part ?x"));
    assert_eq!((values("red", "?s ex:n ?x").len(), values("blue", "?s ex:n ?x").len()), (0, 1));
    assert_mentions(t.refusal(&["status", "--dataset", "green"]), &["green", "blue, red"]);

    t.stdout(&["datasets", "remove", "blue"]);
    assert_eq!(t.json(&["datasets"]).as_array().unwrap().len(), 1);
    assert_eq!(values("red", "?s ex:part ?x").len(), 1);
    for name in ["..", "../red", "/red", "", "blue"] {
        t.refusal(&["datasets", "remove", name]);
    }
}

#[test]
fn plans_that_share_a_dataset_must_agree_on_types() {
    let t = Trial::new();
    t.plan_in("plans/one.yaml", "seeds: [a:x], types: {ranges: {ex:n: xsd:integer}}");
    t.plan_in("plans/two.yaml", "seeds: [a:x], types: {ranges: {ex:n: xsd:string}}");
    assert_mentions(t.refusal(&["check", "plans"]), &["`one`", "`two`", "ex:n"]);
}

#[test]
fn a_backup_opens_and_carries_on() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.crawl("seeds: [a:x]");
    t.stdout(&["backup", "copy"]);
    assert_mentions(t.refusal(&["backup", "copy"]), &["not empty"]);
    std::fs::remove_dir_all(t.path("ldcrawl-data")).unwrap();
    assert_eq!(t.values_with("?s ?p ?x", &["--store", "copy"]), ["x"]);
    t.stdout(&["crawl", "plan.yaml", "--store", "copy"]);
    assert_eq!(t.web.hits("a:x"), 1);
}

#[test]
fn forget_takes_a_document_with_its_aliases_and_its_quarantine() {
    let t = Trial::new();
    t.web.turtle("a:kept", "<> rdfs:label 'kept' .");
    t.web.put("a:alias", Reply::redirect(303, "/x"));
    t.web.turtle("a:x", "<> rdfs:label 'x' ; ex:n 'bad'^^xsd:int .");
    t.crawl("seeds: [a:kept, a:x, a:alias]");
    assert_mentions(t.stdout(&["forget", "a:x#it"]), &["1 document"]);
    assert_eq!(t.labels(), ["kept"]);
    assert_eq!(t.explain("a:alias")["state"], "unknown");
    assert_eq!(t.json(&["status"])["rejected"], 0);
    assert_mentions(t.refusal(&["forget", "a:x"]), &["nothing is known"]);
    assert_eq!(t.json(&["crawl", "plan.yaml"])["stored"], 1);
}

#[test]
fn forget_takes_a_host_with_what_it_served_for_others() {
    let t = Trial::new();
    t.web.put("a:moved", Reply::redirect(301, "b:y"));
    for name in ["a:x", "b:x", "b:y"] {
        t.web.turtle(name, "<> rdfs:label 'x' .");
    }
    t.crawl("seeds: [a:x, a:moved, b:x, b:missing]");
    t.stdout(&["forget", "--host", "B.example.org"]);
    assert_eq!(t.graphs(), ["a:x"]);
    assert_eq!(t.json(&["status"])["failed"], 0);
    t.stdout(&["forget", "--host", "*.example.org"]);
    assert_eq!(t.graphs(), NOTHING);
}

#[test]
fn forgetting_a_plan_or_a_vocabulary_releases_what_its_ranges_held() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> ex:planned 'one' ; ex:found 'two' .");
    t.web.turtle("ex:found", "ex:found rdfs:range xsd:integer .");
    t.crawl("seeds: [a:x], name: old, types: {ranges: {ex:planned: xsd:integer}}");
    t.stdout(&["forget", "ex:found"]);
    assert_eq!(t.values("?s ?p ?x"), ["two"]);
    t.stdout(&["forget", "--plan", "old"]);
    assert_eq!(t.values("?s ?p ?x"), ["one", "two"]);
}

#[test]
fn removals_say_where_they_act_and_a_dry_run_changes_nothing() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x', 'y' .");
    t.crawl("seeds: [a:x], name: old");
    t.plan_in("other.yaml", "seeds: [b:x], dataset: other");
    let folder =
        format!("`default` in the folder {}.", t.path("ldcrawl-data").canonicalize().unwrap().display());
    let rehearse = || {
        for (command, outcome) in [
            (&["forget", "a:x"][..], "Would forget 1 document with 2 triples"),
            (&["forget", "--host", "a.example.org"], "Would forget 1 document with 2 triples"),
            (&["forget", "--plan", "old"], "Would forget the queue"),
            (&["datasets", "remove", "default"], "Would remove the dataset `default`: 1 document"),
        ] {
            assert_mentions(t.stdout(&[command, &["--dry-run"]].concat()), &[outcome, &folder]);
        }
        t.refusal(&["forget", "a:unknown", "--dry-run"]);
        assert_eq!(t.labels(), ["x", "y"]);
    };
    rehearse();
    let daemon = t.serve(&["other.yaml"]);
    rehearse();
    assert_mentions(t.stdout(&["forget", "a:x"]), &["Forgot 1 document", &folder]);
    daemon.stop();
    assert_mentions(t.stdout(&["datasets", "remove", "default"]), &["Removed", &folder]);
}

#[test]
fn embedded_overrides_the_variables_and_contradicts_the_flags() {
    let mut t = Trial::new();
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.crawl("seeds: [a:x]");
    let (requests, server) = (t.web.request_count(), t.web.proxy());
    let flags = ["--remote-store", &server, "--remote-query", &server];
    let remove = ["datasets", "remove", "default"];
    assert_mentions(t.refusal(&[&remove[..], &flags, &["--embedded"]].concat()), &["--embedded"]);

    t.env.extend([("LDCRAWL_REMOTE_STORE", server.clone()), ("LDCRAWL_REMOTE_QUERY", server)]);
    assert_mentions(t.run(&remove).expect(1).stderr, &["has its graphs in"]);
    assert_mentions(t.stdout(&[&remove[..], &["--embedded"]].concat()), &["in the folder"]);
    assert_eq!(t.web.request_count(), requests);
}
