//! What changed, and what the copy held at an earlier time.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::crashes;
use crate::support::{NOTHING, Reply, Trial, assert_mentions, iri, rounds, short};

const PLAN: &str = "seeds: [a:1, a:2, a:3, a:4], types: {discover: false}";

/// A copy that is kept up to date by patches alone.
#[derive(Default)]
pub struct Mirror {
    quads: BTreeSet<String>,
    cursor: u64,
}

impl Mirror {
    /// Each line must be news: none adds what is there, or deletes what is not.
    #[track_caller]
    pub fn catch_up(&mut self, trial: &Trial) -> Vec<String> {
        for line in
            trial.stdout(&["changes", "--after", &self.cursor.to_string(), "--format", "patch"]).lines()
        {
            match line.split_at(2) {
                ("A ", quad) => assert!(self.quads.insert(quad.to_owned()), "{line}"),
                ("D ", quad) => assert!(self.quads.remove(quad), "{line}"),
                ("H ", header) => {
                    let id =
                        header.strip_prefix("id <urn:ldcrawl:cursor:").and_then(|it| it.strip_suffix("> ."));
                    self.cursor = id.map_or(self.cursor, |cursor| cursor.parse().unwrap());
                }
                _ => assert!(["TX .", "TC ."].contains(&line), "{line}"),
            }
        }
        self.quads.iter().cloned().collect()
    }
}

fn changes(trial: &Trial, flags: &[&str]) -> Value {
    trial.json(&[&["changes"], flags].concat())
}

/// Each as `changed a:1 +1 -2`, sorted.
fn summary(changes: &Value) -> Vec<String> {
    let line = |change: &Value| {
        let [added, removed] = ["added", "removed"].map(|side| change[side].as_array().unwrap().len());
        format!(
            "{} {} +{added} -{removed}",
            change["kind"].as_str().unwrap(),
            short(change["graph"].as_str().unwrap())
        )
    };
    let mut lines: Vec<_> = changes["changes"].as_array().unwrap().iter().map(line).collect();
    lines.sort();
    lines
}

/// The time and the cursor of the latest change.
pub fn latest(trial: &Trial) -> (String, String) {
    let all = changes(trial, &[]);
    (
        all["changes"].as_array().unwrap().last().unwrap()["time"].as_str().unwrap().to_owned(),
        all["cursor"].to_string(),
    )
}

pub fn export_as_of(trial: &Trial, time: &str) -> Vec<String> {
    let mut lines: Vec<_> = trial.stdout(&["export", "--as-of", time]).lines().map(str::to_owned).collect();
    lines.sort();
    lines
}

/// With the time, the cursor and the export of the first.
fn two_editions() -> (Trial, String, String, Vec<String>) {
    let trial = Trial::new();
    trial
        .web
        .turtle("a:1", "<> rdfs:label 'Town' ; ex:size 07 ; ex:mayor [ ex:name 'Ann' ] ; ex:motto 'Old' .");
    trial.web.turtle("a:2", "<> rdfs:label 'steady' ; ex:steps (1 2) .");
    trial.web.turtle("a:3", "<> rdfs:label 'doomed' ; ex:size 1.50 .");
    trial.crawl(PLAN);
    let ((time, cursor), export) = (latest(&trial), trial.export());
    trial.web.turtle(
        "a:1",
        r"<> rdfs:label 'Town' ; ex:size '07'^^xsd:int ; ex:mayor [ ex:name 'Bo' ] ; ex:motto '=1+1\u001b[2J' .",
    );
    trial.web.put("a:3", Reply::status(410));
    trial.web.turtle("a:4", "<> rdfs:label 'young' .");
    trial.refresh();
    (trial, time, cursor, export)
}

