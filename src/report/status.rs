//! The state of a whole dataset.

use std::fmt;

use serde::Serialize;

use super::feeds::FeedState;
use crate::ledger::{FailingHost, Failures, HostTotals, Ledger, PlanState, Result, Role, Totals};
use crate::plan::DatasetName;
use crate::prefixes::Prefixes;
use crate::terminal::{Table, counted, dated, distance, grouped, inert};
use crate::time::Timestamp;

const MAX_HOSTS: usize = 1000;
/// Rows of each table that a person is shown. The JSON has the rest.
const SHOWN: usize = 10;

#[derive(Debug, Serialize)]
pub struct Status {
    pub dataset: String,
    #[serde(flatten)]
    pub totals: Totals,
    /// Of the documents, those that are on their way to the store, or were when a crawl broke off.
    pub unwritten: u64,
    pub plans: Vec<String>,
    pub passes: Vec<PlanState>,
    /// The processes at work on a ledger in PostgreSQL.
    pub workers: Vec<String>,
    /// With the paged collections.
    pub feeds: Vec<FeedState>,
    pub hosts: Vec<HostTotals>,
    pub failing_hosts: Vec<FailingHost>,
    pub failures: Vec<Failures>,
    pub rejections: Vec<Rejections>,
    #[serde(skip)]
    prefixes: Prefixes,
}

#[derive(Debug, Serialize)]
pub struct Rejections {
    pub property: String,
    pub count: u64,
}

impl Status {
    pub fn of(ledger: &Ledger, dataset: &DatasetName) -> Result<Self> {
        let rejections = ledger.rejections_by_property()?.into_iter();
        Ok(Self {
            dataset: dataset.to_string(),
            totals: ledger.totals()?,
            unwritten: ledger.count_unwritten()?,
            plans: ledger.plans()?.into_iter().map(|(_, name)| name).collect(),
            passes: ledger.plan_states()?,
            failing_hosts: ledger.failing_hosts()?.into_iter().take(MAX_HOSTS).collect(),
            workers: ledger.workers()?,
            feeds: FeedState::all(ledger)?,
            hosts: ledger.host_totals(Timestamp::now(), MAX_HOSTS)?,
            failures: ledger.failures(Timestamp::default())?,
            rejections: rejections.map(|(property, count)| Rejections { property, count }).collect(),
            prefixes: ledger.prefixes()?,
        })
    }
}

pub fn failure_table<'a>(failures: impl IntoIterator<Item = &'a Failures>) -> Table {
    let mut table = Table::new(["cause", "URIs", "last seen", "example"]);
    for Failures { cause, role, count, example, last_at } in failures.into_iter().take(SHOWN) {
        let cause =
            if *role == Role::Resource { cause.clone() } else { format!("{cause} ({})", role.name()) };
        table.row([cause, grouped(*count), distance(*last_at, Timestamp::now()), example.clone()]);
    }
    table
}

fn write_passes(f: &mut fmt::Formatter<'_>, plan: &PlanState) -> fmt::Result {
    let name = inert(&plan.name);
    if plan.limit_reached {
        writeln!(f, "The plan {name} has reached a limit: its `limits` keep URIs waiting in the queue.")?;
    }
    if let Some(start) = plan.current_pass {
        writeln!(f, "The plan {name} is in a pass that began at {}.", dated(start))?;
    }
    match plan.next_pass {
        Some(next) if next > Timestamp::now() => writeln!(f, "The plan {name} next runs at {}.", dated(next)),
        Some(next) => {
            writeln!(f, "The plan {name} was to run at {}, and will once `serve` has it.", dated(next))
        }
        None => Ok(()),
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Totals {
            documents,
            triples,
            rejected,
            unreached,
            stale,
            queued,
            failed,
            gone,
            blocked,
            next_visit,
        } = self.totals;
        let (documents, triples) = (counted(documents, "document"), counted(triples, "triple"));
        writeln!(
            f,
            "Dataset {}: {documents} with {triples}, and {} quarantined.",
            self.dataset,
            grouped(rejected)
        )?;
        if self.unwritten > 0 {
            writeln!(f, "Not yet written: {}.", counted(self.unwritten, "document"))?;
        }
        if stale > 0 {
            writeln!(f, "Stale: {}, kept from before a visit that failed.", counted(stale, "document"))?;
        }
        for FailingHost { host, since, error, .. } in self.failing_hosts.iter().take(SHOWN) {
            writeln!(f, "{} has been failing since {}: {}", inert(host), dated(*since), inert(error))?;
        }
        if unreached > 0 {
            let documents = counted(unreached, "document");
            writeln!(f, "No plan reaches {documents} any more; `ldcrawl prune --dry-run` lists them.")?;
        }
        let [queued, failed, gone, blocked] = [queued, failed, gone, blocked].map(grouped);
        writeln!(f, "Other URIs: {queued} queued, {failed} failed, {blocked} blocked, {gone} gone.")?;
        if let Some(next_visit) = next_visit {
            writeln!(f, "The first revisit is due at {}.", dated(next_visit))?;
        }
        self.passes.iter().try_for_each(|plan| write_passes(f, plan))?;
        if !self.workers.is_empty() {
            writeln!(f, "Workers: {}.", self.workers.join(", "))?;
        }
        for feed in self.feeds.iter().take(SHOWN) {
            writeln!(f, "\n{}", inert(&feed.uri))?;
            feed.facts().try_for_each(|(name, value)| writeln!(f, "  {name:10} {}", inert(&value)))?;
        }
        if self.feeds.len() > SHOWN {
            writeln!(f, "… and more, which --json lists")?;
        }
        let mut hosts = Table::new(["host", "stored", "queued", "failed", "blocked", "stale"]);
        for host in self.hosts.iter().take(SHOWN) {
            let pause = host.paused_until.map(|until| format!(" (paused until {until})")).unwrap_or_default();
            let counts = [host.stored, host.queued, host.failed, host.blocked, host.stale].map(grouped);
            hosts.row([format!("{}{pause}", host.host)].into_iter().chain(counts));
        }
        let mut rejections = Table::new(["property", "quarantined"]);
        for Rejections { property, count } in self.rejections.iter().take(SHOWN) {
            rejections.row([self.prefixes.shorten(property), grouped(*count)]);
        }
        for (table, rows) in [
            (hosts, self.hosts.len()),
            (failure_table(&self.failures), self.failures.len()),
            (rejections, self.rejections.len()),
        ] {
            if rows > 0 {
                write!(f, "\n{table}")?;
            }
            if rows > SHOWN {
                writeln!(f, "… and more, which --json lists")?;
            }
        }
        Ok(())
    }
}
