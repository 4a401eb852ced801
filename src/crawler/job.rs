//! What an engine is to do, and what it is given to do it with.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::mpsc::UnboundedSender;

use super::monitor::Monitor;
use super::outbox::Receipt;
use super::plan_run::Lifetime;
use super::visits;
use crate::fetch::Network;
use crate::home::Dataset;
use crate::home::control::{Amended, Amendment};
use crate::ledger::WorkerId;
use crate::plan::Plan;
use crate::time::{Clock, Timestamp};

/// The world as the engines of one process see it. A simulation brings its own.
#[derive(Clone)]
pub struct Environment {
    pub runtime: Handle,
    pub clock: Clock,
    pub network: Network,
    /// The bytes that each dataset may hold in triples on their way to the store.
    pub memory: usize,
}

pub struct Job {
    pub dataset: Arc<Dataset>,
    /// [`Event::Reload`] says that they have changed.
    pub plans: Mutex<Vec<Arc<Plan>>>,
    pub lifetime: Lifetime,
    pub environment: Environment,
    pub monitor: Arc<Monitor>,
    pub events: UnboundedSender<Event>,
}

pub type Reply = SyncSender<anyhow::Result<Amended>>;

pub enum Event {
    Visit(visits::Message),
    Written(anyhow::Result<Receipt>),
    Reload,
    /// It is answered once the change is in the store.
    Amend(Amendment, Reply),
    /// Only wakes the engine, whose [`Monitor`] says whether to go on.
    Wake,
}

/// What an engine leaves for the next one of the same job.
#[derive(Default)]
pub struct Handover {
    /// When the first engine recorded the plans.
    pub started: Option<Timestamp>,
    /// The version of the plans that was last recorded.
    pub plans: Vec<Arc<Plan>>,
    pub worker: Option<WorkerId>,
    /// A write to these may have landed after the lease ended, and over newer data.
    pub uncertain_graphs: Vec<String>,
}
