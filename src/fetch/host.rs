//! One host's line of waiting requests, and whether it is worth asking at all.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep_until};

use super::pace::Pace;
use super::{FOREVER, FetchError, Peers, robots};
use crate::time::Clock;

/// A longer wait goes back to the caller, unless it is the caller's own delay.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// So many different requests with no answer in between mean that the host is down.
const MAX_UNANSWERED: u32 = 5;
/// An outage that recurs lasts twice as long each time.
const FIRST_OUTAGE: Duration = Duration::from_secs(5);
const LONGEST_OUTAGE: Duration = Duration::from_mins(10);

/// Who is asking. A failure holds only for the same way to the host: another plan may have the
/// right proxy or root certificate, and an ordinary request waits longer than an optional one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Caller {
    pub fetcher: u64,
    pub is_https: bool,
    pub is_optional: bool,
}

impl Caller {
    fn speaks_for(self, other: Self) -> bool {
        self == other || self == Self { is_optional: false, ..other }
    }
}

pub struct Politeness {
    pub delay: Duration,
    pub connections: usize,
}

pub struct Host {
    pub name: String,
    pub robots: robots::Cache,
    /// Fair, so requests start in the order they came.
    line: tokio::sync::Mutex<()>,
    connection_freed: Notify,
    state: Mutex<State>,
    clock: Clock,
}

#[derive(Default)]
struct State {
    pace: Pace,
    paused_until: Option<Instant>,
    https_only_until: Option<Instant>,
    on_the_wire: usize,
    /// Since when an answer has been awaited without a byte arriving.
    silent_since: Option<Instant>,
    unanswered: u32,
    outages: Vec<Outage>,
}

struct Outage {
    caller: Caller,
    error: FetchError,
    length: Duration,
    until: Instant,
}

impl Host {
    pub fn new(name: &str, clock: Clock) -> Self {
        Self {
            name: name.to_owned(),
            robots: robots::Cache::default(),
            line: tokio::sync::Mutex::default(),
            connection_freed: Notify::new(),
            state: Mutex::default(),
            clock,
        }
    }

