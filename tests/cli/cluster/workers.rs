//! Three workers end with what one embedded run does, whatever befalls them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::Signal;
use serde_json::Value;

use super::{DOCUMENTS, HOSTS, cluster_on, documents, publish, reference, thing, whole_tree};
use crate::support::{Process, Reply, Trial, Web, assert_mentions, eventually};

const DELAY: Duration = Duration::from_millis(150);

fn plan_politely(t: &Trial) {
    t.plan(&format!("{}, politeness: {{delay: {}ms}}", whole_tree(), DELAY.as_millis()));
}

fn await_workers(t: &Trial, count: usize) {
    let status = || t.run(&["status", "--json"]);
    let workers =
        || Some(status()).filter(|output| output.code == Some(0))?.json()["workers"].as_array().map(Vec::len);
    eventually("workers", || workers() == Some(count));
}

pub fn start_workers(t: &Trial, flags: &[&str]) -> [Process; 3] {
    [(); 3].map(|()| t.start(&[&["crawl", "plan.yaml", "--json"], flags].concat()))
}

fn summaries(workers: impl IntoIterator<Item = Process>) -> Vec<Value> {
    workers.into_iter().map(|worker| worker.wait().expect(0).json()).collect()
}

fn total(summaries: &[Value], field: &str) -> usize {
    summaries.iter().map(|summary| summary[field].as_u64().unwrap() as usize).sum()
}

