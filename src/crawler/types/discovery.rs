//! Looks each property up, to learn its range from its own document.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::table::Table;
use crate::crawler::effect::{Context, Effect};
use crate::ledger::{Failure, HostId, PlanId, Result, Role, State, UriId, UriRecord};
use crate::plan::Plan;
use crate::publishers::has_no_binding_range;
use crate::skolem::is_skolem;
use crate::time::Timestamp;
use crate::typing::Mode;
use crate::uri::{host_of, wire_url, without_fragment};

/// How long links wait for a vocabulary host that finishes no look-up, beside the time that politeness takes.
const PATIENCE: Duration = Duration::from_secs(5);
/// The requests that may come between two look-ups on a host: its other tiers take turns, with redirects.
const REQUESTS_PER_ROUND: u32 = 8;
/// How long after a timeout the other terms of a namespace are not asked for.
const DEAD_FOR: Duration = Duration::from_secs(60);
/// A document that waits for many look-ups is read again after each such part of them, not after each one.
const PARTS: usize = 4;

/// The lower, the sooner: first those that links wait for, and among equals the most used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(u32);

impl Rank {
    fn new(is_awaited: bool, uses: u64) -> Self {
        Self(uses.leading_zeros() + if is_awaited { 0 } else { u64::BITS })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// So many more triples have the property.
    Used(u64),
    /// Links wait for the answer.
    Awaited,
}

/// One plan's look-ups.
pub struct Discovery {
    id: PlanId,
    pub plan: Arc<Plan>,
    /// Properties whose look-ups, and those of their ancestors, have all ended.
    known: FxHashSet<String>,
    /// The terms that were queued, with the look-up of each that has not ended yet.
    asked: FxHashMap<String, Option<(UriId, HostId, Rank)>>,
    /// How many triples have each property that is not known yet.
    uses: FxHashMap<String, u64>,
    /// For a term that was queued as an ancestor: the property that needs it.
    descendants: FxHashMap<String, String>,
    pending: FxHashMap<HostId, PendingHost>,
    dead_namespaces: FxHashMap<String, Timestamp>,
}

/// Look-ups that have not ended and are still worth waiting for.
pub type Awaited = BTreeSet<(HostId, UriId)>;

#[derive(Default)]
struct LookUp {
    terms: Vec<String>,
    /// The URIs whose documents have links that wait for it.
    waiters: FxHashSet<UriId>,
}

struct PendingHost {
    look_ups: FxHashMap<UriId, LookUp>,
    /// How many more of its look-ups must end before a waiter's links are read again.
    countdowns: FxHashMap<UriId, usize>,
    patience: Duration,
    /// `None` once nothing waits for the host any more.
    give_up_at: Option<Timestamp>,
}

impl Discovery {
    pub fn new(id: PlanId, plan: Arc<Plan>) -> Self {
        Self {
            id,
            plan,
            known: FxHashSet::default(),
            asked: FxHashMap::default(),
            uses: FxHashMap::default(),
            descendants: FxHashMap::default(),
            pending: FxHashMap::default(),
            dead_namespaces: FxHashMap::default(),
        }
    }

    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.pending.values().filter_map(|host| host.give_up_at).min()
    }

    /// Notes that some links in the document of `waiter` wait for these look-ups.
    pub fn wait(&mut self, cx: &Context, waiter: UriId, awaited: Awaited) {
        if awaited.is_empty() {
            self.release(cx, vec![waiter]);
        }
        for on_one_host in Vec::from_iter(awaited).chunk_by(|a, b| a.0 == b.0) {
            let Some(host) = self.pending.get_mut(&on_one_host[0].0) else { continue };
            host.countdowns.insert(waiter, on_one_host.len().div_ceil(PARTS));
            for (_, look_up) in on_one_host {
                host.look_ups.entry(*look_up).and_modify(|look_up| _ = look_up.waiters.insert(waiter));
            }
        }
    }

    fn release(&self, cx: &Context, uris: Vec<UriId>) {
        if !uris.is_empty() {
            cx.emit(Effect::LinksMayGo { plan: self.id, uris });
        }
    }

    /// Stops waiting for hosts that have been silent too long.
    pub fn give_up_on_silent_hosts(&mut self, cx: &Context) {
        let silent = self
            .pending
            .values_mut()
            .filter_map(|host| host.give_up_at.take_if(|at| *at <= cx.now).map(|_| host));
        let waiters = silent.flat_map(|host| host.countdowns.drain()).map(|(waiter, _)| waiter).collect();
        self.release(cx, waiters);
    }

    /// The failure to record for a look-up that is not worth a request.
    pub fn foregone_failure(&self, uri: &UriRecord, now: Timestamp) -> Option<Failure> {
        let namespace = namespace_of(&uri.url);
        (uri.role == Role::Vocabulary
            && self.dead_namespaces.get(namespace).is_some_and(|&until| until > now))
        .then(|| Failure {
            cause: "dead vocabulary".into(),
            message: format!("{namespace} is not answering"),
        })
    }

