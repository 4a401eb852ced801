//! What to fetch next and when: a plan's scope, host queues and limits. Time is an argument.

mod lanes;
pub mod links;
mod quota;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::Arc;

use lanes::Lanes;
use quota::Quota;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ledger::{
    Expansion, HostId, Ledger, PlanId, QueueEntry, Result, Retention, Role, State, Tier, UriId, UriRecord,
};
use crate::memory::Cache;
use crate::path::Walk;
use crate::plan::Plan;
use crate::time::Timestamp;
use crate::uri::{host_of, wire_url, without_fragment};

/// The bytes for remembering which IRIs are queued, to spare the ledger a look-up for each repeated link.
const CACHE_SIZE: usize = 48 << 20;
const CACHE_ENTRY_SIZE: usize = 128;

/// A reason to have a URI in scope.
#[derive(Clone, Debug)]
pub struct Lead<'a> {
    pub iri: &'a str,
    pub role: Role,
    pub depth: u32,
    pub via: Option<UriId>,
    pub walks: Vec<Walk>,
}

impl<'a> Lead<'a> {
    /// A URI that the plan itself names.
    pub fn start(iri: &'a str, role: Role) -> Self {
        Self { iri, role, depth: 0, via: None, walks: Vec::new() }
    }
}

/// What may be handed out.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub now: Timestamp,
    /// URIs due after this time wait. It lags behind `now` so that a pass comes to an end.
    pub horizon: Timestamp,
}

/// One plan's queue: a lane for each host in memory, over the URIs in the ledger.
pub struct Frontier {
    id: PlanId,
    plan: Arc<Plan>,
    refreshed_at: Timestamp,
    /// The pass under way takes what was fetched before this, also if that joins the scope only now.
    due_if_fetched_before: Timestamp,
    lanes: Lanes,
    quota: Option<Quota>,
    /// The feeds whose entries the limits keep out.
    held_back: FxHashSet<UriId>,
    /// The URIs that were handed out, each with its host and whether it counts towards the quota.
    out: FxHashMap<UriId, (HostId, bool)>,
    /// URIs that are due, and that another plan is visiting.
    taken: FxHashSet<UriId>,
    /// The hosts that have visits under way, and how many may have, so that other workers get their share.
    held_hosts: usize,
    share_of_hosts: usize,
    /// Resources in scope, with their depths.
    queued: Cache<Box<str>, (UriId, u32)>,
    has_work_to_expand: bool,
}

impl Frontier {
    pub fn open(ledger: &Ledger, id: PlanId, plan: Arc<Plan>) -> Result<Self> {
        let frontier = Self {
            id,
            plan: Arc::clone(&plan),
            refreshed_at: Timestamp::default(),
            due_if_fetched_before: Timestamp::default(),
            lanes: Lanes::default(),
            quota: None,
            held_back: FxHashSet::default(),
            out: FxHashMap::default(),
            taken: FxHashSet::default(),
            held_hosts: 0,
            share_of_hosts: usize::MAX,
            queued: Cache::new(CACHE_SIZE),
            has_work_to_expand: true,
        };
        frontier.reopen(ledger, plan)
    }

    /// Goes on under another version of the plan. The URIs that are out stay so.
    pub fn reopen(mut self, ledger: &Ledger, plan: Arc<Plan>) -> Result<Self> {
        self.quota = Quota::new(&plan.limits);
        self.held_back.clear();
        self.plan = plan;
        self.reread(ledger).map(|()| self)
    }

    /// Drops all that it remembers of the queue, which has changed in the ledger.
    pub fn reread(&mut self, ledger: &Ledger) -> Result<()> {
        self.refreshed_at = ledger.refreshed_at(self.id)?;
        self.queued = Cache::new(CACHE_SIZE);
        self.has_work_to_expand = true;
        self.recount_quota();
        ledger.hosts_in_scope(self.id)?.into_iter().for_each(|host| self.lanes.wake(host));
        Ok(())
    }

