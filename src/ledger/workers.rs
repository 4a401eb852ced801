//! Workers that share a ledger: their leases, and how each keeps up with the others.
//!
//! A ledger that has not joined is alone, and has nothing to keep up with.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use super::{Ledger, LedgerError, Result, UriId, UriRecord, WorkerId};

/// A worker that falls further behind than this starts afresh.
const NEWS_KEPT: i64 = 200_000;

/// A worker that freezes inside a transaction would hold up all the others.
const END_DEAD_SESSIONS: &str = "
    SELECT COUNT(pg_terminate_backend(pid)) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND xact_start IS NOT NULL
      AND starts_with(application_name, current_schema() || ' worker ')
      AND application_name NOT IN
          (SELECT current_schema() || ' worker ' || id FROM workers WHERE expires_at > clock_timestamp())
      AND xact_start < statement_timestamp()";

/// A worker's right to act. It ends unless renewed, and never comes back.
#[derive(Debug)]
pub struct Lease {
    pub worker: WorkerId,
    length: Duration,
    /// When its last renewal was asked for, so that it ends here no later than at the database.
    renewed: Mutex<Option<Moment>>,
}

/// By two clocks, since the steady one stops while the machine sleeps and the other can be set back.
#[derive(Clone, Copy, Debug)]
struct Moment(Instant, SystemTime);

impl Moment {
    fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }

    fn elapsed(self) -> Duration {
        self.0.elapsed().max(self.1.elapsed().unwrap_or_default())
    }
}

impl Lease {
    pub fn is_held(&self) -> bool {
        self.renewed.lock().is_some_and(|renewed| renewed.elapsed() < self.length)
    }

    fn end(&self) {
        *self.renewed.lock() = None;
    }

    fn renew(&self, asked: Moment) {
        let mut renewed = self.renewed.lock();
        *renewed = renewed.filter(|last| last.elapsed() < self.length).map(|_| asked);
    }
}

pub(super) struct Membership {
    lease: Arc<Lease>,
    /// Dropping it stops the renewals.
    _renewals: mpsc::Sender<()>,
    epoch: Cell<i64>,
    has_new_epoch: Cell<bool>,
    news_read: Cell<i64>,
    /// The latest item when a transaction began, until the worker has caught up with it.
    news_due: Cell<Option<i64>>,
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.lease.end();
    }
}

/// What the others did between two transactions of one worker.
#[derive(Debug, Default)]
pub struct Update {
    /// Whether ranges, plans or scopes changed.
    pub is_new_epoch: bool,
    /// With the record, for a vocabulary or a dead end.
    pub visited: Vec<(UriId, Option<UriRecord>)>,
    pub written: Vec<String>,
}

impl Ledger {
    /// Becomes a worker. From here on every statement runs in a transaction that fails once the lease
    /// is lost. `spare` is a second connection, which renews the lease however busy this one is.
    pub fn join(&mut self, spare: Ledger, name: &str, plans: &str, length: Duration) -> Result<()> {
        let millis = u64::try_from(length.as_millis()).unwrap_or(u64::MAX);
        let began = Moment::now();
        let joined = spare.pairs(
            "INSERT INTO workers (name, plans, expires_at)
             VALUES (?1, ?2, clock_timestamp() + ?3::BIGINT * INTERVAL '1 ms')
             RETURNING id, (SELECT COALESCE(MAX(id), 0) FROM news)",
            &[&name, &plans, &millis],
        );
        let (worker, latest_news): (WorkerId, i64) = joined?.pop().ok_or(LedgerError::Corrupt("worker"))?;
        let name_session =
            "SELECT set_config('application_name', current_schema() || ' worker ' || ?1::BIGINT, false)";
        self.query(name_session, &[&worker])?;
        let lease = Arc::new(Lease { worker, length, renewed: Some(began).into() });
        let (renewals, stopped) = mpsc::channel();
        self.membership = Some(Membership {
            lease: Arc::clone(&lease),
            _renewals: renewals,
            epoch: Cell::default(),
            has_new_epoch: Cell::default(),
            news_read: latest_news.into(),
            news_due: Cell::default(),
        });
        let renew = move || {
            while stopped.recv_timeout(length / 5) == Err(RecvTimeoutError::Timeout) && lease.is_held() {
                let began = Moment::now();
                let renewed = spare.connection.execute(
                    "UPDATE workers SET expires_at = clock_timestamp() + ?2::BIGINT * INTERVAL '1 ms'
                     WHERE id = ?1 AND expires_at > clock_timestamp()",
                    &[&worker, &millis],
                );
                if matches!(renewed, Ok(1)) {
                    lease.renew(began)
                } else {
                    lease.end()
                }
                if let Err(error) = spare.query(END_DEAD_SESSIONS, &[]) {
                    tracing::debug!(%error, "the sessions of dead workers could not be ended");
                }
            }
        };
        let thread = std::thread::Builder::new().name("lease".into()).spawn(renew);
        thread.map(drop).map_err(|error| LedgerError::Database(error.into()))
    }

    pub fn lease(&self) -> Option<&Arc<Lease>> {
        self.membership.as_ref().map(|membership| &membership.lease)
    }

    pub fn is_shared(&self) -> bool {
        self.membership.is_some()
    }

    /// Zero, which no worker has, for a ledger that is alone.
    pub(super) fn worker(&self) -> WorkerId {
        self.lease().map(|lease| lease.worker).unwrap_or_default()
    }