pub fn await_requests(web: &Web, count: usize) {
    let goal = web.request_count() + count;
    eventually("requests", || web.request_count() >= goal);
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_three_workers_fetch_each_uri_once_and_politely() {
    let (t, _postgres, _oxigraph) = cluster_on(&Web::start());
    let log = Arc::new(Mutex::new(Vec::new()));
    let origins = (0..HOSTS).map(|n| format!("http://h{n}.example.org/")).chain(["ex:".to_owned()]);
    let robots =
        origins.map(|origin| (origin + "robots.txt", Reply::new("text/plain", "User-agent: *\nAllow: /")));
    let web: Vec<_> = documents(0).into_iter().chain(robots).collect();
    for (name, reply) in web.clone() {
        let log = Arc::clone(&log);
        t.web.route(&name, move |request| {
            log.lock().push((request.url.clone(), Instant::now()));
            reply.clone()
        });
    }
    plan_politely(&t);
    // No request is answered until all three are there.
    let closed = log.lock();
    let workers = start_workers(&t, &[]);
    await_workers(&t, 3);
    drop(closed);
    let summaries = summaries(workers);

    assert_eq!(t.export(), reference(0));
    assert_eq!(total(&summaries, "stored"), DOCUMENTS);
    assert!(summaries.iter().all(|summary| summary["stored"] != 0), "the work was not shared: {summaries:?}");
    // Redirects that were guessed are not asked for at all. One that ends in a 404 is tried again for Turtle
    // alone, and meanwhile others may come to the same 404.
    for (name, _) in web.iter().filter(|(name, _)| name != "ex:nowhere") {
        assert!(t.web.hits(name) <= 1 + usize::from(name.ends_with("/lost")), "{name}");
    }
    assert_eq!(t.web.request_count(), web.iter().map(|(name, _)| t.web.hits(name)).sum::<usize>());
    // The log shows when a request was read, and a busy machine can be late with one. So the span of
    // many requests is held to the delay, with one delay to spare. The benchmark measures single gaps.
    let mut by_host = BTreeMap::<_, Vec<_>>::new();
    log.lock()
        .iter()
        .for_each(|(url, time)| by_host.entry(url.origin().ascii_serialization()).or_default().push(*time));
    for (host, times) in by_host {
        assert!(times.windows(6).all(|window| window[5] - window[0] >= DELAY * 4), "{host} was hurried");
    }
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_a_kill_a_freeze_and_a_restart_of_postgres_lose_nothing() {
    let (t, mut postgres, _oxigraph) = cluster_on(&Web::start());
    publish(&t.web, 0);
    // This keeps the crawl from ending before all three blows have fallen.
    t.web.put("a:last", Reply::status(404).after(Duration::from_hours(1)));
    let seeds = format!("seeds: ['{}', a:last], follow: {{depth: unlimited}}", thing(0));
    t.plan(&format!("{seeds}, politeness: {{delay: 250ms}}, http: {{timeout: 1h}}"));
    let [killed, mut frozen, steady] = start_workers(&t, &["--lease", "3s"]);
    await_workers(&t, 3);
    eventually("requests", || t.web.request_count() >= 40);
    killed.stop(Signal::KILL);
    frozen.signal(Signal::STOP);
    eventually("two takeovers", || steady.log().matches("taken over").count() >= 2);
    frozen.signal(Signal::CONT);
    eventually("its return", || frozen.log().contains("crawling resumes"));
    postgres.crash();
    eventually("a pause", || steady.log().contains("database is unavailable"));
    t.web.put("a:last", Reply::status(404));
    postgres.resume();

    let [frozen, steady] = [frozen, steady].map(|worker| worker.wait().expect(0).stderr);
    assert_mentions(&steady, &["crawling is paused", "crawling resumes"]);
    assert_mentions(&frozen, &["crawling is paused", "crawling resumes"]);
    assert!(!(steady + &frozen).contains(crate::servers::Postgres::PASSWORD));
    assert_eq!(t.export(), reference(0));
    assert_eq!(t.json(&["status"])["rejected"], 2 * DOCUMENTS);
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_a_worker_that_wakes_late_leaves_newer_data_alone() {
    let (t, _postgres, mut oxigraph) = cluster_on(&Web::start());
    publish(&t.web, 0);
    t.crawl(&whole_tree());
    // With the store down, it is sure to be holding unwritten graphs when it freezes.
    publish(&t.web, 1);
    plan_politely(&t);
    let mut sleeper = t.start(&["crawl", "plan.yaml", "--refresh", "--lease", "3s"]);
    await_requests(&t.web, 20);
    oxigraph.kill();
    eventually("a pause", || sleeper.log().contains("remote store is unavailable"));
    sleeper.signal(Signal::STOP);
    oxigraph.resume();
    await_workers(&t, 0);

    publish(&t.web, 2);
    t.plan(&whole_tree());
    t.refresh();
    let newest = reference(2);
    assert_eq!(t.export(), newest);
    // Nothing can be fetched now, so a stale write could not be mended either.
    documents(2).into_iter().for_each(|(name, _)| t.web.put(&name, Reply::status(500)));
    sleeper.signal(Signal::CONT);
    sleeper.wait();
    assert_eq!(t.export(), newest);
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_workers_share_one_limit_and_one_script() {
    let (t, _postgres, _oxigraph) = cluster_on(&Web::start());
    publish(&t.web, 0);
    t.plan(&format!("{}, limits: {{documents: 25}}", whole_tree()));
    assert_eq!(total(&summaries(start_workers(&t, &[])), "stored"), 25);
    assert_eq!(t.graphs().len(), 25);

    let script = format!(
        "from named <{}>\ndo select $g, $s, $x where graph $g {{ $s ex:next $x }} from named $x",
        thing(0)
    );
    t.write("tree.lds", script);
    t.plan("script: tree.lds, dataset: scripted");
    assert_eq!(total(&summaries(start_workers(&t, &[])), "stored"), DOCUMENTS);
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_a_schedule_fires_once_and_any_daemon_answers() {
    let (t, _postgres, _oxigraph) = cluster_on(&Web::start());
    t.web.turtle("a:x", "a:x rdfs:label 'first' .");
    t.plan("seeds: [a:x], schedule: '*/2 * * * * *', revisit: {min: 1s, default: 1s, max: 1s}");
    let began = Instant::now();
    let daemons = [(); 3].map(|()| t.serve(&["plan.yaml"]));
    daemons.iter().for_each(|daemon| daemon.await_labels(&["first"]));
    t.web.turtle("a:x", "a:x rdfs:label 'second' .");
    daemons.iter().for_each(|daemon| daemon.await_labels(&["second"]));
    eventually("four passes", || t.web.hits("a:x") >= 4);
    assert_eq!(t.json(&["status"])["workers"].as_array().unwrap().len(), 3);
    assert_mentions(t.run(&["datasets", "remove", "default"]).expect(1).stderr, &["first stop", "pid"]);

    let passes = daemons.map(|daemon| daemon.stop()).concat().matches("a scheduled pass begins").count();
    assert!(
        t.web.hits("a:x") <= passes && passes as u64 <= began.elapsed().as_secs() / 2 + 1,
        "{passes} passes"
    );
    assert_eq!(t.json(&["status"])["workers"], serde_json::json!([]));
    t.verify();
}

#[test]
#[ignore = "needs PostgreSQL and Oxigraph"]
fn servers_workers_make_a_pass_on_request_and_give_metrics_without_their_database() {
    let (t, mut postgres, _oxigraph) = cluster_on(&Web::start());
    t.web.turtle("a:x", "a:x rdfs:label 'first' .");
    t.web.put("b:x", Reply::status(500));
    t.plan("seeds: [a:x, b:x], schedule: '0 4 29 2 *'");
    let daemons = [(); 2].map(|()| t.serve(&["plan.yaml"]));
    daemons.iter().for_each(|daemon| daemon.await_log("waits for its schedule"));
    await_workers(&t, 2);
    assert_eq!(t.json(&["run", "plan"])["changed"], 1);
    assert_eq!(t.labels(), ["first"]);
    assert_eq!(t.json(&["status"])["failing_hosts"][0]["host"], "b.example.org");
    assert_mentions(
        daemons[0].get("/api/uris", &[("failed", "true"), ("cause", "HTTP 500")]).1,
        &["b.example"],
    );

    let metrics = |line: &str| eventually(line, || daemons[0].get("/metrics", &[]).1.contains(line));
    metrics("ldcrawl_failing_hosts{dataset=\"default\"} 1");
    postgres.crash();
    metrics("ldcrawl_ledger_up{dataset=\"default\"} 0");
    postgres.resume();
    metrics("ldcrawl_ledger_up{dataset=\"default\"} 1");
    assert_eq!(daemons.map(|daemon| daemon.stop()).concat().matches("the host is failing").count(), 1);
    t.verify();
}