    pub fn refreshed_at(&self) -> Timestamp {
        self.refreshed_at
    }

    pub fn take_those_fetched_before(&mut self, time: Timestamp) {
        self.due_if_fetched_before = time;
    }

    /// The resource, if it is known to be in scope at this depth or less. A quick test that may miss.
    pub fn find(&mut self, iri: &str, depth: u32) -> Option<UriId> {
        self.queued.get(iri).filter(|&&(_, known)| known <= depth).map(|&(uri, _)| uri)
    }

    /// Brings a URI into scope, or nearer to the seeds. Returns `None` for one that cannot be fetched.
    pub fn offer(&mut self, ledger: &Ledger, lead: Lead) -> Result<Option<UriRecord>> {
        let iri = without_fragment(lead.iri);
        let Some(url) = lead.role.url_of(iri) else { return Ok(None) };
        self.offer_record(ledger, ledger.ensure_uri(&url, iri, lead.role)?, lead).map(Some)
    }

    /// [`Self::offer`], for a URI that has its record.
    pub fn offer_record(&mut self, ledger: &Ledger, mut uri: UriRecord, lead: Lead) -> Result<UriRecord> {
        let iri = without_fragment(lead.iri);
        let old = ledger.queue_entry(self.id, uri.id)?;
        if old.is_none() {
            self.admit(ledger, &mut uri)?;
        }
        let mut entry = old.clone().unwrap_or(QueueEntry {
            uri: uri.id,
            plan: self.id,
            depth: lead.depth,
            via: lead.via,
            walks: BTreeSet::new(),
            expansion: Expansion::Done,
        });
        let mut reaches_further = old.is_none();
        if lead.depth < entry.depth {
            entry.depth = lead.depth;
            entry.via = lead.via;
            reaches_further = self.plan.follow.depth.is_some() || lead.role != Role::Resource;
        }
        for walk in lead.walks {
            reaches_further |= entry.walks.insert(walk);
        }
        // Entries come by the million, and most plans follow no link from them.
        let is_a_leaf =
            lead.role == Role::Entry && self.plan.follow.depth == Some(0) && entry.walks.is_empty();
        if reaches_further && uri.document.is_some() && !is_a_leaf {
            entry.expansion = Expansion::Due;
            self.has_work_to_expand = true;
        }
        if old.as_ref() != Some(&entry) {
            ledger.save_queue_entry(&entry, &uri)?;
            self.lanes.wake(uri.host);
        }
        if lead.role == Role::Resource {
            self.queued.insert(iri.into(), (uri.id, entry.depth), CACHE_ENTRY_SIZE + iri.len());
        }
        Ok(uri)
    }

    /// Puts a URI that is new to this plan under the plan's terms.
    fn admit(&mut self, ledger: &Ledger, uri: &mut UriRecord) -> Result<()> {
        let retention = match uri.retention {
            _ if self.plan.is_ad_hoc && uri.role.is_data() => Retention::Pinned,
            Retention::Pinned => Retention::Pinned,
            Retention::Usual | Retention::Superseded => Retention::Usual,
        };
        if retention != uri.retention {
            ledger.set_retention(uri.id, retention)?;
        }
        let is_in_another_scope = uri.dropped_by.take().is_none();
        if !is_in_another_scope {
            ledger.readmit(uri.id)?;
        }
        if let Some((fetched_at, next_visit)) = uri.fetched_at.zip(uri.next_visit) {
            let fetch = &self.plan.fetch;
            let has_a_key = wire_url(&uri.url).is_some_and(|url| fetch.has_headers_for(&url))
                || (uri.state == State::Failed && !fetch.headers.is_empty());
            // One that is blocked was never asked for, and the rules that blocked it may be what changed.
            let is_due = uri.state == State::Blocked
                || fetched_at < self.refreshed_at.max(self.due_if_fetched_before)
                || (is_in_another_scope && has_a_key);
            uri.next_visit = (!is_due).then(|| next_visit.min(fetched_at + self.plan.revisit.max));
            if uri.next_visit != Some(next_visit) {
                ledger.save_uri(uri)?;
            }
        }
        if let Some(quota) = &mut self.quota {
            quota.take(uri.host, owns_a_document(ledger, uri)?.into());
        }
        Ok(())
    }

