//! `crawl`: one pass over what is due.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use tokio::signal::unix::{SignalKind, signal};

use super::args::{Crawl, Data};
use super::hints;
use super::progress::Progress;
use super::summary::Summary;
use crate::crawler::{Crawler, Endings, Lifetime, Plans};
use crate::home::{Home, Owner};
use crate::ledger::State;
use crate::plan::{DatasetName, Plan};
use crate::terminal::dated;
use crate::time::Timestamp;

#[derive(Debug, thiserror::Error)]
#[error(
    "the crawl was interrupted; all that it fetched is stored, and the same command carries on from there"
)]
pub struct Interrupted;

pub fn run(args: &Crawl, out: &mut dyn Write) -> anyhow::Result<()> {
    let summary = match load(args) {
        Ok(plans) => {
            let started = Timestamp::now();
            let mut summary = crawl(plans.clone(), &args.data, args.refresh, args.memory.bytes);
            let check = |plan: &Plan| {
                args.fail_on.check(&args.data.home().read_ledger(&plan.dataset)?, &plan.name, started)
            };
            if summary.error.is_none() && args.fail_on.is_asked_for() {
                summary.error = plans.iter().try_for_each(check).err();
            }
            summary
        }
        Err(error) => Summary::failed(error),
    };
    if args.output.json {
        writeln!(out, "{}", serde_json::to_string_pretty(&summary)?)?;
    } else if summary.has_run {
        write!(out, "{summary}")?;
    }
    out.flush()?;
    summary.tally.unmatched.iter().chain(&summary.hints).for_each(|sentence| hints::note(sentence));
    summary.into_result()
}

fn load(args: &Crawl) -> anyhow::Result<Plans> {
    let mut plans = super::targets::plans(&args.targets)?;
    args.contact.give_to(&mut plans)?;
    for plan in &mut plans {
        plan.follow.depth = args.depth.map_or(plan.follow.depth, |depth| depth.0);
        plan.dataset = args.data.dataset.clone().unwrap_or_else(|| plan.dataset.clone());
    }
    Ok(Plans::new(plans)?)
}

pub fn crawl(plans: Plans, data: &Data, refresh: bool, memory: usize) -> Summary {
    let (began, started) = (Instant::now(), Timestamp::now());
    let mut summary = Summary::default();
    summary.error = run_pass(&plans, &data.home(), refresh, memory, &mut summary).err();
    summary.seconds = began.elapsed().as_millis() as f64 / 1000.0;
    let details = if summary.has_run { summary.add_details(&plans, data, started) } else { Ok(()) };
    let local_fault =
        summary.tally.local_fault.as_ref().map(|fault| {
            anyhow!("a fault of this machine kept data out; the next crawl fetches it. {fault}")
        });
    let names = plans.iter().map(|plan| (&plan.dataset, plan.name.as_str()));
    summary.error = summary
        .error
        .or(local_fault)
        .or_else(|| details.and_then(|()| expect_a_seed(names, &data.home(), started)).err());
    summary
}

fn run_pass(
    plans: &Plans,
    home: &Home,
    refresh: bool,
    memory: usize,
    summary: &mut Summary,
) -> anyhow::Result<()> {
    let owner = Owner::acquire(home, "crawl")?;
    let runtime = super::runtime()?;
    let (crawler, mut endings) =
        Crawler::new(owner, runtime.handle().clone(), Lifetime::OnePass { refresh }, memory)?;
    crawler.wait_for_datasets(plans)?;
    let result = runtime.block_on(watch(&crawler, plans, &mut endings));
    // A second Ctrl-C need not wait for the last write: the next run makes up for it.
    runtime.spawn(async { tokio::signal::ctrl_c().await.map(|()| signal_hook::low_level::exit(130)) });
    crawler.stop();
    summary.tally = crawler.tally();
    summary.has_run = !crawler.monitors().is_empty();
    runtime.shutdown_background();
    std::iter::from_fn(|| endings.try_recv().ok()).try_for_each(|ending| ending).and(result)
}

/// Starts the plans, and shows progress until they are done or the user interrupts.
async fn watch(crawler: &Crawler, plans: &Plans, endings: &mut Endings) -> anyhow::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut progress = Progress::new(crawler, plans);
    crawler.run(plans.clone())?;
    let mut ticks = tokio::time::interval(Duration::from_millis(120));
    let mut running = plans.datasets().count();
    while running > 0 {
        tokio::select! {
            Some(ending) = endings.recv() => {
                ending?;
                running -= 1;
            }
            _ = ticks.tick(), if progress.is_shown() => progress.show(),
            _ = interrupt.recv() => return Err(Interrupted.into()),
            _ = terminate.recv() => return Err(Interrupted.into()),
        }
    }
    Ok(())
}

/// A run has failed if its plans have starting points and none of them gave a document.
pub fn expect_a_seed<'a>(
    plans: impl IntoIterator<Item = (&'a DatasetName, &'a str)>,
    home: &Home,
    started: Timestamp,
) -> anyhow::Result<()> {
    let mut first_problem = None;
    for (dataset, plan) in plans {
        let Some(uri) = home.read_ledger(dataset)?.best_starting_point(plan)? else { continue };
        if uri.state == State::Stored {
            return Ok(());
        }
        first_problem.get_or_insert(match (uri.failure, uri.next_visit) {
            (Some(failure), Some(next)) => {
                let earlier = uri.fetched_at.filter(|&visit| visit < started);
                let earlier = earlier
                    .map(|visit| format!(" was not tried in this run. At its last visit, {}", dated(visit)));
                format!(
                    "{}{}: {}\nIt is due again at {}, or with --refresh.",
                    uri.iri,
                    earlier.unwrap_or_default(),
                    failure.message,
                    dated(next)
                )
            }
            _ => format!(
                "{} is still waiting; `ldcrawl status` shows the hosts that asked for a pause",
                uri.iri
            ),
        });
    }
    first_problem.map_or(Ok(()), |problem| Err(anyhow!("no seed could be had. {problem}")))
}
