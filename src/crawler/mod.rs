//! The one place that joins the stages: an engine for each dataset, over one politeness budget.

mod engine;
mod forget;
mod outage;
mod sift;
mod supervisor;
mod tally;
mod visit;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use engine::Event;
pub use engine::Lifetime;
pub use forget::{amend, preview};
pub use outage::passes;
use parking_lot::Mutex;
use supervisor::Job;
pub use tally::{Monitor, Tally};
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use visit::Readers;

use crate::diagnostic::Diagnostic;
use crate::fetch::Hosts;
use crate::home::Owner;
use crate::home::control::{self, Amendment};
use crate::ledger::SharedHosts;
use crate::plan::{DatasetName, Plan};
use crate::priority::Priority;

/// What the engines of one process share.
#[derive(Clone)]
struct Shared {
    runtime: Handle,
    hosts: Arc<Hosts>,
    readers: Arc<Readers>,
}

/// Plans that can run together, by dataset.
#[derive(Clone, Default)]
pub struct Plans(BTreeMap<DatasetName, Vec<Arc<Plan>>>);

impl Plans {
    /// Refuses plans that share a dataset and disagree on its types.
    pub fn new(plans: Vec<Plan>) -> Result<Self, Diagnostic> {
        let mut by_dataset = BTreeMap::<_, Vec<Arc<Plan>>>::new();
        for plan in plans {
            let others = by_dataset.entry(plan.dataset.clone()).or_default();
            if let Some((other, subject)) =
                others.iter().find_map(|other| Some((other, disagreement(&plan, other)?)))
            {
                let (a, b, dataset) = (&other.name, &plan.name, &plan.dataset);
                return Err(Diagnostic::new(format!("the plans `{a}` and `{b}` disagree on {subject}"))
                    .help(format!("the dataset `{dataset}` has one table of types; make them agree, or give one its own `dataset`")));
            }
            others.push(Arc::new(plan));
        }
        Ok(Self(by_dataset))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Plan> {
        self.0.values().flatten().map(|plan| &**plan)
    }

    pub fn datasets(&self) -> impl Iterator<Item = &DatasetName> {
        self.0.keys()
    }
}

fn disagreement(a: &Plan, b: &Plan) -> Option<String> {
    if a.is_ad_hoc || b.is_ad_hoc {
        return None;
    }
    if engine::type_settings(a) != engine::type_settings(b) {
        return Some("`mode`, `discover`, `infer` or `repair` under `types`".to_owned());
    }
    let differs =
        |(property, range): &(&String, _)| b.types.ranges.get(*property).is_some_and(|other| other != *range);
    a.types
        .ranges
        .iter()
        .find(differs)
        .map(|(property, _)| format!("the range of {}", a.prefixes.shorten(property)))
}

struct Running {
    monitor: Arc<Monitor>,
    events: Sender<Event>,
    thread: JoinHandle<()>,
}

/// Yields the result of each engine that ends.
pub type Endings = UnboundedReceiver<anyhow::Result<()>>;

pub struct Crawler {
    owner: Arc<Owner>,
    shared: Shared,
    lifetime: Lifetime,
    endings: UnboundedSender<anyhow::Result<()>>,
    engines: Mutex<(Plans, Vec<Running>)>,
    monitors: Mutex<BTreeMap<DatasetName, Arc<Monitor>>>,
}

impl Crawler {
    /// Also answers the commands that other processes send to the store.
    pub fn new(owner: Owner, runtime: Handle, lifetime: Lifetime) -> anyhow::Result<(Arc<Self>, Endings)> {
        let (endings, ended) = unbounded_channel();
        let peers = owner.home().servers().database.clone().map(SharedHosts::new);
        let hosts = Arc::new(peers.map(Hosts::shared_with).unwrap_or_default());
        let shared = Shared { runtime, hosts, readers: Arc::default() };
        let (engines, monitors) = Default::default();
        let crawler = Arc::new(Self { owner: Arc::new(owner), shared, lifetime, endings, engines, monitors });
        let weak = Arc::downgrade(&crawler);
        control::listen(&crawler.owner, move |amendment| {
            weak.upgrade().ok_or_else(|| anyhow!("ldcrawl is stopping; try again"))?.amend(amendment)
        })?;
        Ok((crawler, ended))
    }

    pub fn owner(&self) -> &Arc<Owner> {
        &self.owner
    }

