//! What the user is told when a source breaks, a plan waits, or they have made one of the usual slips.

use crate::support::{Reply, Trial, assert_mentions, eventually};

const NO_LOOK_UPS: &str = "types: {discover: false}";

fn publish(t: &Trial, names: &[&str], label: &str) {
    names.iter().for_each(|name| t.web.turtle(name, format!("<> rdfs:label '{label}' .")));
}

#[test]
fn a_host_that_breaks_gets_one_warning_and_one_line_when_it_recovers() {
    let (t, shop) = (Trial::new(), ["b:1", "b:2", "b:3", "b:4"]);
    publish(&t, &["a:1"], "x");
    publish(&t, &shop, "x");
    t.plan(&format!("name: shop, seeds: [a:1, a:dead, a:lost, a:none, {}], {NO_LOOK_UPS}", shop.join(", ")));
    let daemon = t.serve(&["plan.yaml"]);
    let pass = |flags: &[&str]| t.run(&[&["run", "shop", "--refresh"], flags].concat());
    let metric = |line: &str| eventually(line, || daemon.get("/metrics", &[]).1.contains(line));
    pass(&[]).expect(0);

    shop.iter().for_each(|name| t.web.put(name, Reply::status(500)));
    pass(&[]).expect(0);
    assert_mentions(pass(&["--fail-on", "failed"]).expect(1).stderr, &["URIs that failed"]);
    metric("ldcrawl_host_last_success_seconds{dataset=\"default\",host=\"b.example.org\"} 1");
    metric("ldcrawl_plan_uris{dataset=\"default\",plan=\"shop\",state=\"stored\"} 1");
    metric("ldcrawl_stale_documents{dataset=\"default\"} 4");
    assert_mentions(t.stdout(&["status"]), &["Stale: 4 documents", "b.example.org has been failing since"]);
    let log = daemon.stop();
    let warnings: Vec<_> = log.lines().filter(|line| line.contains("WARN")).collect();
    assert!(
        matches!(warnings[..], [only] if only.contains("b.example.org") && only.contains("500")),
        "{log}"
    );

    let daemon = t.serve(&["plan.yaml"]);
    pass(&[]).expect(0);
    publish(&t, &shop, "x");
    pass(&[]).expect(0);
    assert_mentions(daemon.get("/metrics", &[]).1, &["ldcrawl_failing_hosts{dataset=\"default\"} 0"]);
    let log = daemon.stop();
    assert_eq!((log.matches("WARN").count(), log.matches("has recovered").count()), (0, 1), "{log}");
}

#[test]
fn fail_on_judges_the_plan_as_it_stands() {
    let t = Trial::new();
    t.web.turtle("a:1", "<> ex:n 'one' .");
    t.web.put("b:robots.txt", Reply::status(500));
    t.crawl("seeds: [a:1, b:1], types: {discover: false, ranges: {'ex:n': 'xsd:integer'}}");
    for (trouble, code) in [("failed", 1), ("rejected", 1), ("blocked", 0), ("blocked,FAILED", 1)] {
        let summary = t.run(&["crawl", "plan.yaml", "--json", "--fail-on", trouble]).expect(code).json();
        assert_eq!(summary["error"].is_string(), code == 1);
    }
}

#[test]
fn an_old_error_says_that_it_is_old() {
    let t = Trial::new();
    t.plan("seeds: [a:missing]");
    let crawl = || t.run(&["crawl", "plan.yaml"]).expect(1).stderr;
    assert!(!crawl().contains("not tried"));
    assert_mentions(crawl(), &["was not tried in this run", "404"]);
    assert_eq!(t.json(&["status"])["failures"][0]["last_at"], t.explain("a:missing")["fetched_at"]);
}

#[test]
fn status_says_when_a_limit_was_reached() {
    let t = Trial::new();
    publish(&t, &["a:1", "a:2"], "x");
    for (limit, is_reached) in [(1, true), (2, false)] {
        t.crawl(&format!("seeds: [a:1, a:2], limits: {{documents: {limit}}}"));
        assert_eq!(t.stdout(&["status"]).contains("reached a limit"), is_reached);
    }
}