#[test]
fn changes_are_listed_in_each_format() {
    let (trial, time, cursor, _) = two_editions();
    let later = ["added a:4 +1 -0", "changed a:1 +4 -4", "removed a:3 +0 -2"];
    assert_eq!(summary(&changes(&trial, &["--since", &time])), later);
    assert_eq!(summary(&changes(&trial, &["--after", &cursor])), later);
    assert_eq!(summary(&changes(&trial, &["a:3"])), ["added a:3 +2 -0", "removed a:3 +0 -2"]);
    let first = changes(&trial, &["--after", &cursor, "--limit", "1"]);
    let rest = changes(&trial, &["--after", &first["cursor"].to_string()]);
    assert_eq!([summary(&first).len(), summary(&rest).len()], [1, 2]);

    let table = trial.stdout(&["changes", "--after", &cursor]);
    let table = table.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    assert_mentions(
        &table,
        &[
            "Town (a:1)\n",
            "ex:mayor - [ ex:name Ann ] + [ ex:name Bo ]\n",
            r#"ex:size - "07"^^xsd:integer + "07"^^xsd:int"#,
            r"ex:motto - Old + =1+1\u{1b}[2J",
            "doomed (a:3)",
        ],
    );
    assert!(!table.contains("genid"), "{table}");
    assert_mentions(trial.stdout(&["changes", "a:2"]), &["+ ( 1, 2 )"]);
    assert_mentions(trial.stdout(&["changes", "--format", "csv"]), &[",changed,added,", "motto,'=1+1"]);
    assert_eq!(Mirror::default().catch_up(&trial), trial.export());
}

#[test]
fn an_earlier_state_is_queried_exported_and_served() {
    let (trial, time, cursor, export) = two_editions();
    trial.stdout(&["compact"]);
    assert_eq!(trial.values_with("?s rdfs:label ?x", &["--as-of", &time]), ["Town", "doomed", "steady"]);
    assert_eq!(export_as_of(&trial, &time), export);
    assert_mentions(trial.stdout(&["export", "--as-of", &time, "--format", "graphlet"]), &["doomed"]);
    trial.write("list.txt", iri("a:3"));
    assert_mentions(trial.stdout(&["table", "list.txt", "rdfs:label", "--as-of", &time]), &["doomed"]);

    let daemon = trial.serve(&["plan.yaml"]);
    let labels = || daemon.values_at(&format!("/sparql?as-of={time}"), "?s rdfs:label ?x");
    assert_eq!(labels(), ["Town", "doomed", "steady"]);
    let graph = |name| daemon.get("/graphs", &[("graph", &iri(name)), ("as-of", &time)]);
    assert_mentions(graph("a:3").1, &["1.50"]);
    assert_eq!(graph("a:4").0, 404);
    let listed = daemon.get("/api/changes", &[("after", &cursor), ("since", ""), ("uri", "")]).1;
    assert_eq!(serde_json::from_str::<Value>(&listed).unwrap(), changes(&trial, &["--after", &cursor]));
    for (path, name, value) in
        [("/sparql", "as-of", "2001-01-01"), ("/sparql", "as-of", "soon"), ("/sparql/records", "as-of", "1s")]
    {
        assert_eq!(daemon.get(path, &[("query", "ASK {}"), (name, value)]).0, 400, "{path} {value}");
    }
    assert_eq!(daemon.get("/api/changes", &[("after", "999")]).0, 400);
    trial.stdout(&["forget", "a:3"]);
    assert_eq!(labels(), ["Town", "steady"]);
}

#[test]
fn every_cause_of_a_change_is_told() {
    let (trial, mut mirror) = (Trial::new(), Mirror::default());
    let dump = |numbers: std::ops::Range<u32>| {
        numbers.map(|n| format!("ex:s{n} ex:size 0{n} .\n")).collect::<String>()
    };
    let mut crawl = |keys: &str| {
        trial.plan(&format!("dumps: [a:dump], unreached: remove, {keys}"));
        trial.stdout(&["crawl", "plan.yaml", "--refresh", "--crawl-memory", "1MiB"]);
        assert!(mirror.catch_up(&trial) == trial.export(), "{keys}");
        (latest(&trial).0, trial.export())
    };
    trial.web.turtle("a:1", "<> ex:size 1, 'large' .");
    trial.web.turtle("a:dump", dump(0..2000));
    let mut states = vec![crawl("seeds: [a:1], types: {discover: false}")];
    trial.web.turtle("a:dump", dump(1500..3500));
    states.push(crawl("seeds: [a:1], types: {discover: false}"));
    states.push(crawl("seeds: [a:1], types: {discover: false, ranges: {ex:size: xsd:string}}"));
    states.push(crawl("types: {discover: false}"));
    for (time, export) in states {
        assert!(export_as_of(&trial, &time) == export, "at {time}");
    }
    let of_one_resource = ["added a:dump +1 -0", "added a:dump +1 -0", "removed a:dump +0 -1"];
    assert_eq!(summary(&changes(&trial, &["ex:s1600"])), of_one_resource);
}

