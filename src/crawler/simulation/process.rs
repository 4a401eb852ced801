//! One life of the real engine, driven step by step on the simulated clock.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use fastrand::Rng;
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::crawler::engine::{Engine, Next};
use crate::crawler::job::{Environment, Event, Handover, Job};
use crate::crawler::plan_run::Lifetime;
use crate::home::Dataset;
use crate::home::control::Amendment;
use crate::plan::Plan;
use crate::time::Timestamp;

/// More steps than this without the clock moving on are a loop.
const MAX_STEPS_AT_ONCE: usize = 5_000;

pub struct Process<'a> {
    runtime: &'a Runtime,
    job: Arc<Job>,
    engine: Option<Engine>,
    inbox: UnboundedReceiver<Event>,
    /// The end of a write, which takes no simulated time by itself, and when the engine is to hear of it.
    receipt: Option<(Timestamp, Event)>,
    /// It dies after so many more steps.
    pub fuse: Option<usize>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum End {
    Running,
    Done,
    Died,
}

impl<'a> Process<'a> {
    pub fn start(
        runtime: &'a Runtime,
        environment: Environment,
        dataset: &Arc<Dataset>,
        plans: Vec<Arc<Plan>>,
        lifetime: Lifetime,
    ) -> Self {
        let (events, inbox) = unbounded_channel();
        let (dataset, plans) = (Arc::clone(dataset), Mutex::new(plans));
        let job = Arc::new(Job { dataset, plans, lifetime, environment, monitor: Arc::default(), events });
        let engine = Some(Engine::start(&job, &mut Handover::default()).unwrap());
        Self { runtime, job, engine, inbox, receipt: None, fuse: None }
    }

    pub fn reload(&self, plans: Vec<Arc<Plan>>) {
        *self.job.plans.lock() = plans;
        self.job.events.send(Event::Reload).ok();
    }

    pub fn amend(&self, amendment: Amendment) {
        self.job.events.send(Event::Amend(amendment, mpsc::sync_channel(1).0)).ok();
    }

    pub fn run_until(&mut self, end: Timestamp, random: &mut Rng) -> End {
        let (clock, engine) = (&self.job.environment.clock, self.engine.as_mut().unwrap());
        let (mut events, mut steps_at_once) = (Vec::new(), 0);
        loop {
            let now = clock.now();
            events.extend(std::iter::from_fn(|| self.inbox.try_recv().ok()));
            events.extend(self.receipt.take_if(|(time, _)| *time <= now).map(|(_, receipt)| receipt));
            let wake = match engine.step(std::mem::take(&mut events)) {
                Err(error) if format!("{error:#}").contains(super::DEATH) => return End::Died,
                next => match next.unwrap() {
                    Next::Never => return End::Done,
                    Next::After(wait) => now + wait,
                    Next::OnEvent => end,
                },
            };
            while engine.is_writing() && self.receipt.is_none() {
                match self.inbox.blocking_recv().unwrap() {
                    receipt @ Event::Written(_) => {
                        self.receipt = Some((now + Duration::from_millis(random.u64(..4000)), receipt))
                    }
                    other => events.push(other),
                }
            }
            self.fuse = self.fuse.map(|steps| steps.saturating_sub(1));
            if self.fuse == Some(0) {
                return End::Died;
            }
            let wait = self.receipt.as_ref().map_or(end, |(time, _)| *time).min(wake).min(end).since(now);
            if events.is_empty() && now >= end {
                return End::Running;
            }
            if events.is_empty() && !wait.is_zero() {
                let receive = async { tokio::time::timeout(wait, self.inbox.recv()).await };
                events.extend(self.runtime.block_on(receive).ok().flatten());
            }
            steps_at_once = if clock.now() == now { steps_at_once + 1 } else { 0 };
            assert!(steps_at_once < MAX_STEPS_AT_ONCE, "the engine spins");
        }
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        self.engine.take().into_iter().for_each(|engine| engine.close(&mut Handover::default()));
    }
}