#[test]
fn forget_counts_no_vocabulary() {
    let t = Trial::new();
    t.web.turtle("a:1", "<> a:p 1 .");
    t.web.turtle("a:p", "<> rdfs:range xsd:integer .");
    t.crawl("seeds: [a:1]");
    assert_mentions(t.stdout(&["forget", "--host", "a.example.org"]), &["Forgot 1 document with 1 triple"]);
}

#[test]
fn a_scheduled_plan_says_when_it_runs_and_runs_on_request() {
    let t = Trial::new();
    publish(&t, &["a:1"], "first");
    t.plan("seeds: [a:1], schedule: '0 4 29 2 *', dataset: leap");
    assert_mentions(t.run(&["run", "plan"]).expect(1).stderr, &["store"]);
    let daemon = t.serve(&["plan.yaml"]);
    daemon.await_log("-02-29T04:00:00Z");
    eventually("the schedule", || t.stdout(&["status", "--dataset", "leap"]).contains("-02-29T04:00:00Z"));
    assert_mentions(t.stdout(&["explain", "a:1", "--dataset", "leap"]), &["-02-29T04:00:00Z", "ldcrawl run"]);
    assert_mentions(t.refusal(&["run", "paln"]), &["no plan named `paln`", "it runs plan"]);
    assert_eq!(t.web.request_count(), 0);

    assert_mentions(t.stdout(&["run", "plan"]), &["Stored URIs: 1, of which 1 new", "-02-29T04:00:00Z"]);
    assert_eq!(daemon.values_at("/sparql", "?s rdfs:label ?x"), ["first"]);
    daemon.stop();
    assert_mentions(t.run(&["run", "plan"]).expect(1).stderr, &["no daemon", "ldcrawl crawl"]);
}

#[test]
fn a_plan_that_is_always_on_stays_so_after_a_pass() {
    let t = Trial::new();
    publish(&t, &["a:1"], "first");
    t.plan("seeds: [a:1], revisit: {max: 1s}");
    let daemon = t.serve(&["plan.yaml"]);
    t.stdout(&["run", "plan"]);
    publish(&t, &["a:1"], "second");
    daemon.await_labels(&["second"]);
}

#[test]
fn slips_in_a_plan_get_a_hint() {
    let t = Trial::new();
    t.web.turtle("a:1", "<> ex:broader a:2 .");
    t.web.put(
        "a:map.xml",
        Reply::new(
            "text/xml",
            "<?xml version='1.0'?><urlset><url><loc>http://a.example.org/1</loc></url></urlset>",
        ),
    );
    t.web.put("b:", Reply::new("text/html", "<html><a href='/1'>One</a>"));
    let notes = |keys: &str| {
        t.plan(&format!("{keys}, {NO_LOOK_UPS}"));
        t.run(&["crawl", "plan.yaml"]).stderr
    };
    assert_eq!(notes("seeds: [a:1], follow: {paths: ['ex:broader']}"), "");
    assert_mentions(
        notes("seeds: [a:1], follow: {paths: ['ex:braoder']}"),
        &["ex:braoder; did you mean ex:broader?"],
    );
    assert_mentions(notes("seeds: [a:map.xml]"), &["note: the seed", "list it under `sitemaps`"]);
    assert_mentions(notes("seeds: ['b:']"), &["home page", "sitemaps: [http://b.example.org/sitemap.xml]"]);
}

#[test]
fn slips_in_a_query_get_a_hint() {
    let t = Trial::new();
    publish(&t, &["a:1"], "x");
    t.crawl("seeds: [a:1]");
    assert_mentions(t.refusal(&["query", "SELECT * { ?uri ldc:depth 0 }"]), &["--records"]);
    assert_mentions(t.run(&["query", "ASK { ?uri <urn:ldcrawl:depth> 0 }"]).expect(0).stderr, &["--records"]);
    assert_mentions(
        t.run(&["query", "SELECT ?lable { ?s ?p ?label }"]).expect(0).stderr,
        &["did you mean ?label?"],
    );
}