#[test]
fn a_patch_is_exact_across_kills() {
    for seed in rounds(2) {
        let (trial, random, mut mirror) = (Trial::new(), &mut Rng::with_seed(seed), Mirror::default());
        trial.web.turtle("a:start", "<> ex:v 1 .");
        trial.crawl("seeds: [a:start]");
        trial.plan(crashes::PLAN);
        let mut states = Vec::new();
        for edition in [0, 1, 0] {
            crashes::publish(&trial.web, edition);
            for _ in 0..2 {
                crashes::interrupt(&trial, &["--refresh"], Signal::KILL, random);
                mirror.catch_up(&trial);
            }
            trial.refresh();
            assert_eq!(mirror.catch_up(&trial), trial.export(), "seed {seed}");
            states.push((latest(&trial).0, trial.export()));
        }
        states
            .iter()
            .for_each(|(time, export)| assert_eq!(export_as_of(&trial, time), *export, "seed {seed}"));
    }
}

#[test]
fn forgetting_erases_the_history_even_of_what_is_gone() {
    let (trial, time, ..) = two_editions();
    trial.crawl("seeds: [a:1, a:2], types: {discover: false}");
    trial.stdout(&["prune"]);
    let cursor = latest(&trial).1;
    for name in ["a:1", "a:3", "a:4"] {
        trial.stdout(&["forget", name]);
    }
    let erased = ["removed a:1 +0 -0", "removed a:3 +0 -0", "removed a:4 +0 -0"];
    assert_eq!(summary(&changes(&trial, &[]))[1..], erased);
    assert_eq!(trial.values_with("GRAPH ?x {}", &["--as-of", &time]), ["a:2"]);
    let patch = trial.run(&["changes", "--after", &cursor, "--format", "patch"]).expect(0);
    assert_mentions(patch.stderr, &["a.example.org/1> was removed", "drop that graph"]);
    trial.stdout(&["compact"]);
    let ledger = std::fs::read(trial.path("ldcrawl-data/datasets/default/ledger.sqlite")).unwrap();
    assert!(
        ["doomed", "young", "Ann", "1.50"]
            .iter()
            .all(|text| !String::from_utf8_lossy(&ledger).contains(text))
    );

    trial.refresh();
    assert_eq!(summary(&changes(&trial, &["a:1"])), ["added a:1 +5 -0", "removed a:1 +0 -0"]);
}

#[test]
fn history_expires_and_says_where_it_begins() {
    let (trial, time, cursor, _) = two_editions();
    assert_mentions(
        trial.refusal(&["export", "--as-of", "2001-01-01"]),
        &["before the history", "begins at 20"],
    );
    assert_mentions(trial.refusal(&["changes", "--since", "last week"]), &["not a time", "7d"]);
    assert_mentions(trial.refusal(&["changes", "--after", "x"]), &["not a cursor"]);
    assert_mentions(trial.refusal(&["changes", "--after", "99"]), &["past the latest"]);
    let since_ever = trial.run(&["changes", "--since", "2001-01-01", "--json"]).expect(0);
    assert_eq!((summary(&since_ever.json()).len(), since_ever.stderr.contains("begins at")), (6, true));

    let last = latest(&trial).1;
    std::thread::sleep(Duration::from_millis(20));
    trial.crawl(&format!("{PLAN}, history: 10ms"));
    assert_mentions(trial.refusal(&["changes", "--after", &cursor]), &["begins at"]);
    assert_mentions(trial.refusal(&["query", "ASK {}", "--as-of", &time]), &["begins at"]);
    assert_eq!(summary(&changes(&trial, &["--after", &last])), NOTHING);

    trial.web.turtle("a:2", "<> ex:size 02 .");
    trial.plan(&format!("{PLAN}, history: off"));
    trial.refresh();
    assert_mentions(trial.stdout(&["export"]), &["\"02\""]);
    assert_eq!(summary(&changes(&trial, &[])), NOTHING);
    assert_mentions(trial.refusal(&["changes", "--after", &last]), &["history: off"]);
    assert_mentions(trial.refusal(&["export", "--as-of", "now"]), &["history: off"]);
}

