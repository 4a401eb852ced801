use std::time::Duration;

use super::*;
use crate::ledger::Document;
use crate::prefixes::Prefixes;

const NOW: Timestamp = Timestamp(1_000_000_000_000);

struct Bench {
    ledger: Ledger,
    frontier: Frontier,
}

impl Bench {
    fn new(adjust: impl FnOnce(&mut Plan)) -> Self {
        let mut plan = Plan::from_uris(&["http://a.example/".to_owned()]).unwrap();
        plan.follow.depth = Some(9);
        adjust(&mut plan);
        let ledger = Ledger::in_memory().unwrap();
        let id = ledger.save_plan("plan", &Prefixes::default(), None).unwrap();
        Self { frontier: Frontier::open(&ledger, id, Arc::new(plan)).unwrap(), ledger }
    }

    fn offer(&mut self, iri: &str, depth: u32) -> UriRecord {
        let lead = Lead { depth, ..Lead::start(iri, Role::Resource) };
        self.frontier.offer(&self.ledger, lead).unwrap().unwrap()
    }

    /// Every uri that can start at `now`.
    fn start_all(&mut self, now: Timestamp) -> Vec<UriRecord> {
        let mut uris = Vec::<UriRecord>::new();
        loop {
            let is_busy = |id| uris.iter().any(|uri| uri.id == id);
            match self.frontier.next(&self.ledger, Window { now, horizon: now }, is_busy).unwrap() {
                Some(uri) => uris.push(uri),
                None => return uris,
            }
        }
    }

    /// Ends a visit, after which the URI is due in an hour.
    fn end(&mut self, mut uri: UriRecord, is_stored: bool) {
        if is_stored {
            let mut document = Document { url: uri.url.clone(), owner: uri.id, ..Document::default() };
            self.ledger.save_document(&mut document).unwrap();
            uri.document = Some(document.id);
        }
        uri.next_visit = Some(NOW + Duration::from_hours(1));
        self.ledger.save_uri(&uri).unwrap();
        self.frontier.take_back(&self.ledger, &uri).unwrap();
    }
}

fn iris(uris: &[UriRecord]) -> Vec<&str> {
    uris.iter().map(|uri| uri.iri.as_str()).collect()
}

#[test]
fn hosts_take_turns_and_the_shallowest_goes_first() {
    let mut bench = Bench::new(|_| {});
    for (iri, depth) in [("http://a/3", 3), ("http://a/1", 1), ("http://a/2", 2), ("http://b/5", 5)] {
        bench.offer(iri, depth);
    }
    assert_eq!(iris(&bench.start_all(NOW)), ["http://a/1", "http://b/5", "http://a/2"]);
}

#[test]
fn a_visited_uri_comes_back_when_it_is_due() {
    let mut bench = Bench::new(|_| {});
    bench.offer("http://a/1#this", 0);
    let uri = bench.start_all(NOW).remove(0);
    bench.end(uri, true);
    assert!(bench.start_all(NOW).is_empty());
    let due = NOW + Duration::from_hours(1);
    assert_eq!(bench.frontier.next_due(), Some(due));
    assert_eq!(iris(&bench.start_all(due)), ["http://a/1"]);
}

#[test]
fn new_uris_do_not_starve_revisits() {
    let mut bench = Bench::new(|_| {});
    bench.offer("http://a/old", 0);
    let uri = bench.start_all(NOW).remove(0);
    bench.end(uri, true);
    for n in 0..5 {
        bench.offer(&format!("http://a/{n}"), 1);
    }
    assert!(iris(&bench.start_all(NOW + Duration::from_hours(2))).contains(&"http://a/old"));
}

#[test]
fn a_shorter_way_has_a_stored_document_expanded_again() {
    let mut bench = Bench::new(|_| {});
    bench.offer("http://a/1", 4);
    let uri = bench.start_all(NOW).remove(0);
    bench.end(uri, true);
    bench.offer("http://a/1", 5);
    assert!(bench.frontier.entries_to_expand(&bench.ledger, 9).unwrap().is_empty());
    bench.offer("http://a/1", 2);
    assert_eq!(bench.frontier.entries_to_expand(&bench.ledger, 9).unwrap()[0].depth, 2);
}

#[test]
fn a_failure_does_not_use_up_the_limit() {
    let mut bench = Bench::new(|plan| plan.limits.documents = Some(1));
    for iri in ["http://a/1", "http://b/1", "http://c/1"] {
        bench.offer(iri, 0);
    }
    for (expected, is_stored) in [(1, false), (1, true)] {
        let mut uris = bench.start_all(NOW);
        assert_eq!(uris.len(), expected);
        bench.end(uris.remove(0), is_stored);
    }
    assert!(bench.start_all(NOW).is_empty());
    assert!(bench.frontier.has_reached_a_limit());
}

#[test]
fn a_paused_host_holds_up_no_other() {
    let mut bench = Bench::new(|_| {});
    let paused = bench.offer("http://a/1", 0).host;
    let until = NOW + Duration::from_mins(5);
    bench.frontier.pause(paused, until);
    bench.offer("http://a/2", 0);
    bench.offer("http://b/1", 0);
    assert_eq!(iris(&bench.start_all(NOW)), ["http://b/1"]);
    assert_eq!(iris(&bench.start_all(until)), ["http://a/1", "http://a/2"]);
}
