//! When a plan is at work, and which documents then count as due.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::crawler::catalogue::Due;
use crate::crawler::effect::{Context, Effect};
use crate::ledger::{PlanId, Result, UriId, UriRecord};
use crate::plan::Plan;
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug)]
pub enum Lifetime {
    /// Until nothing is left that was due at the start. With `refresh`, all is.
    OnePass {
        refresh: bool,
    },
    Forever,
}

#[derive(Clone, Copy)]
enum Mode {
    AlwaysOn,
    Once(Due),
    /// A pass that was asked of a plan which is otherwise always on.
    Demanded(Due),
    /// The pass under way, and the start of the next.
    Scheduled {
        current: Option<Due>,
        next: Option<Timestamp>,
    },
}

pub struct Passes {
    id: PlanId,
    plan: Arc<Plan>,
    mode: Mode,
    /// URIs of this pass that were redirected to a host which asked for a pause, by the end of that.
    postponed: BTreeSet<(Timestamp, UriId)>,
}

impl Passes {
    pub fn start(cx: &Context, id: PlanId, plan: Arc<Plan>, lifetime: Lifetime) -> Result<Self> {
        let (ledger, max) = (&cx.ledger, plan.revisit.max);
        if ledger.set_revisit_max(id, max)? {
            ledger.cap_intervals(id, max)?;
        }
        let mut passes = Self { id, plan, mode: Mode::AlwaysOn, postponed: BTreeSet::new() };
        if let Lifetime::OnePass { refresh } = lifetime {
            // A timer that runs it every `max` must not find each document a moment too young.
            let mut due = Due::at(cx.started).or_as_old_as(max - max / 20);
            // Workers that are all told to refresh do it once between them.
            if refresh && ledger.claim(&format!("refresh {}", passes.plan.name))? {
                ledger.set_refreshed_at(id, cx.started)?;
                due = due.or_fetched_before(cx.started);
            }
            passes.bring_forward(cx, due)?;
            passes.mode = Mode::Once(due);
        } else {
            // The last engine may have postponed some of this pass.
            passes.reread(cx)?;
        }
        match passes.mode {
            Mode::Scheduled { next: Some(next), .. } if next > cx.now => {
                tracing::info!(plan = passes.plan.name, %next, "the plan waits for its schedule; `ldcrawl run` starts a pass now");
            }
            _ if passes.plan.schedule.is_none() => ledger.set_next_pass(id, None)?,
            _ => {}
        }
        Ok(passes)
    }

    /// Takes up a pass that a command or another worker has begun.
    pub fn reread(&mut self, cx: &Context) -> Result<()> {
        if matches!(self.mode, Mode::Once(_)) {
            return Ok(());
        }
        let known = self.current().map(|due| due.horizon);
        self.read_schedule(cx)?;
        self.current()
            .filter(|due| Some(due.horizon) != known)
            .map_or(Ok(()), |due| self.bring_forward(cx, due))
    }

    /// The next pass is the first that the schedule has not fired, so one that was missed begins at once.
    fn read_schedule(&mut self, cx: &Context) -> Result<()> {
        let (current, refreshed_at) = (cx.ledger.current_pass(self.id)?, cx.ledger.refreshed_at(self.id)?);
        let due_at = |start| Due::at(start).or_fetched_before(refreshed_at);
        let Some(schedule) = &self.plan.schedule else {
            self.mode = current.map(due_at).map_or(Mode::AlwaysOn, Mode::Demanded);
            return Ok(());
        };
        let next = schedule.next_after(cx.ledger.fired_at(self.id, cx.now)?);
        cx.ledger.set_next_pass(self.id, next)?;
        let due = |start: Timestamp| {
            let Some(next) = next else { return due_at(start) };
            // It takes what falls due just after its start, and what could not wait for the next pass.
            let due = Due { soon: start + next.since(start) / 4, ..due_at(start) };
            due.or_fetched_before(start.min(next - self.plan.revisit.max))
        };
        self.mode = Mode::Scheduled { current: current.map(due), next };
        Ok(())
    }

    fn bring_forward(&self, cx: &Context, due: Due) -> Result<()> {
        cx.ledger.bring_forward(self.id, due.horizon, due.fetched_before, due.soon)
    }

    /// `None` between scheduled passes.
    pub fn due(&self, now: Timestamp) -> Option<Due> {
        if self.is_always_on() { Some(Due::at(now)) } else { self.current() }
    }

    fn current(&self) -> Option<Due> {
        match self.mode {
            Mode::AlwaysOn => None,
            Mode::Once(due) | Mode::Demanded(due) => Some(due),
            Mode::Scheduled { current, .. } => current,
        }
    }

    pub fn is_always_on(&self) -> bool {
        matches!(self.mode, Mode::AlwaysOn)
    }

    /// Whether a pass waits for the hosts that asked for a pause. A single one leaves them to the next run.
    pub fn outlasts_pauses(&self) -> bool {
        matches!(self.mode, Mode::Scheduled { current: Some(_), .. })
    }

    /// Starts a scheduled pass when its time has come. Returns whether it did.
    pub fn turn(&mut self, cx: &Context) -> Result<bool> {
        while let Some(&(until, uri)) = self.postponed.first().filter(|(until, _)| *until <= cx.now) {
            self.postponed.pop_first();
            if let Some(uri) = cx.ledger.uri(uri)?.filter(|uri| uri.next_visit == Some(until)) {
                cx.emit(Effect::Due(uri.host));
                cx.ledger.save_uri(&UriRecord { next_visit: None, ..uri })?;
            }
        }
        let Mode::Scheduled { next: Some(scheduled), .. } = self.mode else { return Ok(false) };
        if scheduled > cx.now {
            return Ok(false);
        }
        let is_first = cx.ledger.begin_pass(self.id, scheduled, cx.now)?;
        self.read_schedule(cx)?;
        if let Some(due) = self.due(cx.now).filter(|_| is_first) {
            tracing::info!(plan = self.plan.name, "a scheduled pass begins");
            self.bring_forward(cx, due)?;
        }
        Ok(true)
    }

    pub fn postpone(&mut self, uri: UriId, until: Timestamp) {
        if self.outlasts_pauses() {
            self.postponed.insert((until, uri));
        }
    }

    /// Ends a daemon's pass that has nothing left to do. Returns whether it did.
    pub fn end(&mut self, cx: &Context) -> Result<bool> {
        let (due, next) = match self.mode {
            Mode::Scheduled { current: Some(due), next } if self.postponed.is_empty() => {
                self.mode = Mode::Scheduled { current: None, next };
                (due, next)
            }
            Mode::Demanded(due) => {
                self.mode = Mode::AlwaysOn;
                (due, None)
            }
            _ => return Ok(false),
        };
        if cx.ledger.end_pass(self.id, due.horizon)? {
            tracing::info!(
                plan = self.plan.name,
                next = next.map(tracing::field::display),
                "the pass is done"
            );
        }
        Ok(true)
    }

    pub fn next_wake(&self) -> Option<Timestamp> {
        let Mode::Scheduled { next, .. } = self.mode else { return None };
        next.into_iter().chain(self.postponed.first().map(|&(until, _)| until)).min()
    }
}
