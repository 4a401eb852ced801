//! Runs the real engine and ledger for 180 days, on a simulated clock and web.
//!
//! Links, redirects, listings, feeds, ranges and plans change, hosts fail, and the process dies at any step.
//! `LDCRAWL_ROUNDS` sets the number of seeds, and `LDCRAWL_FIRST_SEED` the first.

mod feeds;
mod history;
mod plans;
mod process;
mod publishers;
mod store;
mod web;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use plans::{DELAY, Plans};
use process::{End, Process};
use store::Store;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use web::{LONGEST_PAUSE, Web};

use super::job::Environment;
use super::plan_run::Lifetime;
use crate::fetch::{Hosts, Network};
use crate::home::Dataset;
use crate::home::control::Amendment;
use crate::ledger::{Ledger, PlanId, Role, State, UriId, UriRecord};
use crate::plan::Plan;
use crate::report::Verification;
use crate::time::{Clock, Timestamp};

const DEATH: &str = "the process dies here";
const HOUR: Duration = Duration::from_hours(1);
const DAY: Duration = Duration::from_hours(24);
const START: Timestamp = Timestamp(1_800_000_000_000);
/// The copy is held to a fresh crawl after each.
const SEASONS: [u32; 3] = [60; 3];

/// A dataset with the folder of its ledger.
struct Copy {
    dataset: Arc<Dataset>,
    store: Store,
    ledger: Ledger,
    states: history::States,
    folder: TempDir,
}

impl Copy {
    fn new() -> Self {
        // The ledger is synced before each write, which is slow on a disk.
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        let store = Store::default();
        let dataset = Arc::new(Dataset::over(Arc::new(store.clone()), folder.path()).unwrap());
        Self { ledger: dataset.open_ledger().unwrap(), dataset, store, folder, states: Default::default() }
    }

    fn uris(&self) -> Vec<UriRecord> {
        self.ledger.uris_after(UriId::default(), usize::MAX).unwrap()
    }

    /// How each plan comes to each URI.
    fn queues(&self) -> String {
        let line = |uri: UriRecord| {
            let entries = self.ledger.queue_entries(uri.id).unwrap();
            let links = entries
                .iter()
                .map(|it| self.ledger.links(it.plan, uri.document.unwrap_or_default()).unwrap());
            let (links, UriRecord { id, url, role, state, document, dropped_by, .. }) =
                (Vec::from_iter(links), uri);
            format!("\n{id:?} {url} {role:?} {state:?} {document:?} {dropped_by:?} {entries:?} {links:?}")
        };
        self.uris().into_iter().map(line).collect()
    }

    fn verify(&self) {
        let verification = Verification::of(&*self.dataset.graphs.snapshot().unwrap(), &self.ledger).unwrap();
        assert_eq!(verification.disagreements, []);
        assert!(
            self.ledger.failures(START).unwrap().iter().all(|failures| failures.cause != "internal error")
        );
    }

    /// For each URI that is reached and has data: the name of its graph, and its triples, kept and quarantined.
    fn view(&self) -> BTreeMap<String, (String, BTreeSet<String>)> {
        let (mut view, contents) = (BTreeMap::new(), self.store.contents.lock());
        for uri in self.uris().into_iter().filter(|uri| uri.role.is_data() && uri.is_wanted()) {
            let Some(document) = self.ledger.document_of(&uri).unwrap() else { continue };
            let Some(graph) = document.graph else { continue };
            let kept = contents
                .0
                .get(&oxrdf::NamedNode::new_unchecked(&graph))
                .into_iter()
                .flat_map(|triples| triples.iter());
            let findings = self.ledger.findings_in(document.id, usize::MAX).unwrap().into_iter();
            let triples = kept
                .map(ToString::to_string)
                .chain(findings.map(|it| format!("{} {:?}", it.triple, it.ruling)));
            view.insert(uri.url, (graph, triples.collect()));
        }
        view
    }
}

struct Simulation<'a> {
    runtime: &'a Runtime,
    clock: Clock,
    random: Rng,
    web: Arc<Web>,
    plans: Plans,
    loaded: Vec<Arc<Plan>>,
    /// Small enough, for some seeds, that documents take the path of large ones.
    memory: usize,
    /// When the process was down, and for how long.
    downtimes: Vec<(Timestamp, Duration)>,
    /// Since when each plan, as it is now, has been seen to reach each URI.
    reached_since: HashMap<(PlanId, UriId), Timestamp>,
    /// Printed if the simulation fails.
    log: Vec<String>,
}

