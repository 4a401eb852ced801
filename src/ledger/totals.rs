//! Counts over the whole ledger.

use serde::Serialize;

use super::{Ledger, Result, Role, State};
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Totals {
    pub documents: u64,
    pub triples: u64,
    pub rejected: u64,
    /// Of the documents, those that `prune` would remove.
    pub unreached: u64,
    /// Of the documents, those that are kept although the last visit of each URI that leads there went wrong.
    pub stale: u64,
    pub queued: u64,
    pub failed: u64,
    pub gone: u64,
    pub blocked: u64,
    /// The earliest revisit.
    pub next_visit: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize)]
pub struct HostTotals {
    pub host: String,
    pub stored: u64,
    pub queued: u64,
    pub failed: u64,
    pub blocked: u64,
    /// Of the failed and the blocked, those that still have their document.
    pub stale: u64,
    pub paused_until: Option<Timestamp>,
}

/// The URIs whose last visit went wrong for one cause.
#[derive(Clone, Debug, Serialize)]
pub struct Failures {
    pub cause: String,
    pub role: Role,
    pub count: u64,
    pub example: String,
    /// The latest of those visits.
    pub last_at: Timestamp,
}

impl Ledger {
    pub fn totals(&self) -> Result<Totals> {
        let stored = self.row(
            "SELECT COUNT(*), CAST(COALESCE(SUM(triples), 0) AS BIGINT),
                    CAST(COALESCE(SUM(rejected), 0) AS BIGINT)
             FROM documents WHERE graph IS NOT NULL",
            &[],
            |row| {
                Ok(Totals {
                    documents: row.take()?,
                    triples: row.take()?,
                    rejected: row.take()?,
                    ..Totals::default()
                })
            },
        );
        let mut totals = stored?.unwrap_or_default();
        totals.unreached = self.count_unreached()?;
        let stale = self.value(
            "SELECT COUNT(DISTINCT document) FROM uris JOIN documents ON documents.id = document
             WHERE cause IS NOT NULL AND state <> ?1 AND graph IS NOT NULL AND dropped_by IS NULL AND NOT EXISTS
                (SELECT 1 FROM uris AS other WHERE other.document = uris.document AND other.state = ?1
                 AND other.role = uris.role AND other.dropped_by IS NULL)",
            &[&State::Stored],
        );
        totals.stale = stale?.unwrap_or_default();
        let first_revisit = "SELECT MIN(next_visit) FROM uris WHERE role <= ?1 AND document + 0 IS NOT NULL AND dropped_by IS NULL";
        totals.next_visit = self.value(first_revisit, &[&Role::Endpoint])?.flatten();
        let counts = self.pairs(
            "SELECT state, COUNT(*) FROM uris
             WHERE role <= ?1 AND state <> ?2 AND dropped_by IS NULL GROUP BY state",
            &[&Role::Sitemap, &State::Stored],
        );
        for (state, count) in counts? {
            match state {
                State::Queued => totals.queued = count,
                State::Failed => totals.failed = count,
                State::Gone => totals.gone = count,
                State::Blocked => totals.blocked = count,
                State::Stored => {}
            }
        }
        Ok(totals)
    }

    /// The hosts with the most URIs.
    pub fn host_totals(&self, now: Timestamp, limit: usize) -> Result<Vec<HostTotals>> {
        self.rows(
            "SELECT name, stored, queued, failed, blocked, stale, paused_until FROM hosts JOIN
                (SELECT host, COUNT(*) AS known, COUNT(*) FILTER (WHERE state = 1) AS stored,
                        COUNT(*) FILTER (WHERE state = 0) AS queued,
                        COUNT(*) FILTER (WHERE state IN (2, 3)) AS failed,
                        COUNT(*) FILTER (WHERE state = 4) AS blocked,
                        COUNT(document) FILTER (WHERE state IN (2, 4)) AS stale
                 FROM uris WHERE role <= ?1 AND (state = 1 OR dropped_by IS NULL)
                 GROUP BY host) AS counts
             ON host = id ORDER BY known DESC, name LIMIT ?2",
            &[&Role::Sitemap, &limit],
            |row| {
                Ok(HostTotals {
                    host: row.take()?,
                    stored: row.take()?,
                    queued: row.take()?,
                    failed: row.take()?,
                    blocked: row.take()?,
                    stale: row.take()?,
                    paused_until: row.take::<Option<_>>()?.filter(|until| *until > now),
                })
            },
        )
    }

    /// Failures of visits made at or after `since`, the commonest first.
    pub fn failures(&self, since: Timestamp) -> Result<Vec<Failures>> {
        self.rows(
            "SELECT cause, role, COUNT(*), MIN(COALESCE(spelling, url)), MAX(fetched_at) FROM uris
             WHERE cause IS NOT NULL AND fetched_at >= ?1 AND dropped_by IS NULL GROUP BY cause, role ORDER BY 3 DESC, 1",
            &[&since],
            |row| {
                Ok(Failures {
                    cause: row.take()?,
                    role: row.take()?,
                    count: row.take()?,
                    example: row.take()?,
                    last_at: row.take()?,
                })
            },
        )
    }
}