    /// The monitors of the datasets that have plans. They last through a change of plans.
    pub fn monitors(&self) -> BTreeMap<DatasetName, Arc<Monitor>> {
        self.monitors.lock().clone()
    }

    pub fn is_turning(&self) -> bool {
        self.monitors.lock().values().all(|monitor| monitor.is_turning())
    }

    /// The dataset of the plans if they all share one, else `default`.
    pub fn main_dataset(&self) -> DatasetName {
        let monitors = self.monitors.lock();
        monitors.keys().next().filter(|_| monitors.len() == 1).cloned().unwrap_or_default()
    }

    /// Opens the plans' datasets. A server that is down gets a little time, since it may be starting too.
    pub fn wait_for_datasets(&self, plans: &Plans) -> anyhow::Result<()> {
        let (monitor, deadline) = (Monitor::default(), Instant::now() + WAIT_AT_START);
        let mut outage = monitor.outage();
        loop {
            match self.open_datasets(plans) {
                Err(error) if passes(&error) && Instant::now() < deadline => outage.wait(&error),
                result => return result.inspect(|()| outage.end()),
            };
        }
    }

    fn open_datasets(&self, plans: &Plans) -> anyhow::Result<()> {
        plans.datasets().try_for_each(|name| self.owner.create_dataset(name).map(drop))
    }

    /// Runs these plans in place of any earlier ones.
    pub fn run(&self, plans: Plans) -> anyhow::Result<()> {
        // A dataset that cannot be opened must not cost the plans that are running.
        self.open_datasets(&plans)?;
        let mut engines = self.engines.lock();
        stop(&mut engines.1);
        engines.1 = self.start(&plans)?;
        engines.0 = plans;
        Ok(())
    }

    /// Returns once all that was fetched is written.
    pub fn stop(&self) {
        let mut engines = self.engines.lock();
        engines.0 = Plans::default();
        stop(&mut engines.1);
    }

    fn amend(&self, amendment: Amendment) -> anyhow::Result<String> {
        if matches!(self.lifetime, Lifetime::OnePass { .. }) {
            bail!("the store is in use by `ldcrawl crawl` (pid {}); wait until it ends", std::process::id());
        }
        if matches!(amendment, Amendment::RemoveDataset { .. }) {
            return amend(&self.owner, amendment);
        }
        let mut engines = self.engines.lock();
        stop(&mut engines.1);
        let result = amend(&self.owner, amendment);
        engines.1 = self.start(&engines.0)?;
        result
    }

    fn start(&self, plans: &Plans) -> anyhow::Result<Vec<Running>> {
        let mut monitors = self.monitors.lock();
        monitors.retain(|name, _| plans.0.contains_key(name));
        let start = |(name, plans): (&DatasetName, &Vec<Arc<Plan>>)| {
            let dataset = self.owner.create_dataset(name)?;
            let monitor = Arc::clone(monitors.entry(name.clone()).or_default());
            monitor.set_stopping(false);
            let (events, received) = mpsc::channel();
            let job = Job {
                dataset,
                plans: plans.clone(),
                lifetime: self.lifetime,
                shared: self.shared.clone(),
                monitor: Arc::clone(&monitor),
                events: events.clone(),
            };
            let (context, endings) =
                (self.owner.home().cannot("take the crawl any further"), self.endings.clone());
            let run = move || {
                if matches!(job.lifetime, Lifetime::Forever) {
                    Priority::Crawling.adopt();
                }
                job.run(&received).context(context)
            };
            let thread = std::thread::Builder::new().name("engine".into()).stack_size(ENGINE_STACK).spawn(
                move || {
                    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
                    endings
                        .send(result.unwrap_or_else(|_| Err(anyhow!("the crawler met a fault of its own"))))
                        .ok();
                },
            )?;
            Ok(Running { monitor, events, thread })
        };
        plans.0.iter().map(start).collect()
    }
}

const WAIT_AT_START: Duration = Duration::from_secs(15);
/// Scripts are evaluated on the engine's thread, by a query engine that recurses.
const ENGINE_STACK: usize = crate::store::sparql::THREAD_STACK;

fn stop(engines: &mut Vec<Running>) {
    for engine in &*engines {
        engine.monitor.set_stopping(true);
        engine.events.send(Event::Wake).ok();
    }
    for engine in engines.drain(..) {
        engine.thread.join().ok();
    }
}
