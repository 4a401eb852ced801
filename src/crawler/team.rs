//! An engine among other workers on one ledger.
//!
//! Workers take turns at the ledger, one transaction for each step of the engine. So each works as if
//! it were alone, once what the others did since its last step has reached it as effects.

use std::time::Duration;

use super::effect::{Context, Effect};
use crate::ledger::{Result, Role, Update};
use crate::time::Timestamp;

/// How often a worker looks for free hosts and dead workers: after news, and when all is quiet.
const BUSY_POLL: Duration = Duration::from_millis(100);
const QUIET_POLL: Duration = Duration::from_secs(1);
const QUIET_AFTER: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Team {
    next_poll: Timestamp,
    last_news: Timestamp,
    /// The number of workers, if it has looked for work within this step.
    polled: Option<usize>,
    is_declared_idle: bool,
}

impl Team {
    /// Must precede any work that follows a commit.
    pub fn catch_up(&mut self, cx: &Context) -> Result<()> {
        self.polled = None;
        let Some(Update { is_new_epoch, visited, written }) = cx.ledger.catch_up()? else { return Ok(()) };
        cx.emit(Effect::CaughtUp);
        if is_new_epoch {
            cx.emit(Effect::LedgerChanged);
        }
        if !(visited.is_empty() && written.is_empty()) {
            self.last_news = cx.now;
        }
        for (uri, record) in visited {
            if let Some(record) = record.as_ref().filter(|record| record.role == Role::Vocabulary) {
                cx.emit(Effect::Declared(record.clone().into()));
            }
            cx.emit(Effect::Visited { uri, record: record.map(Box::new) });
        }
        if !written.is_empty() {
            cx.emit(Effect::NewProperties);
        }
        written.into_iter().for_each(|graph| cx.emit(Effect::Written { graph, is_revision: true }));
        Ok(())
    }

    /// Takes over from the workers that are gone, or from an earlier process.
    pub fn take_over(cx: &Context) -> Result<()> {
        let departed = if cx.ledger.is_shared() { cx.ledger.bury_workers()? } else { Vec::new() };
        for (worker, _) in departed.iter().filter(|(_, has_retired)| !has_retired) {
            tracing::warn!(worker, "a worker's lease has ended, and its hosts are taken over");
        }
        if !departed.is_empty() {
            cx.emit(Effect::WorkerLeft);
        }
        cx.ledger.take_abandoned()?.into_iter().for_each(|graph| cx.emit(Effect::Abandoned { graph }));
        Ok(())
    }

    /// From time to time, takes up what the others have let go of. Returns whether it did.
    pub fn poll(&mut self, cx: &Context) -> Result<bool> {
        if self.next_wake(cx).is_none_or(|next| next > cx.now && next <= cx.now + Duration::from_mins(5)) {
            return Ok(false);
        }
        Self::take_over(cx)?;
        let workers = *self.polled.insert(cx.ledger.team_size()?);
        cx.emit(Effect::Poll { workers });
        Ok(true)
    }

    /// Sets the time of the next poll, given how long this one took.
    pub fn rest(&mut self, cx: &Context, took: Duration, has_visits: bool) {
        let is_quiet = !has_visits && cx.now.since(self.last_news) > QUIET_AFTER;
        // However many hosts there are, polling leaves most of the ledger's time to the crawl.
        let share = took * 5 * self.polled.and_then(|workers| workers.try_into().ok()).unwrap_or(1);
        self.next_poll = cx.now + share.max(if is_quiet { QUIET_POLL } else { BUSY_POLL });
    }

    pub fn next_wake(&self, cx: &Context) -> Option<Timestamp> {
        cx.ledger.is_shared().then_some(self.next_poll)
    }

    /// Whether no worker has anything to do, given whether this one has.
    pub fn is_everyone_idle(&mut self, cx: &Context, is_idle: bool) -> Result<bool> {
        if !cx.ledger.is_shared() {
            return Ok(is_idle);
        }
        if is_idle && self.polled.is_some() {
            self.is_declared_idle = true;
            return cx.ledger.declare_idle();
        }
        if !is_idle {
            self.last_news = cx.now;
            if std::mem::take(&mut self.is_declared_idle) {
                cx.ledger.declare_busy()?;
            }
        }
        Ok(false)
    }
}