impl<'a> Simulation<'a> {
    fn start(&self, copy: &Copy, lifetime: Lifetime) -> Process<'a> {
        // A new process knows nothing of the last one's requests.
        self.wait(2 * DELAY);
        let network = Network {
            hosts: Arc::new(Hosts::new(self.clock.clone(), None)),
            scratch: copy.folder.path().into(),
            transport: Some(self.web.clone()),
            ..Network::default()
        };
        let (runtime, clock) = (self.runtime.handle().clone(), self.clock.clone());
        let environment = Environment { runtime, clock, network, memory: self.memory };
        Process::start(self.runtime, environment, &copy.dataset, self.loaded.clone(), lifetime)
    }

    fn wait(&self, length: Duration) {
        self.runtime.block_on(async { tokio::time::sleep(length).await });
    }

    fn note(&mut self, what: impl std::fmt::Display) {
        self.log.push(format!("{} {what}", self.clock.now()));
    }

    /// Runs the daemon through so many days of changes and deaths.
    fn live(&mut self, copy: &Copy, days: u32) {
        let end = self.clock.now() + DAY * days;
        let mut process = self.start(copy, Lifetime::Forever);
        self.reached_since.clear();
        while self.clock.now() < end {
            // Some things happen in the middle of what the last one set off.
            let quiet = if self.random.u8(..4) == 0 { Duration::from_secs(20) } else { 2 * DAY };
            let next = self.clock.now() + quiet.mul_f64(self.random.f64());
            if process.run_until(next, &mut self.random) == End::Died {
                drop(process);
                *copy.store.fuse.lock() = None;
                let downtime =
                    if self.random.u8(..4) == 0 { 2 * DAY } else { HOUR }.mul_f64(self.random.f64());
                self.note(format_args!("died, and is down for {downtime:?}"));
                self.downtimes.push((self.clock.now(), downtime));
                self.wait(downtime);
                process = self.start(copy, Lifetime::Forever);
                copy.verify();
                continue;
            }
            self.check_revisits(copy);
            copy.states.note(copy, self.clock.now());
            match self.random.u8(..20) {
                0 | 1 => process.fuse = Some(self.random.usize(1..60)),
                2 => *copy.store.fuse.lock() = Some(self.random.usize(..4)),
                3 | 4 => {
                    let change = self.plans.change(&mut self.random);
                    self.note(change);
                    self.loaded = self.plans.load(copy.folder.path());
                    self.reached_since.clear();
                    process.reload(self.loaded.clone());
                }
                5 => {
                    self.note("pruned");
                    process.amend(Amendment::Prune { dataset: String::new() });
                }
                6 => copy.verify(),
                _ => {
                    let change = self.web.state.lock().change(self.clock.now());
                    self.note(change);
                }
            }
        }
        drop(process);
        *copy.store.fuse.lock() = None;
    }

    /// Each stored document was asked for within each of its plans' `revisit.max`, outages aside.
    fn check_revisits(&mut self, copy: &Copy) {
        let (now, web, mut reached_since) = (self.clock.now(), self.web.state.lock(), HashMap::new());
        let ids: HashMap<_, _> = copy.ledger.plans().unwrap().into_iter().collect();
        for uri in copy.uris().into_iter().filter(|uri| uri.state == State::Stored) {
            let document = copy.ledger.document_of(&uri).unwrap().unwrap();
            if document.role == Role::Entry {
                continue;
            }
            let asked_at = web.last_request[&document.url];
            let outages =
                self.downtimes.iter().copied().chain(web.pauses.iter().map(|&time| (time, LONGEST_PAUSE)));
            let excused: Duration =
                outages.filter(|&(time, length)| time + length > asked_at).map(|(_, length)| length).sum();
            for (id, _) in copy.ledger.plans_reaching(uri.id).unwrap() {
                let plan = self.loaded.iter().find(|plan| plan.name == ids[&id]).unwrap();
                let since = *self.reached_since.get(&(id, uri.id)).unwrap_or(&now);
                reached_since.insert((id, uri.id), since);
                let first_chance =
                    plan.schedule.as_ref().map_or(since, |schedule| schedule.next_after(since).unwrap());
                let deadline = first_chance.max(asked_at + plan.revisit.max) + excused + HOUR;
                assert!(
                    now <= deadline,
                    "{}: {uri:?} was last asked for at {asked_at}, and it is {now}",
                    plan.name
                );
            }
        }
        self.reached_since = reached_since;
    }

    /// Crawls until nothing is due, and prunes.
    fn crawl(&mut self, copy: &Copy, refresh: bool) {
        let mut process = self.start(copy, Lifetime::OnePass { refresh });
        assert_eq!(process.run_until(self.clock.now() + HOUR, &mut self.random), End::Done);
        process.amend(Amendment::Prune { dataset: String::new() });
        assert_eq!(process.run_until(self.clock.now() + HOUR, &mut self.random), End::Done);
        copy.verify();
    }

    /// The mirror property: with the web at rest, a refresh and a prune leave what a fresh crawl would.
    fn compare_with_a_fresh_crawl(&mut self, copy: &Copy) {
        self.note("the web stands still");
        self.web.state.lock().heal();
        self.wait(LONGEST_PAUSE);
        // Only the third 404 in a row removes a graph.
        let is_missing =
            |uri: &UriRecord| uri.is_wanted() && uri.document.is_some() && uri.status == Some(404);
        // What a feed has just withdrawn is fetched by the next refresh, if a link still leads to it.
        let is_withdrawn =
            |uri: &UriRecord| uri.is_wanted() && uri.state == State::Gone && uri.failure.is_none();
        for _ in 0..8 {
            self.crawl(copy, true);
            if !copy.uris().iter().any(|uri| is_missing(uri) || is_withdrawn(uri)) {
                break;
            }
        }
        let (fresh, last_request) = (Copy::new(), self.web.state.lock().last_request.clone());
        self.crawl(&fresh, false);
        self.web.state.lock().last_request = last_request;

        let (ours, theirs) = (copy.view(), fresh.view());
        assert_eq!(
            Vec::from_iter(ours.keys()),
            Vec::from_iter(theirs.keys()),
            "{}\n{}",
            copy.queues(),
            fresh.queues()
        );
        for ((uri, (name, triples)), (their_name, their_triples)) in ours.iter().zip(theirs.values()) {
            // Which of its URIs names a graph, and with it the blank nodes, depends on which came first.
            let anonymous = |triples: &BTreeSet<String>| {
                Vec::from_iter(triples.iter().filter(|it| !it.contains("genid")).cloned())
            };
            assert_eq!(
                (anonymous(triples), triples.len()),
                (anonymous(their_triples), their_triples.len()),
                "{uri}"
            );
            assert!(
                name != their_name || triples == their_triples,
                "{uri}: {triples:?} against {their_triples:?}"
            );
            assert!(
                ours.contains_key(name) || self.loaded[0].graph_name == crate::plan::GraphName::Document,
                "{name}"
            );
        }
        let count =
            |copy: &Copy| (copy.store.contents.lock().0.len(), copy.ledger.totals().unwrap().documents);
        assert_eq!(count(copy), count(&fresh), "{}\n{}", copy.queues(), fresh.queues());
    }
}

