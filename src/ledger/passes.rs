//! When each plan's passes begin and end.

use serde::Serialize;

use super::{Ledger, PlanId, Result};
use crate::time::Timestamp;

#[derive(Clone, Debug, Serialize)]
pub struct PlanState {
    #[serde(skip)]
    pub id: PlanId,
    pub name: String,
    /// When the pass began that is not yet done.
    pub current_pass: Option<Timestamp>,
    /// When the last pass began that was done.
    pub last_pass: Option<Timestamp>,
    /// By the schedule that a daemon last ran it with.
    pub next_pass: Option<Timestamp>,
    /// Whether its `limits` keep URIs waiting.
    pub limit_reached: bool,
}

impl Ledger {
    pub fn plan_states(&self) -> Result<Vec<PlanState>> {
        self.rows(
            "SELECT id, name, pass, last_pass, next_pass, is_at_limit FROM plans ORDER BY name",
            &[],
            |row| {
                Ok(PlanState {
                    id: row.take()?,
                    name: row.take()?,
                    current_pass: row.take()?,
                    last_pass: row.take()?,
                    next_pass: row.take()?,
                    limit_reached: row.take()?,
                })
            },
        )
    }

    pub fn current_pass(&self, plan: PlanId) -> Result<Option<Timestamp>> {
        Ok(self.value("SELECT pass FROM plans WHERE id = ?1", &[&plan])?.flatten())
    }

    /// Up to which time a plan's schedule has fired. One that has never fired counts from `now`.
    pub fn fired_at(&self, plan: PlanId, now: Timestamp) -> Result<Timestamp> {
        self.execute(
            "UPDATE plans SET fired_at = ?2 WHERE id = ?1 AND (fired_at IS NULL OR fired_at > ?2)",
            &[&plan, &now],
        )?;
        Ok(self.value("SELECT fired_at FROM plans WHERE id = ?1", &[&plan])?.unwrap_or(now))
    }

    /// Starts the pass that the schedule names for `scheduled`. False if it has been started before.
    pub fn begin_pass(&self, plan: PlanId, scheduled: Timestamp, now: Timestamp) -> Result<bool> {
        let sql = "UPDATE plans SET fired_at = ?3, pass = ?3 WHERE id = ?1 AND fired_at < ?2";
        Ok(self.execute(sql, &[&plan, &scheduled, &now])? > 0)
    }

    /// Starts a pass outside any schedule. It takes over from one that is under way.
    pub fn demand_pass(&self, plan: PlanId, now: Timestamp) -> Result<()> {
        self.execute("UPDATE plans SET pass = ?2 WHERE id = ?1", &[&plan, &now]).map(drop)
    }

    /// Ends the pass that began at `start`. False if it has been ended before.
    pub fn end_pass(&self, plan: PlanId, start: Timestamp) -> Result<bool> {
        let sql = "UPDATE plans SET pass = NULL, last_pass = ?2 WHERE id = ?1 AND pass = ?2";
        Ok(self.execute(sql, &[&plan, &start])? > 0)
    }

    pub fn set_next_pass(&self, plan: PlanId, next: Option<Timestamp>) -> Result<()> {
        self.execute("UPDATE plans SET next_pass = ?2 WHERE id = ?1", &[&plan, &next]).map(drop)
    }

    pub fn set_at_limit(&self, plan: PlanId, is_at_limit: bool) -> Result<()> {
        self.execute("UPDATE plans SET is_at_limit = ?2 WHERE id = ?1", &[&plan, &is_at_limit]).map(drop)
    }
}
