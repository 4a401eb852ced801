//! The commands give the same answers on every ledger and every store.

use serde_json::{Value, json};
use wiremock::matchers::{any, body_string_contains, method};
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::{DOCUMENTS, publish, reference, thing, use_ledger, use_store, whole_tree};
use crate::servers::{Oxigraph, Postgres, Virtuoso};
use crate::support::{Daemon, Trial, assert_mentions, eventually};

/// Leaves out what differs from run to run.
fn timeless(value: Value) -> Value {
    let varies = |key: &str| {
        key.ends_with("_at") || key.ends_with("_seen") || ["next_visit", "seconds", "example"].contains(&key)
    };
    match value {
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(key, _)| !varies(key))
            .map(|(key, value)| (key, timeless(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(timeless).collect(),
        value => value,
    }
}

/// What the web page is given.
fn views(daemon: &Daemon) -> [Value; 6] {
    let get = |view: &str, parameters: &[(&str, &str)]| -> Value {
        let (status, body) = daemon.get(&format!("/api/{view}"), parameters);
        assert_eq!(status, 200, "{view}: {body}");
        serde_json::from_str(&body).unwrap()
    };
    eventually("the labels", || get("search", &[("q", "1")])["index"] == "complete");
    let (overview, uri) = (get("overview", &[]), thing(1));
    [
        overview["growth"].as_array().unwrap().last().unwrap()["triples"].clone(),
        overview["revisits"].as_object().unwrap().values().filter_map(Value::as_u64).sum::<u64>().into(),
        get("datasets", &[]),
        get("resource", &[("uri", &uri)]),
        get("trace", &[("subject", &uri)]),
        get("search", &[("q", "1")])["hits"].take(),
    ]
}

/// Goes through a dataset's life, and gives all that the user sees on the way.
fn life(t: &Trial) -> Vec<String> {
    let (mut seen, plan) = (Vec::new(), format!("seeds: ['{}'], follow: {{depth: 3}}", thing(0)));
    let mut look = |summary: Value| {
        seen.push(
            ["stored", "unchanged", "failed", "triples", "rejected"]
                .map(|field| summary[field].to_string())
                .join(" "),
        );
        seen.extend(t.export());
        for command in [&["status"][..], &["types"], &["explain", &thing(1)]] {
            seen.push(timeless(t.json(command)).to_string());
        }
    };
    publish(&t.web, 0);
    look(t.crawl(&plan));
    publish(&t.web, 1);
    look(t.refresh());
    t.web.take_log();
    look(t.crawl(&format!("{plan}, types: {{ranges: {{'ex:size': 'xsd:string'}}}}")));
    assert_eq!(t.web.request_count(), 0, "a new range must cost no request");
    t.write(
        "tree.lds",
        format!(
            "from named <{0}>\ndo select $s, $x where graph <{0}> {{ $s ex:next $x }} from named $x",
            thing(20)
        ),
    );
    t.plan_in("script.yaml", "script: tree.lds");
    look(t.json(&["crawl", "script.yaml"]));

    seen.push(t.stdout(&["walk", &thing(0), "ex:next/ex:next"]));
    seen.push(t.stdout(&["query", "--records", "SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s a ?class }"]));
    let daemon = t.serve(&["plan.yaml"]);
    seen.extend(daemon.values_at("/sparql", "?s rdfs:label ?x"));
    assert_eq!(daemon.get("/metrics", &[]).0, 200);
    seen.extend(views(&daemon).map(|view| timeless(view).to_string()));
    t.stdout(&["backup", "copy"]);
    daemon.stop();
    let copy = Trial::on(t.web.clone());
    seen.extend(copy.values_with("?s rdfs:label ?x", &["--store", t.path("copy").to_str().unwrap()]));
    t.stdout(&["forget", "--host", "h2.example.org"]);
    seen.extend(t.graphs());
    t.stdout(&["datasets", "remove", "default"]);
    seen.push(t.crawl(&format!("seeds: ['{}']", thing(1)))["stored"].to_string());
    seen.extend(t.graphs());
    t.verify();
    seen
}

#[track_caller]
fn assert_lives_like_embedded(t: &Trial) {
    let (actual, expected) = (life(t), life(&Trial::new()));
    actual.iter().zip(&expected).for_each(|(actual, expected)| assert_eq!(actual, expected));
    assert_eq!(actual.len(), expected.len());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_postgres_with_embedded_graphs() {
    let (mut t, postgres) = (Trial::new(), Postgres::start());
    use_ledger(&mut t, &postgres);
    assert_lives_like_embedded(&t);
    let stranger = t.run(&["crawl", "plan.yaml", "--store", "elsewhere"]).expect(1);
    assert_mentions(stranger.stderr, &["are not in elsewhere", "--remote-store"]);
}

#[test]
#[ignore = "needs Oxigraph"]
fn servers_sqlite_with_oxigraph() {
    let (mut t, oxigraph) = (Trial::new(), Oxigraph::start());
    use_store(&mut t, oxigraph.urls());
    assert_lives_like_embedded(&t);
    let other = Oxigraph::start();
    use_store(&mut t, other.urls());
    assert_mentions(t.run(&["export"]).expect(1).stderr, &["lacks the graphs"]);
    t.env.retain(|(name, _)| !name.starts_with("LDCRAWL"));
    t.is_damaged = true;
    assert_mentions(t.run(&["crawl", "plan.yaml"]).expect(1).stderr, &["--remote-store"]);
}

#[test]
#[ignore = "needs PostgreSQL and Virtuoso"]
fn servers_postgres_with_virtuoso() {
    let (mut t, postgres, virtuoso) = (Trial::new(), Postgres::start(), Virtuoso::start(100, 100));
    use_ledger(&mut t, &postgres);
    use_store(&mut t, [virtuoso.endpoint() + "-graph-crud-auth", virtuoso.endpoint()]);
    t.env.extend([("LDCRAWL_REMOTE_USER", "dba".into()), ("LDCRAWL_REMOTE_PASSWORD", "dba".into())]);
    assert_lives_like_embedded(&t);
    assert!(!t.path("ldcrawl-data").exists());
}

#[test]
#[ignore = "needs Oxigraph"]
fn servers_a_crawl_waits_for_its_store() {
    let (mut t, mut oxigraph) = (Trial::new(), Oxigraph::start());
    use_store(&mut t, oxigraph.urls());
    publish(&t.web, 0);
    t.plan(&format!("{}, politeness: {{delay: 100ms}}", whole_tree()));
    let crawl = t.start(&["crawl", "plan.yaml"]);
    eventually("requests", || t.web.request_count() > 40);
    oxigraph.kill();
    eventually("a pause", || crawl.log().contains("crawling is paused: the remote store is unavailable"));
    oxigraph.resume();
    assert_mentions(crawl.wait().expect(0).stderr, &["crawling resumes"]);
    assert_eq!(t.export(), reference(0));
    assert_eq!(t.json(&["status"])["documents"], DOCUMENTS);
    t.verify();
}

#[test]
fn a_document_that_the_store_refuses_fails_alone() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let store = runtime.block_on(async {
        let store = MockServer::start().await;
        // It has no graph but the probe, which it names and counts when it is asked for that.
        let answer = |request: &wiremock::Request| {
            let text = percent_encoding::percent_decode(&request.body).decode_utf8_lossy();
            let probe = regex::Regex::new("urn:ldcrawl:probe:[0-9a-f]+").unwrap().find(&text);
            let rows = Vec::from_iter(probe.map(|it| json!({"g": {"type": "uri", "value": it.as_str()}, "x": {"type": "literal", "value": "1"}})));
            ResponseTemplate::new(200)
                .set_body_json(json!({"head": {"vars": ["g", "name", "x"]}, "results": {"bindings": rows}}))
        };
        let refusal = ResponseTemplate::new(500).set_body_string("row too long");
        store
            .register(Mock::given(method("PUT")).and(body_string_contains("poison")).respond_with(refusal))
            .await;
        store.register(Mock::given(any()).respond_with(answer)).await;
        store
    });
    let mut t = Trial::new();
    use_store(&mut t, [store.uri(), store.uri()]);
    t.web.turtle("a:good", "a:good rdfs:label 'fine' .");
    t.web.turtle("a:bad", "a:bad rdfs:label 'poison' .");
    let summary = t.crawl("seeds: [a:good, a:bad]");
    assert_eq!([&summary["stored"], &summary["failed"]], [1, 1]);
    assert_mentions(t.explain("a:bad"), &["failed", "row too long"]);
}

#[test]
fn bad_server_settings_are_refused_without_showing_a_password() {
    let t = Trial::new();
    t.plan("seeds: [a:x]");
    for (flags, words) in [
        (&["--ledger", "mysql://me:hunter2@127.0.0.1/db"][..], "postgres://"),
        (&["--remote-store", "http://127.0.0.1/store"], "--remote-query"),
        (
            &["--remote-store", "http://me:hunter2@127.0.0.1/", "--remote-query", "http://127.0.0.1/"],
            "LDCRAWL_REMOTE_USER",
        ),
        (&["--lease", "0s"], "between"),
    ] {
        let message = t.refusal(&[&["crawl", "plan.yaml"], flags].concat());
        assert!(message.contains(words) && !message.contains("hunter2"), "{message}");
    }
    assert_mentions(t.refusal(&["migrate"]), &["--ledger"]);
    assert_eq!(t.web.request_count(), 0);
}
