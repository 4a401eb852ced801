//! The routes of `serve`, with the flags that guard them.

use std::os::unix::net::UnixDatagram;

use rustix::process::Signal;

use crate::support::{Daemon, Trial, assert_mentions, eventually, iri};

fn serving(t: &Trial, flags: &[&str]) -> Daemon {
    t.web.turtle("a:x", "<> rdfs:label 'x' .");
    t.plan("seeds: [a:x]");
    let daemon = t.serve(&[&["plan.yaml"], flags].concat());
    daemon.await_labels(&["x"]);
    daemon
}

#[test]
fn each_route_gives_what_was_crawled() {
    let t = Trial::new();
    let daemon = serving(&t, &[]);
    assert_eq!(daemon.values_at("/datasets/default/sparql", "a:x ?p ?x"), ["x"]);
    eventually("the record", || daemon.values_at("/sparql/records", "a:x ldc:state ?x") == ["stored"]);
    assert_mentions(daemon.get("/graphs", &[("graph", &iri("a:x"))]).1, &["\"x\""]);
    assert_eq!(daemon.get("/graphs", &[("graph", &iri("a:none"))]).0, 404);
    assert_mentions(daemon.get("/api/status", &[]).1, &["\"documents\":1,"]);
    eventually("the metric", || {
        daemon.get("/metrics", &[]).1.contains("ldcrawl_documents{dataset=\"default\"} 1")
    });
}

#[test]
fn a_query_that_outgrows_its_memory_fails_alone() {
    let t = Trial::new();
    let daemon = serving(&t, &["--query-memory", "2MiB"]);
    let query = format!("SELECT (REPLACE(?x, 'a', ?x) AS ?y) {{ VALUES ?x {{ '{}' }} }}", "a".repeat(2000));
    let (status, body) = daemon.get("/sparql", &[("query", &query)]);
    assert_eq!(status, 400);
    assert_mentions(body, &["2.0 MiB", "LDCRAWL_QUERY_MEMORY"]);
    daemon.await_labels(&["x"]);
}

#[test]
fn other_hosts_and_origins_are_answered_only_when_named() {
    for (flags, status, is_shared) in [
        (&[][..], 403, false),
        (&["--allow-host", "data.example.org", "--cors", "https://app.example.org"], 200, true),
    ] {
        let t = Trial::new();
        let daemon = serving(&t, flags);
        let ask = |name, value| {
            daemon
                .client
                .get(format!("{}/sparql?query=ASK{{}}", daemon.origin))
                .header(name, value)
                .send()
                .unwrap()
        };
        let is_shared_with =
            |origin| ask("origin", origin).headers().contains_key("access-control-allow-origin");
        assert_eq!(ask("host", "data.example.org").status(), status);
        assert_eq!(ask("host", "other.example.org").status(), 403);
        assert_eq!(is_shared_with("https://app.example.org"), is_shared);
        assert!(!is_shared_with("https://other.example.org"));
    }
}

#[test]
fn systemd_hears_of_the_start_the_watchdog_a_reload_and_the_stop() {
    let mut t = Trial::new();
    let systemd = UnixDatagram::bind(t.path("notify")).unwrap();
    systemd.set_nonblocking(true).unwrap();
    t.env.extend([
        ("NOTIFY_SOCKET", t.path("notify").display().to_string()),
        ("WATCHDOG_USEC", "30000000".into()),
    ]);
    let hear = |state: &str| {
        let mut buffer = [0; 4096];
        eventually(state, || {
            systemd.recv(&mut buffer).is_ok_and(|n| buffer[..n].starts_with(state.as_bytes()))
        });
    };
    t.plan("seeds: [a:x]");
    // systemd names the process that is to feed the watchdog.
    let serve = r#"WATCHDOG_PID=$$ exec "$0" serve plan.yaml --listen 127.0.0.1:0"#;
    let mut daemon = t.start_in_shell(serve);
    hear("READY=1");
    hear("WATCHDOG=1");
    daemon.signal(Signal::HUP);
    hear("RELOADING=1");
    hear("READY=1");
    daemon.signal(Signal::TERM);
    hear("STOPPING=1");
    daemon.wait().expect(0);
}