    /// Notes the end of a look-up.
    pub fn end(&mut self, cx: &Context, uri: &UriRecord) {
        let now = cx.now;
        let timed_out = uri.failure.as_ref().is_some_and(|failure| failure.cause == "timeout");
        if timed_out {
            self.dead_namespaces.retain(|_, until| *until > now);
            self.dead_namespaces.insert(namespace_of(&uri.url).to_owned(), now + DEAD_FOR);
        }
        let Some(host) = self.pending.get_mut(&uri.host) else { return };
        let LookUp { terms, mut waiters } = host.look_ups.remove(&uri.id).unwrap_or_default();
        waiters.retain(|waiter| {
            let Some(countdown) = host.countdowns.get_mut(waiter) else { return false };
            *countdown -= 1;
            *countdown == 0 && host.countdowns.remove(waiter).is_some()
        });
        if uri.failure.is_none() || (host.give_up_at.is_some() && !timed_out) {
            host.give_up_at = Some(now + host.patience);
        }
        if host.look_ups.is_empty() {
            self.pending.remove(&uri.host);
        }
        self.asked.extend(terms.into_iter().map(|term| (term, None)));
        self.release(cx, waiters.into_iter().collect());
    }

    /// Has the ancestors of properties worked out again, after a declaration changed.
    pub fn forget_ancestry(&mut self) {
        self.known.clear();
    }

    /// Goes on with the properties for whose sake these terms were queued. A property's search for ancestors is
    /// bounded, and a term's own would let a vocabulary lead from parent to parent for ever.
    pub fn look_for_parents(&mut self, cx: &Context, table: &mut Table, terms: &[String]) -> Result<()> {
        self.forget_ancestry();
        for term in terms {
            let property = self.descendants.get(term).or_else(|| Some(self.asked.get_key_value(term)?.0));
            if let Some(property) = property.cloned() {
                self.look_up(cx, table, &property, Need::Used(0))?;
            }
        }
        Ok(())
    }

    /// Whether the property needs a look-up that has not been queued, or one that is worth waiting for.
    pub fn holds_back(&self, table: &Table, property: &str) -> bool {
        let is_awaited = |term: &String| match self.asked.get(term) {
            Some(open) => open.is_some_and(|(_, host, _)| self.waits_for(host)),
            None => true,
        };
        table.settings.discover
            && !self.known.contains(property)
            && table.rules.look_ups(property).iter().any(is_awaited)
    }

    fn waits_for(&self, host: HostId) -> bool {
        self.pending.get(&host).is_some_and(|host| host.give_up_at.is_some())
    }

    /// Queues the look-ups that a property needs.
    pub fn look_up(
        &mut self,
        cx: &Context,
        table: &mut Table,
        property: &str,
        need: Need,
    ) -> Result<Awaited> {
        if !table.settings.discover || self.known.contains(property) {
            return Ok(Awaited::new());
        }
        let uses = self.uses.entry(property.to_owned()).or_default();
        *uses += if let Need::Used(triples) = need { triples } else { 0 };
        let rank = Rank::new(need == Need::Awaited, *uses);
        // A document that is already at hand may name a parent, which needs a look-up in turn.
        let terms = loop {
            let terms = table.rules.look_ups(property);
            let is_unasked = |term: &&String| {
                self.asked.get(*term).is_none_or(|open| open.is_some_and(|(.., was)| rank < was))
            };
            let unasked: Vec<_> = terms.iter().filter(is_unasked).collect();
            if unasked.is_empty() {
                break terms;
            }
            for term in unasked {
                if term != property && !self.asked.contains_key(term) {
                    self.descendants.insert(term.clone(), property.to_owned());
                }
                self.ask(cx, table, term, rank)?;
            }
        };
        let open = terms.iter().filter_map(|term| *self.asked.get(term)?);
        let mut awaited: Awaited = open.map(|(uri, host, _)| (host, uri)).collect();
        if awaited.is_empty() {
            self.uses.remove(property);
            self.known.insert(property.to_owned());
        }
        awaited.retain(|&(host, _)| self.waits_for(host));
        Ok(awaited)
    }

    fn ask(&mut self, cx: &Context, table: &mut Table, term: &str, rank: Rank) -> Result<()> {
        self.asked.insert(term.to_owned(), None);
        let is_pointless = is_skolem(term)
            || (self.plan.publishers && has_no_binding_range(term, table.settings.mode == Mode::Strict));
        let Some(url) = wire_url(term).filter(|_| !is_pointless) else { return Ok(()) };
        let uri = cx.ledger.ensure_uri(&url, without_fragment(term), Role::Vocabulary)?;
        cx.ledger.set_look_up(table.id_of(&cx.ledger, term)?, uri.id)?;
        cx.emit(Effect::LookUp { plan: self.id, term: term.to_owned(), depth: rank.0 });
        if uri.state != State::Queued {
            return table.learn(&cx.ledger, &uri, term);
        }
        self.asked.insert(term.to_owned(), Some((uri.id, uri.host, rank)));
        let delay = self.plan.fetch.delay_for(host_of(&url));
        let patience = PATIENCE.saturating_add(delay.saturating_mul(REQUESTS_PER_ROUND));
        let host = self.pending.entry(uri.host).or_insert_with(|| PendingHost {
            look_ups: FxHashMap::default(),
            countdowns: FxHashMap::default(),
            patience,
            give_up_at: Some(cx.now + patience),
        });
        host.look_ups.entry(uri.id).or_default().terms.push(term.to_owned());
        Ok(())
    }
}

fn namespace_of(url: &str) -> &str {
    url.rsplit_once('/').map_or(url, |(namespace, _)| namespace)
}
