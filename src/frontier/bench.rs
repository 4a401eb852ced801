//! How the frontier's memory, restart and next URI fare as its queue grows.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use super::*;
use crate::prefixes::Prefixes;

const NOW: Timestamp = Timestamp(1_000_000_000_000);
const HOSTS: usize = 100_000;
const TIMED_URIS: u32 = 25_000;
const UNDER_WAY: usize = 250;
const RUNS: usize = 3;

fn open(file: &Path) -> (Ledger, Frontier) {
    let plan = Plan::from_uris(&["http://example.org/".to_owned()]).unwrap();
    let ledger = Ledger::open(file).unwrap();
    let id = ledger.save_plan("plan", &Prefixes::default(), None).unwrap();
    let frontier = Frontier::open(&ledger, id, Arc::new(plan)).unwrap();
    (ledger, frontier)
}

/// Fills the queue host by host, so that URIs which are handed out in a row lie far apart on disk.
fn fill(file: &Path, uris_per_host: usize) {
    let (ledger, mut frontier) = open(file);
    for n in 0..HOSTS * uris_per_host {
        let iri = format!("http://host{:06}.example/resource/{n}", n / uris_per_host);
        frontier.offer(&ledger, Lead::start(&iri, Role::Resource)).unwrap();
        if n % 10_000 == 0 {
            ledger.commit().unwrap();
        }
    }
    ledger.commit().unwrap();
}

/// The time from opening the ledger to the first URI, and the mean time of each further one.
fn restart_and_take(file: &Path) -> (Duration, Duration) {
    let start = Instant::now();
    let (ledger, mut frontier) = open(file);
    let window = Window { now: NOW, horizon: NOW };
    let mut uris = vec![frontier.next(&ledger, window, |_| false).unwrap().unwrap()];
    let restart = start.elapsed();

    let mut taking = Duration::ZERO;
    for _ in 0..TIMED_URIS {
        let start = Instant::now();
        // With so many hosts, none has its second turn while its first URI is under way.
        uris.push(frontier.next(&ledger, window, |_| false).unwrap().unwrap());
        taking += start.elapsed();
        if uris.len() == UNDER_WAY {
            uris.drain(..).for_each(|uri| frontier.take_back(&ledger, &uri).unwrap());
        }
    }
    (restart, taking / TIMED_URIS)
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

#[test]
#[ignore = "benchmark"]
fn bench_frontier() {
    let folder = tempfile::tempdir().unwrap();
    let [few, many] = [1, 100].map(|uris_per_host| {
        let file = folder.path().join(format!("{uris_per_host}.sqlite"));
        fill(&file, uris_per_host);
        let (restarts, takes) = (0..RUNS).map(|_| restart_and_take(&file)).unzip();
        let (restart, take) = (median(restarts), median(takes));
        println!("{} URIs: restart {restart:.2?}, next URI {take:.2?}", HOSTS * uris_per_host);
        take
    });
    println!("cost of the next URI, many to few: {:.2}", many.div_duration_f64(few));
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    println!("peak memory, with the filling: {}", peak.trim());
}
