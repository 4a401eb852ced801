//! The owner of the news on hosts: one warning when a source breaks, and one line when it recovers.
//!
//! A source is a host that has given documents, or that a plan starts from. A dead link is no news.

use rustc_hash::{FxHashMap, FxHashSet};

use super::effect::{Context, Effect};
use crate::ledger::{HostId, Ledger, Result, State, UriRecord};

/// A host is failing once so many URIs have begun to fail with no success between, or all that it has.
const FAILURES_IN_A_ROW: u32 = 3;

pub struct Health {
    failing: FxHashSet<HostId>,
    /// Since each host's last success. Retries do not count, so a few bad URIs cannot condemn a good host.
    new_failures: FxHashMap<HostId, u32>,
    /// Those that have asked for a pause since their last success.
    pausing: FxHashSet<HostId>,
}

impl Health {
    pub fn load(ledger: &Ledger) -> Result<Self> {
        let failing = ledger.failing_host_ids()?.into_iter().collect();
        Ok(Self { failing, new_failures: FxHashMap::default(), pausing: FxHashSet::default() })
    }

    pub fn notice(&mut self, cx: &Context, effect: &Effect) -> Result<()> {
        match *effect {
            // A visit that was put off, or that needed no request, keeps its earlier time.
            Effect::Visited { record: Some(ref uri), .. } if uri.fetched_at == Some(cx.now) => {
                match uri.state {
                    State::Stored => self.on_success(cx, uri)?,
                    State::Failed | State::Blocked if !uri.role.is_look_up() => self.on_failure(cx, uri)?,
                    _ => {}
                }
            }
            Effect::Paused { host, until, .. } if self.pausing.insert(host) => {
                tracing::warn!(host = cx.ledger.host_name(host)?, %until, "the host asked for a pause");
            }
            Effect::Poll { .. } => self.failing = cx.ledger.failing_host_ids()?.into_iter().collect(),
            _ => {}
        }
        Ok(())
    }

    fn on_success(&mut self, cx: &Context, uri: &UriRecord) -> Result<()> {
        self.pausing.remove(&uri.host);
        if uri.role.is_look_up() {
            return Ok(());
        }
        self.new_failures.remove(&uri.host);
        if self.failing.remove(&uri.host) && cx.ledger.clear_failing(uri.host)? {
            tracing::info!(host = cx.ledger.host_name(uri.host)?, "the host has recovered");
        }
        Ok(())
    }

    fn on_failure(&mut self, cx: &Context, uri: &UriRecord) -> Result<()> {
        let Some(failure) = uri.failure.as_ref().filter(|_| !self.failing.contains(&uri.host)) else {
            return Ok(());
        };
        let speaks_of_the_host =
            uri.state == State::Failed && matches!(uri.status, None | Some(401 | 403 | 429 | 500..));
        if uri.document.is_none()
            && !(speaks_of_the_host && cx.ledger.queue_entries(uri.id)?.iter().any(|entry| entry.depth == 0))
        {
            return Ok(());
        }
        let in_a_row = self.new_failures.entry(uri.host).or_default();
        *in_a_row += u32::from(uri.failures == 1);
        if *in_a_row >= FAILURES_IN_A_ROW || cx.ledger.has_only_failures(uri.host)? {
            self.failing.insert(uri.host);
            if cx.ledger.set_failing(uri.host, cx.now, &failure.message)? {
                let host = cx.ledger.host_name(uri.host)?;
                tracing::warn!(
                    host,
                    error = failure.message,
                    "the host is failing; what it gave before is kept"
                );
            }
        }
        Ok(())
    }
}