    /// Waits until a request may start. It holds a permit of `wire` only from then on.
    pub async fn turn<'a>(
        &'a self,
        caller: Caller,
        politeness: &Politeness,
        wire: &'a Semaphore,
        peers: Option<&dyn Peers>,
    ) -> Result<Turn<'a>, FetchError> {
        let _first_in_line = self.line.lock().await;
        loop {
            self.check_outage(caller)?;
            if self.state.lock().on_the_wire >= politeness.connections {
                self.connection_freed.notified().await;
                continue;
            }
            // The permit comes first: waiting for it after taking the turn would eat into the delay.
            let permit = wire.acquire().await.map_err(|closed| FetchError::Setup(closed.to_string()))?;
            let Err(next_turn) = self.take_turn(politeness.delay, peers).await else {
                return Ok(Turn::begin(self, permit));
            };
            drop(permit);
            self.check_wait(next_turn.saturating_duration_since(Instant::now()), politeness)?;
            sleep_until(next_turn).await;
        }
    }

    /// Takes the host's turn now, or says when to try again. No request starts any other way.
    async fn take_turn(&self, delay: Duration, peers: Option<&dyn Peers>) -> Result<(), Instant> {
        let now = Instant::now();
        if let Some(until) = self.state.lock().paused_until.filter(|&until| until > now) {
            return Err(until);
        }
        match peers {
            Some(peers) => {
                peers.take_turn(&self.name, delay).await.map_err(|wait| Instant::now() + wait.min(FOREVER))
            }
            None => self.state.lock().pace.try_start(delay, now.into()).map_err(Instant::from),
        }
    }

    pub fn check_wait(&self, wait: Duration, politeness: &Politeness) -> Result<(), FetchError> {
        if wait > LONGEST_WAIT.max(politeness.delay) {
            return Err(FetchError::Paused { host: self.name.clone(), until: self.clock.now() + wait });
        }
        Ok(())
    }

    /// Takes in a `Strict-Transport-Security` header that came over https (RFC 6797).
    pub fn note_hsts(&self, header: &str) {
        let mut directives = header.split(';').filter_map(|directive| directive.split_once('='));
        let max_age = directives.find(|(name, _)| name.trim().eq_ignore_ascii_case("max-age"));
        if let Some(seconds) = max_age.and_then(|(_, value)| value.trim().trim_matches('"').parse().ok()) {
            self.state.lock().https_only_until =
                Some(Instant::now() + Duration::from_secs(seconds).min(FOREVER));
        }
    }

    pub fn is_https_only(&self) -> bool {
        self.state.lock().https_only_until.is_some_and(|until| until > Instant::now())
    }

    pub fn pause(&self, length: Duration) {
        let mut state = self.state.lock();
        state.paused_until = state.paused_until.max(Some(Instant::now() + length.min(FOREVER)));
    }

    pub fn pause_left(&self) -> Option<Duration> {
        self.state.lock().paused_until?.checked_duration_since(Instant::now())
    }

    /// Until when forgetting this host would break a pause or a delay.
    pub fn owed_quiet_until(&self) -> Option<Instant> {
        let state = self.state.lock();
        state.paused_until.max(state.pace.rests_at().map(Instant::from))
    }

    pub fn check_outage(&self, caller: Caller) -> Result<(), FetchError> {
        let state = self.state.lock();
        let mut outages = state.outages.iter();
        let outage = outages.find(|outage| outage.caller.speaks_for(caller) && outage.until > Instant::now());
        outage.map_or(Ok(()), |outage| Err(outage.error.clone()))
    }

    /// Makes the caller's requests fail at once with `error` for a while, and returns it.
    pub fn begin_outage(&self, caller: Caller, error: FetchError) -> FetchError {
        let now = Instant::now();
        let outages = &mut self.state.lock().outages;
        outages.retain(|outage| outage.until + LONGEST_OUTAGE > now);
        let length = match outages.extract_if(.., |outage| outage.caller == caller).next() {
            Some(current) if current.until > now => current.length,
            Some(past) => LONGEST_OUTAGE.min(past.length * 2),
            None => FIRST_OUTAGE,
        };
        outages.push(Outage { caller, error: error.clone(), length, until: now + length });
        error
    }

    /// Notes a request that got no answer. Retries of it do not count again.
    pub fn count_unanswered(&self, caller: Caller) {
        if caller.is_optional {
            return;
        }
        let mut state = self.state.lock();
        state.unanswered = state.unanswered.saturating_add(1);
        if state.unanswered >= MAX_UNANSWERED {
            drop(state);
            self.begin_outage(caller, FetchError::HostDown { host: self.name.clone() });
        }
    }

    /// Resolves once the host has kept requests waiting for `patience` from now on without sending a byte.
    pub async fn silence(&self, patience: Duration) {
        let mut since = Instant::now();
        loop {
            sleep_until(since + patience).await;
            match self.state.lock().silent_since {
                Some(start) if start <= since => return,
                start => since = start.unwrap_or_else(Instant::now),
            }
        }
    }
}

/// A request on the wire.
pub struct Turn<'a> {
    host: &'a Host,
    _permit: SemaphorePermit<'a>,
}

impl<'a> Turn<'a> {
    fn begin(host: &'a Host, permit: SemaphorePermit<'a>) -> Self {
        let mut state = host.state.lock();
        state.on_the_wire += 1;
        state.silent_since.get_or_insert_with(Instant::now);
        Self { host, _permit: permit }
    }

    /// Notes that some of the response has arrived.
    pub fn heard(&self) {
        let mut state = self.host.state.lock();
        state.silent_since = Some(Instant::now());
        state.unanswered = 0;
    }

    /// Ends a turn in which the host said all it had to.
    pub fn finish(self) {
        let mut state = self.host.state.lock();
        if state.on_the_wire == 1 {
            state.silent_since = None;
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.host.state.lock().on_the_wire -= 1;
        self.host.connection_freed.notify_one();
    }
}
