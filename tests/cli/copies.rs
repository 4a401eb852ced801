//! Copies keep each typed literal as it was published, while queries see values.

use crate::support::{Reply, Trial, iri};

const PLAN: &str = "seeds: [a:x], types: {discover: false}";

/// The objects of N-Triples or N-Quads that are typed literals, as `int 07`.
fn literals(text: &str) -> Vec<String> {
    let literal = regex::Regex::new(r#""([^"]*)"\^\^<[^#]*#(\w+)>"#).unwrap();
    let mut found: Vec<_> = literal.captures_iter(text).map(|it| format!("{} {}", &it[2], &it[1])).collect();
    found.sort();
    found
}

fn exported(trial: &Trial) -> Vec<String> {
    literals(&trial.stdout(&["export"]))
}

#[test]
fn every_kind_of_copy_has_the_spellings() {
    let trial = Trial::new();
    trial
        .web
        .turtle("a:x", "<> ex:p 1.1, 1.10, '07'^^xsd:int, '151.2093456'^^xsd:float, <<( <> ex:q +1 )>> .");
    let published = ["decimal 1.1", "decimal 1.10", "float 151.2093456", "int 07", "integer +1"];
    assert_eq!(trial.crawl(PLAN)["triples"], 5);
    assert_eq!(trial.values("?s ex:p ?x FILTER(?x < 10)"), ["1.1", "7"]);
    trial.stdout(&["compact"]);
    trial.stdout(&["backup", "copy"]);
    assert_eq!(literals(&trial.stdout(&["export", "--store", "copy"])), published);
    assert!(trial.stdout(&["export", "--format", "trig"]).contains("1.10"));
    let daemon = trial.serve(&["plan.yaml"]);
    let request = daemon.client.get(format!("{}/graphs", daemon.origin)).query(&[("graph", iri("a:x"))]);
    let graph = request.header("accept", "application/n-triples").send().unwrap().text().unwrap();
    assert_eq!(literals(&graph), published);
}

#[test]
fn spellings_of_one_value_come_and_go() {
    let trial = Trial::new();
    trial.plan(PLAN);
    for objects in ["07", "7", "7, 07", "07, +7", "+7, 8", "8", "7, 8"] {
        trial.web.turtle("a:x", format!("<> ex:p {objects} ."));
        assert_eq!(trial.refresh()["stored"], 1, "{objects}");
        let mut expected: Vec<_> = objects.split(", ").map(|text| format!("integer {text}")).collect();
        expected.sort();
        assert_eq!(exported(&trial), expected);
    }
}

#[test]
fn spellings_pass_through_the_quarantine() {
    let trial = Trial::new();
    trial.web.turtle("a:x", "<> ex:p 300, '0300'^^xsd:byte, 1.50 .");
    let crawl = |types: &str| {
        trial.crawl(&format!("seeds: [a:x], types: {{discover: false, {types}}}"));
        trial.verify();
        exported(&trial)
    };
    assert_eq!(crawl("ranges: {ex:p: xsd:integer}"), ["integer 300"]);
    assert_eq!(crawl("mode: open"), ["byte 0300", "decimal 1.50", "integer 300"]);
    assert_eq!(crawl("mode: filter"), ["decimal 1.50", "integer 300"]);
    assert_eq!(crawl("ranges: {ex:p: xsd:string}"), [""; 0]);
    assert_eq!(crawl("ranges: {}"), ["decimal 1.50", "integer 300"]);
    assert_eq!(trial.web.hits("a:x"), 1);
}

#[test]
fn spellings_follow_a_graph_to_its_new_name() {
    let trial = Trial::new();
    trial.web.turtle("a:document", "<> ex:p 1.50 .");
    trial.web.put("a:x", Reply::redirect(303, "a:document"));
    trial.web.put("a:y", Reply::redirect(303, "a:document"));
    trial.crawl(PLAN);
    trial.crawl("seeds: [a:x, a:y], types: {discover: false}");
    trial.web.put("a:document", Reply::status(503));
    trial.web.put("a:x", Reply::status(410));
    trial.refresh();
    assert_eq!((trial.graphs(), exported(&trial)), (vec!["a:y".into()], vec!["decimal 1.50".into()]));
}

#[test]
fn a_graph_that_does_not_fit_in_memory_has_its_spellings() {
    let trial = Trial::new();
    trial.plan("dumps: [a:dump], types: {discover: false}");
    for numbers in [0..3000, 10..3020] {
        trial
            .web
            .turtle("a:dump", numbers.clone().map(|n| format!("ex:s{n} ex:p 0{n} .\n")).collect::<String>());
        trial.stdout(&["crawl", "plan.yaml", "--refresh", "--crawl-memory", "1MiB"]);
        let mut expected: Vec<_> = numbers.map(|n| format!("integer 0{n}")).collect();
        expected.sort();
        assert!(exported(&trial) == expected);
    }
}

#[test]
fn a_document_of_format_1_gains_its_spellings_and_has_not_changed() {
    let trial = Trial::new();
    trial.web.turtle("a:x", "<> ex:p 7, 1.1 .");
    trial.crawl(PLAN);
    // Format 1 made just this of the next answer.
    let ledger =
        rusqlite::Connection::open(trial.path("ldcrawl-data/datasets/default/ledger.sqlite")).unwrap();
    ledger.execute("UPDATE documents SET parser = NULL, graph_digest = NULL", []).unwrap();
    trial.web.turtle("a:x", "<> ex:p '07'^^xsd:int, 1.1, 1.10 .");
    let summary = trial.refresh();
    assert_eq!([&summary["unchanged"], &summary["stored"], &summary["quads_written"]], [1, 0, 0]);
    assert_eq!(exported(&trial), ["decimal 1.1", "decimal 1.10", "int 07"]);
    assert_eq!(trial.json(&["changes", "--after", "1"])["changes"], serde_json::json!([]));
    assert_eq!(crate::history::Mirror::default().catch_up(&trial), trial.export());
}