    /// The next URI to visit. Hosts take turns, and none has more visits than connections.
    pub fn next(
        &mut self,
        ledger: &Ledger,
        window: Window,
        is_busy: impl Fn(UriId) -> bool,
    ) -> Result<Option<UriRecord>> {
        while let Some(host) = self.lanes.pop(window.now, window.horizon) {
            let lane = self.lanes.lane(host);
            if self.held_hosts + usize::from(lane.active == 0) > self.share_of_hosts {
                continue;
            }
            let turn = lane.turn;
            let mut heads = ledger.heads(self.id, host, lane.active + 1)?;
            if let Some(quota) = self.quota.as_mut().filter(|quota| quota.is_outdated) {
                quota.recount(ledger, self.id)?;
                count_new_visits(ledger, &self.out, quota)?;
            }
            let taken = heads.iter().filter(|&&(_, due, uri)| due <= window.horizon && is_busy(uri));
            self.taken.extend(taken.map(|&(.., uri)| uri).filter(|uri| !self.out.contains_key(uri)));
            heads.retain(|&(tier, _, uri)| !is_busy(uri) && self.has_room(host, tier));
            heads.dedup_by_key(|(tier, ..)| *tier);
            let (due, later): (Vec<_>, Vec<_>) =
                heads.into_iter().partition(|&(_, due, _)| due <= window.horizon);
            match due.get(turn % due.len().max(1)) {
                Some(&(.., uri)) => {
                    if let Some(uri) = ledger.uri(uri)?
                        && self.hand_out(ledger, &uri)?
                    {
                        return Ok(Some(uri));
                    }
                }
                None => self.lanes.rest(host, later.iter().map(|&(_, due, _)| due).min()),
            }
        }
        Ok(None)
    }

    fn has_room(&mut self, host: HostId, tier: Tier) -> bool {
        tier != Tier::New || self.quota.as_mut().is_none_or(|quota| quota.has_room(host))
    }

    /// Hands out one URI, in or out of turn, unless its host has no connection to spare or is another worker's.
    pub fn hand_out(&mut self, ledger: &Ledger, uri: &UriRecord) -> Result<bool> {
        let Some(url) = uri.role.url_of(&uri.url) else { return Ok(false) };
        let connections = self.plan.fetch.connections_for(host_of(&url));
        let lane = self.lanes.lane(uri.host);
        if lane.active >= connections || !ledger.begin_visit(uri.host)? {
            return Ok(false);
        }
        self.held_hosts += usize::from(lane.active == 0);
        lane.active += 1;
        lane.turn += 1;
        if lane.active < connections {
            self.lanes.wake(uri.host);
        }
        let is_counted = match &mut self.quota {
            Some(quota) if uri.tier() == Tier::New => {
                quota.take(uri.host, 1);
                true
            }
            Some(_) => owns_a_document(ledger, uri)?,
            None => false,
        };
        self.out.insert(uri.id, (uri.host, is_counted));
        Ok(true)
    }

    /// Notes that a visit by any plan has ended. `uri` holds its outcome.
    pub fn take_back(&mut self, ledger: &Ledger, uri: &UriRecord) -> Result<()> {
        self.taken.remove(&uri.id);
        self.lanes.wake(uri.host);
        let Some((host, is_counted)) = self.out.remove(&uri.id) else { return Ok(()) };
        ledger.end_visit(uri)?;
        let lane = self.lanes.lane(host);
        self.held_hosts -= usize::from(lane.active == 1);
        lane.active = lane.active.saturating_sub(1);
        if let Some(quota) = &mut self.quota
            && is_counted
            && !owns_a_document(ledger, uri)?
        {
            quota.give_back(host).into_iter().for_each(|host| self.lanes.wake(host));
        }
        Ok(())
    }

