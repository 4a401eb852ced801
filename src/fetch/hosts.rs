//! The table of hosts that all plans share.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::host::Host;
use super::{Peers, Settings};
use crate::time::{Clock, Timestamp};

const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
/// An idle host is worth keeping for its robots.txt: this long, and only while all fit in `IDLE_BYTES`.
const IDLE_TIME: Duration = Duration::from_hours(24);
const IDLE_BYTES: usize = 32 << 20;
const BYTES_PER_HOST: usize = 1024;

/// Each host's pace, pause and robots.txt. There is one table in a process.
#[derive(Default)]
pub struct Hosts {
    table: Mutex<Table>,
    pub(super) peers: Option<Box<dyn Peers>>,
}

#[derive(Default)]
struct Table {
    entries: HashMap<Box<str>, Entry>,
    next_sweep: Option<Instant>,
    clock: Clock,
}

struct Entry {
    host: Arc<Host>,
    last_used: Instant,
}

impl Hosts {
    pub fn new(clock: Clock, peers: Option<Box<dyn Peers>>) -> Self {
        Self { table: Mutex::new(Table { clock, ..Table::default() }), peers }
    }

    /// Leaves a host alone until then, as it asked of an earlier run.
    pub fn pause(&self, host: &str, until: Timestamp, now: Timestamp) {
        self.get(host).pause(until.since(now));
    }

    pub fn paused_until(&self, host: &str, now: Timestamp) -> Option<Timestamp> {
        self.get(host).pause_left().map(|left| now + left)
    }

    /// The least time that politeness takes for so many requests.
    pub fn time_for(&self, host: &str, requests: u64, settings: &Settings) -> Duration {
        let host = self.get(host);
        let crawl_delay = if settings.robots { host.robots.crawl_delay() } else { Duration::ZERO };
        let delay = settings.delay_for(&host.name).max(crawl_delay);
        let pause = host.pause_left().unwrap_or_default();
        delay.saturating_mul(requests.try_into().unwrap_or(u32::MAX)).saturating_add(pause)
    }

    pub(super) fn get(&self, name: &str) -> Arc<Host> {
        self.table.lock().get(name, Instant::now())
    }
}

impl Table {
    fn get(&mut self, name: &str, now: Instant) -> Arc<Host> {
        if self.next_sweep.is_none_or(|due| due <= now) {
            self.forget_idle_hosts(now);
            self.next_sweep = Some(now + SWEEP_INTERVAL);
        }
        if let Some(entry) = self.entries.get_mut(name) {
            entry.last_used = now;
            return Arc::clone(&entry.host);
        }
        let host = Arc::new(Host::new(name, self.clock.clone()));
        self.entries.insert(name.into(), Entry { host: Arc::clone(&host), last_used: now });
        host
    }

    fn forget_idle_hosts(&mut self, now: Instant) {
        let mut idle: Vec<_> = self.entries.values().filter(|entry| entry.is_idle(now)).collect();
        idle.sort_unstable_by_key(|entry| Reverse(entry.last_used));
        let mut bytes = 0;
        let surplus = idle.into_iter().skip_while(|entry| {
            bytes += BYTES_PER_HOST + entry.host.robots.size();
            bytes <= IDLE_BYTES && entry.last_used + IDLE_TIME > now
        });
        for host in surplus.map(|entry| Arc::clone(&entry.host)).collect::<Vec<_>>() {
            self.entries.remove(host.name.as_str());
        }
    }
}

impl Entry {
    fn is_idle(&self, now: Instant) -> bool {
        Arc::strong_count(&self.host) == 1 && self.host.owed_quiet_until().is_none_or(|until| until <= now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn idle_hosts_are_forgotten_but_busy_and_paused_ones_are_not() {
        let mut table = Table::default();
        let start = Instant::now();
        let busy = table.get("busy", start);
        table.get("paused", start).pause(IDLE_TIME * 2);
        for n in 0..100_000 {
            table.get(&n.to_string(), start + Duration::from_millis(10 * n));
            assert!(table.entries.len() <= IDLE_BYTES / BYTES_PER_HOST + 3002);
        }
        assert!(table.entries.contains_key("90000") && !table.entries.contains_key("0"));

        let a_day_later = start + IDLE_TIME + Duration::from_hours(1);
        assert!(Arc::ptr_eq(&table.get("busy", a_day_later), &busy));
        assert!(table.entries.contains_key("paused"));
        assert_eq!(table.entries.len(), 2);
    }
}
