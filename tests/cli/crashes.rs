//! Nothing is lost to Ctrl-C, `kill -9` or a full disk.

use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;

use crate::support::{Reply, Trial, Web, assert_mentions, eventually, rounds, turtle};

const DOCUMENTS: usize = 40;
pub const PLAN: &str = "seeds: [a:0], follow: {depth: unlimited}";

/// A tree of documents behind redirects. The second edition changes, adds and removes some, and a range.
pub fn publish(web: &Web, edition: usize) {
    web.turtle("ex:v", ["ex:v rdfs:range xsd:integer .", "ex:v rdfs:range xsd:string ."][edition]);
    for n in 0..DOCUMENTS {
        let version = if n % 3 == 0 { edition } else { 0 };
        let children = [2 * n + 1, 2 * n + 2].into_iter().filter(|&child| child < DOCUMENTS);
        let mut text: String = children.map(|child| format!("a:{n} rdfs:seeAlso a:{child} .")).collect();
        text += &format!(
            "a:{n} ex:v {version}, 'v{version}' ; rdf:value [ rdf:value 'part of {n}', {version} ] ."
        );
        if version > 0 {
            text += &format!("a:{n} rdfs:seeAlso b:new{n} .");
            web.turtle(&format!("b:new{n}"), "<> ex:v 'new', 1 .");
        }
        let reply = turtle(text).header("etag", format!("\"{version}\"")).after(Duration::from_millis(5));
        let is_gone = edition > 0 && n >= DOCUMENTS - 2;
        web.put(&format!("a:{n}"), Reply::redirect(303, &format!("b:{n}")));
        web.put(&format!("b:{n}"), if is_gone { Reply::status(410) } else { reply });
    }
}

fn outcome(t: &Trial) -> (Vec<String>, [serde_json::Value; 4]) {
    let status = t.json(&["status"]);
    (t.export(), ["documents", "triples", "rejected", "queued"].map(|field| status[field].clone()))
}

/// Stops a crawl after some of its requests and a further pause, so that the blow may fall in a write too.
pub fn interrupt(t: &Trial, flags: &[&str], signal: Signal, random: &mut Rng) -> Option<i32> {
    let requests = t.web.request_count() + random.usize(1..2 * DOCUMENTS);
    let mut crawl = t.start(&[&["crawl", "plan.yaml"], flags].concat());
    eventually("requests", || t.web.request_count() >= requests || crawl.has_ended());
    std::thread::sleep(Duration::from_millis(random.u64(..150)));
    crawl.stop(signal).code
}

#[test]
fn killed_crawls_end_like_unbroken_ones() {
    let unbroken = Trial::new();
    unbroken.plan(PLAN);
    let expected = [0, 1].map(|edition| {
        publish(&unbroken.web, edition);
        unbroken.refresh();
        outcome(&unbroken)
    });
    assert_eq!(expected[0].0.len(), 5 * DOCUMENTS - 1);
    let mut kills = 0;
    for seed in rounds(3) {
        let (t, random) = (Trial::new(), &mut Rng::with_seed(seed));
        t.plan(PLAN);
        for (edition, flags) in [(0, [].as_slice()), (1, &["--refresh"])] {
            publish(&t.web, edition);
            for _ in 0..2 {
                kills += usize::from(interrupt(&t, flags, Signal::KILL, random).is_none());
            }
            t.stdout(&[&["crawl", "plan.yaml"], flags].concat());
            assert_eq!(outcome(&t), expected[edition], "seed {seed}, edition {edition}");
        }
    }
    println!("{kills} crawls were killed before their end");
}

#[test]
fn ctrl_c_keeps_what_was_fetched_and_the_next_run_fetches_the_rest() {
    let t = Trial::new();
    t.web.turtle("a:0", "<> rdfs:label 'first' ; rdfs:seeAlso b:slow .");
    t.web.put("b:slow", Reply::status(500).after(Duration::from_secs(600)));
    t.plan(PLAN);
    let crawl = t.start(&["crawl", "plan.yaml", "--json"]);
    eventually("the second request", || t.web.hits("b:slow") == 1);
    let output = crawl.stop(Signal::INT).expect(130);
    assert_eq!(output.json()["stored"], 1);
    assert_eq!(t.labels(), ["first"]);

    t.web.turtle("b:slow", "<> rdfs:label 'second' .");
    t.web.take_log();
    t.stdout(&["crawl", "plan.yaml"]);
    assert_eq!(t.web.take_log(), ["b:slow"]);
    assert_eq!(t.labels(), ["first", "second"]);
}

/// A limit on the size of files stands in for a full disk, since it needs no privilege.
#[test]
fn a_full_disk_is_a_clear_error_and_the_store_opens_afterwards() {
    let mut random = Rng::with_seed(1);
    let noise: String = std::iter::repeat_with(|| random.alphanumeric()).take(2 << 20).collect();
    // The first fills the graphs' files, and the second those of the quarantine.
    for (property, cause) in [("rdfs:comment", "File too large"), ("rdfs:seeAlso", "disk")] {
        let t = Trial::new();
        t.web.turtle("a:small", "<> rdfs:label 'small' .");
        t.web.turtle("a:large", format!("<> rdfs:label 'large' ; {property} '{noise}' ."));
        t.crawl("seeds: [a:small]");
        t.plan("seeds: [a:small, a:large]");
        let limited = r#"trap '' XFSZ; ulimit -f 1024; exec "$0" crawl plan.yaml --json"#;
        let output = t.start_in_shell(limited).wait();
        assert_mentions(&output.json()["error"], &["the store at ldcrawl-data", cause]);
        assert_eq!(output.expect(1).json()["stored"], 0);
        assert!(t.labels().contains(&"small".to_owned()));
        t.stdout(&["crawl", "plan.yaml"]);
        assert_eq!(t.labels(), ["large", "small"]);
    }
}

#[test]
fn a_download_that_finds_no_room_is_no_failure_of_the_publisher() {
    let t = Trial::new();
    t.web.turtle("a:dump", format!("<> rdfs:label 'dumped' . #{}", " ".repeat(3 << 20)));
    t.web.turtle("b:small", "<> rdfs:label 'small' .");
    t.plan("dumps: [a:dump], seeds: [b:small]");
    let output = t.start_in_shell(r#"trap '' XFSZ; ulimit -f 2048; exec "$0" crawl plan.yaml --json"#).wait();
    assert_mentions(&output.json()["error"], &["this machine", "a.example.org/dump", "File too large"]);
    assert_eq!([&output.json()["stored"], &output.expect(1).json()["failed"]], [1, 0]);
    t.stdout(&["crawl", "plan.yaml"]);
    assert_eq!(t.labels(), ["dumped", "small"]);
}
