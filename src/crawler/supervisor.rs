//! Drives one dataset's engine in real time, and keeps it running through outages and lost leases.
//!
//! Whatever went wrong, the cure is that for a crash: a new engine starts from the ledger.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedReceiver;

use super::engine::{Engine, Next};
use super::job::{Event, Handover, Job};
use super::outage::is_transient;
use crate::home::Dataset;
use crate::ledger;

/// Failures further apart than this are not of one outage, so the waits start short again.
const RECOVERED_AFTER: Duration = Duration::from_secs(30);
const EVENTS_PER_STEP: usize = 512;
/// An idle engine takes a step this often, to show that it is alive.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub fn supervise(job: &Arc<Job>, mut inbox: UnboundedReceiver<Event>) -> anyhow::Result<()> {
    let (mut handover, mut outage) = (Handover::default(), job.monitor.outage());
    loop {
        let mut running_since = None;
        let result = start(job, &mut handover, &mut inbox).and_then(|mut engine| {
            outage.end();
            running_since = Some(Instant::now());
            let result =
                drive(job, &mut engine, &mut inbox).and_then(|()| engine.finish(|| inbox.blocking_recv()));
            engine.close(&mut handover);
            result
        });
        let retired = retire(&mut handover, &job.dataset);
        if running_since.is_some_and(|since| since.elapsed() > RECOVERED_AFTER) {
            outage = job.monitor.outage();
        }
        match result {
            // The query engine may hide the kind of a store's error, so the store is asked too.
            Err(error)
                if is_transient(&error) || job.dataset.check().is_err_and(|error| is_transient(&error)) =>
            {
                if !outage.wait(&error) {
                    return Ok(());
                }
            }
            result => {
                retired.unwrap_or_else(|error| tracing::warn!(%error, "the lease is left to run out"));
                return result;
            }
        }
    }
}

fn start(
    job: &Arc<Job>,
    handover: &mut Handover,
    inbox: &mut UnboundedReceiver<Event>,
) -> anyhow::Result<Engine> {
    // The others come from the visits and writes of the last engine.
    let events: Vec<_> = std::iter::from_fn(|| inbox.try_recv().ok()).collect();
    retire(handover, &job.dataset)?;
    if handover.started.is_some() {
        job.dataset.check()?;
    }
    let engine = Engine::start(job, handover)?;
    events
        .into_iter()
        .filter(|event| matches!(event, Event::Amend(..)))
        .for_each(|event| _ = job.events.send(event));
    Ok(engine)
}

fn drive(job: &Job, engine: &mut Engine, inbox: &mut UnboundedReceiver<Event>) -> anyhow::Result<()> {
    let mut wait = Duration::ZERO;
    loop {
        let mut events = Vec::new();
        if wait.is_zero() {
            events.extend(std::iter::from_fn(|| inbox.try_recv().ok()).take(EVENTS_PER_STEP));
        } else {
            let receive =
                async { tokio::time::timeout(wait, inbox.recv_many(&mut events, EVENTS_PER_STEP)).await };
            job.environment.runtime.block_on(receive).ok();
        }
        wait = match engine.step(events)? {
            Next::Never => return Ok(()),
            _ if !job.monitor.beat() => return Ok(()),
            Next::After(wait) => wait.min(HEARTBEAT),
            Next::OnEvent => HEARTBEAT,
        };
    }
}

/// Ends the lease of the last engine, and has the graphs that it may have spoilt checked.
fn retire(handover: &mut Handover, dataset: &Dataset) -> ledger::Result<()> {
    let Some(worker) = handover.worker else { return Ok(()) };
    let ledger = dataset.open_ledger()?;
    handover.uncertain_graphs.iter().try_for_each(|graph| ledger.abandon(graph))?;
    ledger.retire(worker)?;
    ledger.commit()?;
    ledger.sync()?;
    handover.worker = None;
    handover.uncertain_graphs.clear();
    Ok(())
}
