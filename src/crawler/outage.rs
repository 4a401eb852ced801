//! Waiting for a database or a remote store to come back.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::monitor::Monitor;
use crate::ledger::LedgerError;
use crate::store::StoreError;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const GLANCE: Duration = Duration::from_millis(50);

/// Whether the failure is of a kind that may be over soon.
pub fn is_transient(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        cause.downcast_ref().is_some_and(LedgerError::is_transient)
            || cause.downcast_ref().is_some_and(|error: &StoreError| {
                error.is_unavailable() || matches!(error, StoreError::Fenced)
            })
    })
}

/// A series of failed attempts. The crawl is paused from the first until this ends or is dropped.
pub struct Outage<'a> {
    monitor: &'a Monitor,
    next_wait: Option<Duration>,
}

impl Monitor {
    pub fn outage(&self) -> Outage<'_> {
        Outage { monitor: self, next_wait: None }
    }
}

impl Outage<'_> {
    /// Waits for the next attempt. False if the engine is to stop instead.
    pub fn wait(&mut self, cause: &dyn Display) -> bool {
        let cause = format!("{cause:#}");
        if self.monitor.set_pause(Some(cause.clone())).is_none() && !self.monitor.is_stopping() {
            tracing::warn!("crawling is paused: {cause}");
        }
        let wait = self.next_wait.unwrap_or(FIRST_WAIT);
        self.next_wait = Some(LONGEST_WAIT.min(wait.mul_f32(1.5)));
        let end = Instant::now() + wait;
        while self.monitor.beat() && Instant::now() < end {
            std::thread::sleep(GLANCE);
        }
        !self.monitor.is_stopping()
    }

    pub fn end(&mut self) {
        if self.next_wait.is_some() && self.monitor.set_pause(None).is_some() {
            tracing::warn!("crawling resumes");
        }
    }
}

impl Drop for Outage<'_> {
    fn drop(&mut self) {
        if self.next_wait.is_some() {
            self.monitor.set_pause(None);
        }
    }
}