impl Drop for Simulation<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("{}", self.log.join("\n"));
        }
    }
}

fn simulate(seed: u64) {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).max_blocking_threads(1).build().unwrap();
    let _on_its_clock = runtime.enter();
    let (mut random, began) = (Rng::with_seed(seed), tokio::time::Instant::now());
    let clock = Clock::new(move || START + began.elapsed());
    let (copy, plans) = (Copy::new(), Plans::new(&mut random));
    let mut simulation = Simulation {
        runtime: &runtime,
        web: Arc::new(Web::new(clock.clone(), random.fork())),
        clock,
        loaded: plans.load(copy.folder.path()),
        log: vec![format!("seed {seed}"), plans.describe()],
        plans,
        memory: if random.bool() { 8 << 10 } else { 8 << 20 },
        random,
        downtimes: Vec::new(),
        reached_since: HashMap::new(),
    };
    for days in SEASONS {
        simulation.live(&copy, days);
        simulation.compare_with_a_fresh_crawl(&copy);
        copy.states.check(&copy, simulation.clock.now());
    }
    let shortest_gap = simulation.web.state.lock().shortest_gap;
    assert!(shortest_gap >= DELAY, "two requests to a host were {shortest_gap:?} apart");
}

#[test]
fn the_copy_stays_true_for_months() {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().expect(name));
    let (first, rounds) = (number("LDCRAWL_FIRST_SEED", 0), number("LDCRAWL_ROUNDS", 4));
    let has_failed = |&seed: &u64| std::panic::catch_unwind(|| simulate(seed)).is_err();
    let failed: Vec<_> = (first..first + rounds).filter(has_failed).collect();
    assert!(failed.is_empty(), "{} of {rounds} seeds failed: {failed:?}", failed.len());
}
