//! `run`: has the daemon make a pass, and follows it in the ledger.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use serde::Serialize;

use super::args::{Data, Output};
use super::fail_on::FailOn;
use crate::diagnostic::Diagnostic;
use crate::home::Home;
use crate::home::control::{Amended, Amendment, Client, Request};
use crate::ledger::{Failures, Ledger, PlanState, PlanTotals};
use crate::plan::DatasetName;
use crate::report::failure_table;
use crate::terminal::{counted, dated, grouped};
use crate::time::Timestamp;

const GLANCE: Duration = Duration::from_millis(100);
/// A worker that starts again is without a lease for a moment.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Debug, clap::Args)]
pub struct Run {
    /// The plan's name, which is its file's stem unless it has a `name`
    #[arg(value_name = "PLAN-NAME")]
    plan: String,
    /// Make every URI in scope due now. Requests stay conditional
    #[arg(long)]
    refresh: bool,
    #[command(flatten)]
    fail_on: FailOn,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    data: Data,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    plan: PlanState,
    #[serde(flatten)]
    totals: PlanTotals,
    failures: Vec<Failures>,
}

pub fn run(args: &Run, out: &mut dyn Write) -> anyhow::Result<()> {
    let home = args.data.home();
    let (dataset, start) = begin(&home, args)?;
    let ledger = home.read_ledger(&dataset)?;
    let plan = await_end(&home, &ledger, &args.plan, start)?;
    let report =
        Report { totals: ledger.plan_totals(plan.id, start)?, failures: ledger.failures(start)?, plan };
    super::show(&report, args.output, out)?;
    super::crawl::expect_a_seed([(&dataset, args.plan.as_str())], &home, start)?;
    args.fail_on.check(&ledger, &args.plan, start)
}

/// The dataset whose engine took the request, and when the pass began.
fn begin(home: &Home, Run { plan, refresh, data, .. }: &Run) -> anyhow::Result<(DatasetName, Timestamp)> {
    let no_daemon =
        || format!("no daemon runs the plan `{plan}` here; start `ldcrawl serve`, or use `ldcrawl crawl`");
    let mut refusal = None;
    for dataset in data.dataset.clone().map_or_else(|| home.datasets(), |dataset| Ok(vec![dataset]))? {
        let amendment =
            Amendment::BeginPass { dataset: dataset.to_string(), plan: plan.clone(), refresh: *refresh };
        let answer = if !home.servers().hold_everything() {
            let request = Request::Amend { amendment, servers: home.servers().description() };
            Client::ask(home, &request)
                .and_then(|it| Ok(serde_json::from_str(&it.with_context(no_daemon)?.0)?))
        } else if home.read_ledger(&dataset)?.has_a_worker_on(plan)? {
            super::manage::carry_out(home, amendment)
        } else {
            continue;
        };
        match answer {
            Ok(Amended { sentence, .. }) => return Ok((dataset, Timestamp(sentence.parse()?))),
            Err(error) if error.is::<Diagnostic>() => refusal = Some(error),
            Err(error) => return Err(error),
        }
    }
    refusal.map_or_else(|| bail!(no_daemon()), Err)
}

fn await_end(home: &Home, ledger: &Ledger, name: &str, start: Timestamp) -> anyhow::Result<PlanState> {
    let mut last_seen = Instant::now();
    loop {
        let plan = ledger.plan_states()?.into_iter().find(|plan| plan.name == name);
        let plan = plan.with_context(|| format!("the plan `{name}` was forgotten meanwhile"))?;
        if plan.last_pass >= Some(start) {
            return Ok(plan);
        }
        let is_running = match home.servers().hold_everything() {
            true => ledger.has_a_worker_on(name)?,
            false => Client::ask(home, &Request::Runs { plan: name.to_owned() })?
                .is_some_and(|(it, _)| it == "true"),
        };
        if is_running {
            last_seen = Instant::now();
        } else if last_seen.elapsed() > GRACE {
            bail!(
                "the daemon stopped running `{name}` before the pass was done; it carries on when it runs it again"
            );
        }
        std::thread::sleep(GLANCE);
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let PlanTotals { stored, changed, failed, blocked, queued, .. } = self.totals;
        writeln!(
            f,
            "The pass is done. Stored URIs: {}, of which {} new or changed.",
            grouped(stored),
            grouped(changed)
        )?;
        for (count, what) in [(failed, "failed"), (blocked, "blocked"), (queued, "still queued")] {
            if count > 0 {
                writeln!(f, "  {} {what}", counted(count, "URI"))?;
            }
        }
        if let Some(next) = self.plan.next_pass {
            writeln!(f, "The next is at {}.", dated(next))?;
        }
        let mut failures = self.failures.iter().filter(|failures| !failures.role.is_look_up()).peekable();
        if failures.peek().is_some() {
            write!(f, "\n{}", failure_table(failures))?;
        }
        Ok(())
    }
}