    /// How many URIs are out.
    pub fn visits(&self) -> usize {
        self.out.len()
    }

    /// Whether a visit is under way that the plan must see the end of, its own or another plan's.
    pub fn awaits_a_visit(&self) -> bool {
        !(self.out.is_empty() && self.taken.is_empty())
    }

    /// Stored documents whose links are to be read again, the shallowest first.
    pub fn entries_to_expand(&mut self, ledger: &Ledger, limit: usize) -> Result<Vec<QueueEntry>> {
        let entries =
            if self.has_work_to_expand { ledger.entries_to_expand(self.id, limit)? } else { Vec::new() };
        self.has_work_to_expand = !entries.is_empty();
        Ok(entries)
    }

    /// Notes that the ledger may have new entries to expand.
    pub fn expect_expansions(&mut self) {
        self.has_work_to_expand = true;
    }

    pub fn may_have_expansions(&self) -> bool {
        self.has_work_to_expand
    }

    /// Notes that the time of a URI on this host was changed in the ledger.
    pub fn wake(&mut self, host: HostId) {
        self.lanes.wake(host);
    }

    /// Looks for hosts that no other worker holds, and takes on an equal share of all that have work.
    pub fn share_hosts(&mut self, ledger: &Ledger, horizon: Timestamp, workers: usize) -> Result<()> {
        let hosts = ledger.hosts_with_work(self.id, horizon)?;
        self.share_of_hosts = if workers > 1 { hosts.len().div_ceil(workers).max(1) } else { usize::MAX };
        hosts.into_iter().filter(|&(_, is_taken)| !is_taken).for_each(|(host, _)| self.lanes.wake(host));
        Ok(())
    }

    /// Notes that the documents which count towards the plan's limits have changed without it.
    pub fn recount_quota(&mut self) {
        if let Some(quota) = &mut self.quota {
            quota.outdate().into_iter().for_each(|host| self.lanes.wake(host));
        }
    }

    pub fn pause(&mut self, host: HostId, until: Timestamp) {
        self.lanes.pause(host, until);
    }

    /// When the first URI falls due that was not, if the horizon moves with the time.
    pub fn next_due(&self) -> Option<Timestamp> {
        self.lanes.next_due()
    }

    /// When the first pause of a host ends.
    pub fn next_resumption(&self) -> Option<Timestamp> {
        self.lanes.next_resumption()
    }

    pub fn note_limit(&mut self, feed: UriId, is_held_back: bool) {
        if is_held_back {
            self.held_back.insert(feed)
        } else {
            self.held_back.remove(&feed)
        };
    }

    pub fn has_reached_a_limit(&self) -> bool {
        !self.held_back.is_empty() || self.quota.as_ref().is_some_and(Quota::is_reached)
    }
}

/// A shared ledger knows of all visits under way. One that is alone does not, so they are added here.
fn count_new_visits(
    ledger: &Ledger,
    out: &FxHashMap<UriId, (HostId, bool)>,
    quota: &mut Quota,
) -> Result<()> {
    for (&uri, &(host, is_counted)) in out.iter().filter(|_| !ledger.is_shared()) {
        let is_new = is_counted && ledger.uri(uri)?.is_some_and(|uri| uri.tier() == Tier::New);
        quota.take(host, is_new.into());
    }
    Ok(())
}

fn owns_a_document(ledger: &Ledger, uri: &UriRecord) -> Result<bool> {
    Ok(matches!(uri.role, Role::Resource | Role::Entry)
        && ledger.document_of(uri)?.is_some_and(|document| document.owner == uri.id))
}