#[test]
fn a_manifest_says_what_an_export_holds_and_keeps_secrets() {
    let (trial, time, cursor, _) = two_editions();
    trial.crawl(&format!("{PLAN}, http: {{headers: {{a.example.org: {{X-Key: hunter2}}}}}}"));
    let manifest = |flags: &[&str]| {
        trial.stdout(&[&["export", "--output", "data.nq.gz", "--manifest", "cite.json"], flags].concat());
        let text = std::fs::read_to_string(trial.path("cite.json")).unwrap();
        assert!(!text.contains("hunter2"), "{text}");
        let manifest: Value = serde_json::from_str(&text).unwrap();
        let checksum = format!("{:x}", Sha256::digest(std::fs::read(trial.path("data.nq.gz")).unwrap()));
        assert_eq!(manifest["export"]["sha256"], checksum);
        manifest
    };
    let (now, then) = (manifest(&[]), manifest(&["--as-of", &time]));
    assert_eq!([now["cursor"].to_string(), then["cursor"].to_string()], [latest(&trial).1, cursor]);
    assert_eq!(now["plans"][0]["keys"]["seeds"], json!(["a:1", "a:2", "a:3", "a:4"]));
    let entry = |manifest: &Value, name| {
        manifest["graphs"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["graph"] == iri(name))
            .cloned()
            .unwrap_or_default()
    };
    assert_eq!(entry(&now, "a:1")["fetched_at"], trial.explain("a:1")["fetched_at"]);
    assert_eq!((&entry(&then, "a:3")["triples"], entry(&now, "a:3")), (&json!(2), Value::Null));
    assert_eq!(entry(&now, "a:2")["digest"], entry(&then, "a:2")["digest"]);
    assert_ne!(entry(&now, "a:1")["digest"], entry(&then, "a:1")["digest"]);
    assert_mentions(trial.refusal(&["export", "--output", "x.nq", "--manifest", "x.nq"]), &["of its own"]);
}

#[test]
fn an_answer_that_was_taken_for_an_error_page_can_be_accepted() {
    let trial = Trial::new();
    trial.web.turtle("a:1", "<> rdfs:label 'old' .");
    trial.crawl(PLAN);
    assert_mentions(trial.refusal(&["accept", "a:1"]), &["was not taken for an error page"]);
    let page = json!({"@id": "", iri("ex:name"): "new"});
    trial
        .web
        .put("a:1", Reply::new("text/html", format!("<script type='application/ld+json'>{page}</script>")));
    trial.refresh();
    assert_mentions(&trial.explain("a:1")["error"], &["`accept`"]);
    trial.stdout(&["accept", "a:1"]);
    assert_eq!(trial.crawl(PLAN)["stored"], 1);
    assert_eq!(summary(&changes(&trial, &[])), ["added a:1 +1 -0", "changed a:1 +1 -1"]);

    trial.web.put("a:1", Reply::new("text/html", "<meta property='og:title' content='Sorry'>"));
    trial.refresh();
    assert_eq!(trial.values("a:1 ex:name ?x"), ["new"]);
}

#[test]
fn damage_leaves_a_gap_that_readers_are_warned_of() {
    let (trial, time, cursor, _) = two_editions();
    std::fs::remove_dir_all(trial.path("ldcrawl-data/datasets/default/graphs")).unwrap();
    trial.stdout(&["verify", "--repair"]);
    trial.refresh();
    assert_mentions(trial.run(&["export", "--as-of", &time]).expect(0).stderr, &["3 gaps"]);
    let patch = trial.run(&["changes", "--after", &cursor, "--format", "patch"]).expect(0);
    assert_mentions(patch.stderr, &["changed in an unknown way"]);
}
