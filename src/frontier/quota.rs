//! `limits.documents` and `limits.documents-per-host`.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ledger::{HostId, Ledger, PlanId, Result};
use crate::plan::Limits;

/// Counts the documents that a plan holds or is fetching. A visit that stores none gives its share back.
#[derive(Debug)]
pub struct Quota {
    most: u64,
    most_per_host: u64,
    used: u64,
    used_by_host: FxHashMap<HostId, u64>,
    /// Hosts with new URIs that the limits keep waiting.
    starved: FxHashSet<HostId>,
    pub is_outdated: bool,
}

impl Quota {
    /// `None` if the plan sets no such limit.
    pub fn new(limits: &Limits) -> Option<Self> {
        limits.documents.or(limits.documents_per_host).map(|_| Self {
            most: limits.documents.unwrap_or(u64::MAX),
            most_per_host: limits.documents_per_host.unwrap_or(u64::MAX),
            used: 0,
            used_by_host: FxHashMap::default(),
            starved: FxHashSet::default(),
            is_outdated: true,
        })
    }

    /// Counts each visit of any worker as a new document, so that the limits are never passed.
    pub fn recount(&mut self, ledger: &Ledger, plan: PlanId) -> Result<()> {
        self.used = 0;
        self.used_by_host.clear();
        self.starved.clear();
        self.is_outdated = false;
        for (host, documents) in ledger.documents_by_host(plan)?.into_iter().chain(ledger.visits_by_host()?) {
            self.take(host, documents);
        }
        Ok(())
    }

    /// Has the documents counted again before the next one is let in. Returns the hosts that were waiting.
    pub fn outdate(&mut self) -> Vec<HostId> {
        self.is_outdated = true;
        self.starved.drain().collect()
    }

    /// Whether one more document from the host fits. If not, [`give_back`](Self::give_back) names it later.
    pub fn has_room(&mut self, host: HostId) -> bool {
        let used_here = self.used_by_host.get(&host).copied().unwrap_or(0);
        let has_room = self.used < self.most && used_here < self.most_per_host;
        if !has_room {
            self.starved.insert(host);
        }
        has_room
    }

    pub fn take(&mut self, host: HostId, documents: u64) {
        self.used += documents;
        *self.used_by_host.entry(host).or_default() += documents;
    }

    /// Returns the hosts that may now go on.
    pub fn give_back(&mut self, host: HostId) -> Vec<HostId> {
        let was_full = self.used >= self.most;
        self.used = self.used.saturating_sub(1);
        self.used_by_host.entry(host).and_modify(|used| *used = used.saturating_sub(1));
        if was_full { self.starved.drain().collect() } else { self.starved.take(&host).into_iter().collect() }
    }

    pub fn is_reached(&self) -> bool {
        !self.starved.is_empty()
    }
}
