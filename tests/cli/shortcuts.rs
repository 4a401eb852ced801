//! Redirects that are skipped, and documents that call their URI by another name.

use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use crate::support::{Reply, Trial, assert_mentions, iri, turtle};

const COUNT: usize = 60;

/// Has each `a:id/N` lead to a folder. The documents in other folders stay.
fn publish(t: &Trial, folder: &str) {
    for n in 0..COUNT {
        let (uri, address) = (format!("a:id/{n}"), format!("a:{folder}/{n}.ttl"));
        t.web.put(&uri, Reply::redirect(303, &address));
        t.web.put(
            &address,
            turtle(format!("<{}> rdfs:label '{folder}' .", iri(&uri))).header("etag", "\"1\""),
        );
    }
}

fn list(t: &Trial, keys: &str) -> String {
    t.write("list.txt", Vec::from_iter((0..COUNT).map(|n| iri(&format!("a:id/{n}")))).join("\n"));
    format!("seed-files: [list.txt], revisit: {{max: 1s}}, {keys}")
}

fn walks(t: &Trial) -> usize {
    t.web.take_log().iter().filter(|name| name.starts_with("a:id/")).count()
}

#[test]
fn a_pattern_is_guessed_and_marked_unless_the_user_asks_for_every_hop() {
    let t = Trial::new();
    publish(&t, "data");
    t.crawl(&list(&t, ""));
    assert!(walks(&t) < 10);
    let guess =
        |n| json!([{"status": 307, "location": iri(&format!("a:data/{n}.ttl")), "shortcut": "pattern"}]);
    let guessed =
        [50, 51].into_iter().find(|n| t.explain(&format!("a:id/{n}"))["redirects"] == guess(*n)).unwrap();
    assert_mentions(t.stdout(&["explain", &iri(&format!("a:id/{guessed}"))]), &["guessed"]);
    t.refresh();
    assert_eq!(walks(&t), COUNT);
    sleep(Duration::from_secs(1));
    t.crawl(&list(&t, "politeness: {shortcuts: false}"));
    assert_eq!(walks(&t), COUNT);
}

#[test]
fn a_surprise_has_the_earlier_guesses_checked() {
    let t = Trial::new();
    publish(&t, "new");
    publish(&t, "old");
    // The publisher has moved all but the first few, and left the old files in place.
    for n in 4..COUNT {
        t.web.put(&format!("a:id/{n}"), Reply::redirect(303, &format!("a:new/{n}.ttl")));
    }
    t.crawl(&list(&t, "politeness: {connections: 1}"));
    assert_eq!(t.labels(), [vec!["new"; COUNT - 4], vec!["old"; 4]].concat());
}

#[test]
fn a_guess_that_robots_txt_closes_or_that_is_about_something_else_does_not_count() {
    let t = Trial::new();
    publish(&t, "data");
    t.web.put("a:robots.txt", Reply::new("text/plain", "User-agent: *\nDisallow: /data/58"));
    t.web.turtle("a:data/59.ttl", "ex:other rdfs:label 'wrong' .");
    for n in [58, 59] {
        t.web.put(&format!("a:id/{n}"), Reply::redirect(303, &format!("a:odd/{n}")));
        t.web.turtle(&format!("a:odd/{n}"), format!("<../id/{n}> rdfs:label 'odd' ."));
    }
    t.crawl(&list(&t, "politeness: {connections: 1}"));
    assert_eq!(t.labels(), [vec!["data"; COUNT - 2], vec!["odd"; 2]].concat());
    assert_eq!(t.web.hits("a:data/58.ttl"), 0);
}

#[test]
fn paths_and_walk_go_on_from_the_resource_that_a_uri_stands_for() {
    let t = Trial::new();
    t.web.put("a:old", Reply::redirect(301, "b:new"));
    t.web.turtle("b:new", "<> ex:in a:Köln .");
    t.web.turtle("a:K%C3%B6ln", "<https://a.example.org/K%C3%B6ln> ex:in a:page .");
    t.web.turtle("a:page", "<> <http://xmlns.com/foaf/0.1/primaryTopic> <#it> . <#it> ex:in a:end .");
    t.web.turtle("a:end", "<> rdfs:label 'end' .");
    let summary = t.crawl("seeds: [a:old], follow: {paths: ['ex:in+']}");
    assert_eq!((t.labels(), &summary["unmentioned"]), (vec!["end".to_owned()], &json!([])));
    assert_eq!(t.explain("a:old")["stands_for"], iri("b:new"));
    assert_eq!(t.explain("a:page")["stands_for"], iri("a:page#it"));
    assert_eq!(t.explain("a:end")["stands_for"], json!(null));
    assert_mentions(t.stdout(&["walk", "a:old", "ex:in"]), &["Köln"]);
}

#[test]
fn the_summary_names_the_seeds_that_their_documents_never_mention() {
    let t = Trial::new();
    t.web.turtle("a:empty", "");
    t.web.turtle("a:terms", "<#right> rdfs:label 'right' .");
    t.web.turtle("a:profile", "<#me> rdfs:label 'me' .");
    t.plan("seeds: [a:empty, 'a:terms#right', 'a:terms#wrong', a:profile]");
    let summary = t.stdout(&["crawl", "plan.yaml"]);
    assert_mentions(&summary, &["2 seeds", &iri("a:empty"), &iri("a:terms#wrong")]);
    assert_eq!(t.explain("a:empty")["state"], "stored");
}
