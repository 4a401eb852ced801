//! Dumps that come in pages.

use crate::support::{Reply, Trial, assert_mentions, turtle};

const NEXT: &str = "<http://www.w3.org/ns/hydra/core#next>";
const PLAN: &str = "dumps: [a:1], types: {discover: false}";

fn page(names: &str, next: Option<usize>) -> Reply {
    let record = |name| format!("b:{name} rdfs:label '{name}' ; ex:part _:{} .", name as u8 % 2);
    let link = next.map(|next| format!("<> {NEXT} 'http://a.example.org/{next}' .")).unwrap_or_default();
    turtle(names.chars().map(record).collect::<String>() + &link).header("etag", format!("\"{names}\""))
}

fn publish(t: &Trial, pages: &[&str]) {
    for (n, names) in (1..).zip(pages) {
        t.web.put(&format!("a:{n}"), page(names, (n < pages.len()).then_some(n + 1)));
    }
}

#[test]
fn the_pages_make_one_graph_which_follows_a_change_on_any() {
    let t = Trial::new();
    publish(&t, &["ab", "cd", "e"]);
    t.crawl(PLAN);
    assert_eq!((t.labels().concat(), t.graphs()), ("abcde".to_owned(), vec!["a:1".to_owned()]));
    assert_eq!(t.values("SELECT DISTINCT ?x { ?s ex:part ?x }").len(), 5, "labels belong to their page");
    assert_mentions(t.stdout(&["status"]), &["paged collection", "3 pages"]);

    publish(&t, &["ab", "f"]);
    t.refresh();
    assert_eq!(t.labels().concat(), "abf");
    publish(&t, &["g"]);
    t.refresh();
    assert!(t.explain("a:1")["feed"].is_null());
}

#[test]
fn a_bad_page_removes_nothing() {
    let t = Trial::new();
    publish(&t, &["a", "b", "c"]);
    t.crawl(PLAN);
    let html = "<html><head><meta property='og:title' content='Sorry'></head></html>";
    for (reply, message) in [
        (Reply::status(410), "at http://a.example.org/2: the server answered 410"),
        (page("b", Some(1)), "lead in a circle"),
        (Reply::redirect(302, "a:1"), "lead in a circle"),
        (turtle("b:b rdfs:label 'b' . b:x rdfs:lab"), "at http://a.example.org/2"),
        (Reply::new("text/html", html), "it is HTML"),
        (turtle(format!("<> {NEXT} <file:///nowhere/data.ttl> .")), "no http or https URL"),
    ] {
        t.web.put("a:2", reply);
        assert_eq!(t.refresh()["failed"], 1, "{message}");
        assert_mentions(&t.explain("a:1")["error"], &[message]);
        assert_eq!(t.labels().concat(), "abc");
    }
}

#[test]
fn pages_without_an_end_are_given_up() {
    let t = Trial::new();
    t.web.route("a:1", |request| turtle(format!("<> {NEXT} <?{}x> .", request.url.query().unwrap_or(""))));
    t.plan(PLAN);
    assert_mentions(t.run(&["crawl", "plan.yaml"]).expect(1).stderr, &["held no data"]);

    let names: Vec<_> = ('a'..='z').map(String::from).collect();
    publish(&t, &Vec::from_iter(names.iter().map(String::as_str)));
    t.plan(&format!("{PLAN}, limits: {{dump-size: 2kB}}"));
    t.refresh();
    assert_mentions(&t.explain("a:1")["error"], &["limits.dump-size"]);
}

#[test]
fn a_seed_is_one_page_unless_the_plan_names_the_link() {
    let t = Trial::new();
    publish(&t, &["a", "b", "c"]);
    let summary = t.crawl("seeds: [a:1], follow: {depth: 1, hosts: [a.example.org]}");
    assert_mentions(&summary["notes"], &["has more pages", "`dumps`"]);
    assert_eq!(t.labels(), ["a"]);
    t.crawl(&format!("seeds: [a:1], follow: {{depth: 1, predicates: ['{NEXT}']}}"));
    assert_eq!(t.labels(), ["a", "b"]);
    t.crawl(&format!("seeds: [a:1], follow: {{paths: ['{NEXT}+']}}"));
    assert_eq!(t.labels(), ["a", "b", "c"]);
}