    /// Runs at the start of each transaction.
    pub(super) fn check_lease(&self) -> Result<()> {
        let Some(member) = &self.membership else { return Ok(()) };
        let found = self.connection.query(
            "SELECT number, (SELECT COALESCE(MAX(id), 0) FROM news) FROM epoch, workers
             WHERE id = ?1 AND expires_at > clock_timestamp()",
            &[&member.lease.worker],
        );
        let mut row = found?.pop().filter(|_| member.lease.is_held()).ok_or(LedgerError::LeaseLost)?;
        let (epoch, latest_news) = (row.take()?, row.take()?);
        if member.epoch.replace(epoch) != epoch {
            member.has_new_epoch.set(true);
        }
        member.news_due.set(Some(latest_news));
        Ok(())
    }

    /// Begins a transaction if none is open. `None` if the worker has caught up within this one already.
    pub fn catch_up(&self) -> Result<Option<Update>> {
        let Some(member) = &self.membership else { return Ok(None) };
        self.begin()?;
        let Some(latest) = member.news_due.take() else { return Ok(None) };
        let mut update = Update { is_new_epoch: member.has_new_epoch.take(), ..Update::default() };
        let read = member.news_read.replace(latest);
        if latest - read > NEWS_KEPT {
            return Err(LedgerError::LeaseLost);
        } else if latest > read {
            let items = self.rows(
                "SELECT uri, is_notable, graph FROM news WHERE id > ?1 AND worker <> ?2 ORDER BY id",
                &[&read, &member.lease.worker],
                |row| Ok((Option::zip(row.take()?, row.take()?), row.take::<Option<String>>()?)),
            );
            for (visit, graph) in items? {
                if let Some((uri, is_notable)) = visit {
                    update.visited.push((uri, if is_notable { self.uri(uri)? } else { None }));
                }
                update.written.extend(graph);
            }
        }
        Ok(Some(update))
    }

    pub(super) fn announce_write(&self, graph: &str) -> Result<()> {
        let sql = "INSERT INTO news (worker, graph) VALUES (?1, ?2)";
        if self.is_shared() { self.execute(sql, &[&self.worker(), &graph]).map(drop) } else { Ok(()) }
    }

    /// Has the other workers read ranges and plans again.
    pub fn advance_epoch(&self) -> Result<()> {
        if self.connection.can_be_shared() {
            let epoch =
                self.execute_returning("UPDATE epoch SET number = number + 1 RETURNING number", &[])?;
            self.membership.iter().for_each(|member| member.epoch.set(epoch));
        }
        Ok(())
    }

    /// Records the plans that this worker runs, by their names.
    pub fn set_worker_plans(&self, plans: &str) -> Result<()> {
        let sql = "UPDATE workers SET plans = ?2 WHERE id = ?1";
        if self.is_shared() { self.execute(sql, &[&self.worker(), &plans]).map(drop) } else { Ok(()) }
    }

    /// Ends a lease at once. The worker must have stopped writing.
    pub fn retire(&self, worker: WorkerId) -> Result<()> {
        let sql = "UPDATE workers SET expires_at = '-infinity', has_retired = true WHERE id = ?1";
        self.execute(sql, &[&worker]).map(drop)
    }

    /// Frees all that belongs to workers whose leases have ended. Returns the name of each, and
    /// whether it left of its own accord.
    pub fn bury_workers(&self) -> Result<Vec<(String, bool)>> {
        self.execute("DELETE FROM news WHERE id < (SELECT MAX(id) FROM news) - ?1", &[&NEWS_KEPT])?;
        self.pairs(
            "DELETE FROM workers WHERE expires_at <= clock_timestamp() RETURNING name, has_retired::INT",
            &[],
        )
    }

    /// The names of the workers that are alive.
    pub fn workers(&self) -> Result<Vec<String>> {
        if !self.connection.can_be_shared() {
            return Ok(Vec::new());
        }
        self.values("SELECT name FROM workers WHERE expires_at > clock_timestamp() ORDER BY id", &[])
    }

    pub fn has_a_worker_on(&self, plan: &str) -> Result<bool> {
        let running: Vec<String> =
            self.values("SELECT plans FROM workers WHERE expires_at > clock_timestamp()", &[])?;
        Ok(running.iter().any(|plans| plans.lines().any(|name| name == plan)))
    }

    /// How many workers run the same plans as this one, itself included.
    pub fn team_size(&self) -> Result<usize> {
        let sql = "SELECT COUNT(*) FROM workers WHERE plans = (SELECT plans FROM workers WHERE id = ?1)";
        Ok(self.value(sql, &[&self.worker()])?.unwrap_or(0).max(1))
    }

    pub fn declare_busy(&self) -> Result<()> {
        self.execute("DELETE FROM idlers WHERE worker = ?1", &[&self.worker()]).map(drop)
    }

    /// Says that this worker has read all the news and has nothing to do. Returns whether that holds
    /// for every worker with the same plans.
    pub fn declare_idle(&self) -> Result<bool> {
        self.execute(
            "INSERT INTO idlers (worker, news) SELECT ?1, COALESCE(MAX(id), 0) FROM news
             ON CONFLICT (worker) DO UPDATE SET news = excluded.news",
            &[&self.worker()],
        )?;
        let busy = self.value::<i64>(
            "SELECT COUNT(*) FROM workers WHERE plans = (SELECT plans FROM workers WHERE id = ?1)
             AND id NOT IN (SELECT worker FROM idlers WHERE news = (SELECT news FROM idlers WHERE worker = ?1))",
            &[&self.worker()],
        );
        Ok(busy? == Some(0))
    }
}
