//! The figures behind the charts of the web page.

use serde::Serialize;

use crate::ledger::{
    DocumentId, FailingHost, Failures, Growth, HostTotals, Ledger, PlanState, Result, Revisits, Totals,
};
use crate::time::Timestamp;

const MAX_HOSTS: usize = 12;
const MAX_FIRST_GRAPHS: usize = 8;
const GROWTH_STEPS: i64 = 120;

#[derive(Debug, Serialize)]
pub struct Overview {
    as_of: Timestamp,
    #[serde(flatten)]
    totals: Totals,
    plans: Vec<String>,
    passes: Vec<PlanState>,
    failing_hosts: Vec<FailingHost>,
    /// The graphs that were stored first, as places to start browsing.
    first_graphs: Vec<String>,
    growth: Vec<Growth>,
    /// Those with the most URIs.
    hosts: Vec<HostTotals>,
    has_more_hosts: bool,
    failures: Vec<Failures>,
    revisits: Revisits,
}

impl Overview {
    pub fn of(ledger: &Ledger) -> Result<Self> {
        let now = Timestamp::now();
        let mut hosts = ledger.host_totals(now, MAX_HOSTS + 1)?;
        let has_more_hosts = hosts.len() > MAX_HOSTS;
        hosts.truncate(MAX_HOSTS);
        // Vocabularies and sitemaps are documents too, but have no graph.
        let oldest = ledger.documents_after(DocumentId::default(), 10 * MAX_FIRST_GRAPHS)?;
        Ok(Self {
            as_of: now,
            totals: ledger.totals()?,
            plans: ledger.plans()?.into_iter().map(|(_, name)| name).collect(),
            passes: ledger.plan_states()?,
            failing_hosts: ledger.failing_hosts()?.into_iter().take(MAX_HOSTS).collect(),
            first_graphs: oldest
                .into_iter()
                .filter_map(|document| document.graph)
                .take(MAX_FIRST_GRAPHS)
                .collect(),
            growth: ledger.growth(GROWTH_STEPS)?,
            hosts,
            has_more_hosts,
            failures: ledger.failures(Timestamp::default())?,
            revisits: ledger.revisits(now)?,
        })
    }
}
