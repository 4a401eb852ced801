//! The engines of one process: starting, reloading and stopping them, and passing commands on to them.

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::job::{Environment, Event, Job};
use super::monitor::{Monitor, Tally};
use super::outage::is_transient;
use super::plan_run::{Lifetime, type_settings};
use super::supervisor::supervise;
use crate::diagnostic::Diagnostic;
use crate::fetch::{Hosts, Network, Peers};
use crate::home::Owner;
use crate::home::control::{self, Amended, Amendment};
use crate::ledger::SharedHosts;
use crate::memory::Budget;
use crate::plan::{DatasetName, Plan};
use crate::priority::Priority;
use crate::time::Clock;

/// The bytes that documents may take on their way in: a quarter as bodies, and the rest as triples.
pub const DEFAULT_MEMORY: usize = 256 << 20;
const WAIT_AT_START: Duration = Duration::from_secs(15);
/// Scripts are evaluated on the engine's thread, by a query engine that recurses.
const ENGINE_STACK: usize = crate::store::sparql::THREAD_STACK;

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
    if type_settings(a) != type_settings(b) {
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
    job: Arc<Job>,
    thread: JoinHandle<()>,
}

impl Running {
    fn plan_names(&self) -> Vec<String> {
        self.job.plans.lock().iter().map(|plan| plan.name.clone()).collect()
    }
}

/// Yields the result of each engine that ends.
pub type Endings = UnboundedReceiver<anyhow::Result<()>>;

pub struct Crawler {
    owner: Arc<Owner>,
    environment: Environment,
    lifetime: Lifetime,
    endings: UnboundedSender<anyhow::Result<()>>,
    engines: Mutex<BTreeMap<DatasetName, Running>>,
    monitors: Mutex<BTreeMap<DatasetName, Arc<Monitor>>>,
}

impl Crawler {
    /// Also answers the commands that other processes send to the store.
    pub fn new(
        owner: Owner,
        runtime: Handle,
        lifetime: Lifetime,
        memory: usize,
    ) -> anyhow::Result<(Arc<Self>, Endings)> {
        let (endings, ended) = unbounded_channel();
        let crawler = Arc::new(Self {
            environment: environment(&owner, runtime, memory),
            owner: Arc::new(owner),
            lifetime,
            endings,
            engines: Mutex::default(),
            monitors: Mutex::default(),
        });
        control::listen(&crawler.owner, Arc::downgrade(&crawler))?;
        Ok((crawler, ended))
    }

    pub fn owner(&self) -> &Arc<Owner> {
        &self.owner
    }

    /// The monitors of the datasets that have plans. They last through a change of plans.
    pub fn monitors(&self) -> BTreeMap<DatasetName, Arc<Monitor>> {
        self.monitors.lock().clone()
    }

    /// What all its datasets have done so far.
    pub fn tally(&self) -> Tally {
        self.monitors().values().fold(Tally::default(), |sum, monitor| sum.plus(&monitor.tally()))
    }

    pub fn hosts(&self) -> &Hosts {
        &self.environment.network.hosts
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
                Err(error) if is_transient(&error) && Instant::now() < deadline => outage.wait(&error),
                result => return result.inspect(|()| outage.end()),
            };
        }
    }

    fn open_datasets(&self, plans: &Plans) -> anyhow::Result<()> {
        plans.datasets().try_for_each(|name| self.owner.create_dataset(name).map(drop))
    }

    /// Runs these plans in place of any earlier ones. Engines whose datasets still have plans go on.
    pub fn run(&self, plans: Plans) -> anyhow::Result<()> {
        // A dataset that cannot be opened must not cost the plans that are running.
        self.open_datasets(&plans)?;
        let mut engines = self.engines.lock();
        let is_over = |name: &DatasetName, engine: &mut Running| {
            !plans.0.contains_key(name) || engine.job.events.is_closed()
        };
        stop(engines.extract_if(.., is_over).map(|(_, engine)| engine).collect());
        self.monitors.lock().retain(|name, _| plans.0.contains_key(name));
        for (name, plans) in plans.0 {
            if let Some(Running { job, .. }) = engines.get(&name) {
                *job.plans.lock() = plans;
                job.events.send(Event::Reload).ok();
            } else {
                engines.insert(name.clone(), self.start(&name, plans)?);
            }
        }
        Ok(())
    }

    /// Returns once all that was fetched is written.
    pub fn stop(&self) {
        let mut engines = self.engines.lock();
        stop(std::mem::take(&mut *engines).into_values().collect());
    }

    fn start(&self, name: &DatasetName, plans: Vec<Arc<Plan>>) -> anyhow::Result<Running> {
        let monitor = Arc::clone(self.monitors.lock().entry(name.clone()).or_default());
        monitor.set_stopping(false);
        let (events, inbox) = unbounded_channel();
        let job = Arc::new(Job {
            dataset: self.owner.create_dataset(name)?,
            plans: Mutex::new(plans),
            lifetime: self.lifetime,
            environment: self.environment.clone(),
            monitor,
            events,
        });
        let (own_job, endings) = (Arc::clone(&job), self.endings.clone());
        let context = self.owner.home().cannot("take the crawl any further");
        let run = move || {
            if matches!(own_job.lifetime, Lifetime::Forever) {
                Priority::Crawling.adopt();
            }
            supervise(&own_job, inbox).context(context)
        };
        let thread =
            std::thread::Builder::new().name("engine".into()).stack_size(ENGINE_STACK).spawn(move || {
                let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
                endings
                    .send(result.unwrap_or_else(|_| Err(anyhow!("the crawler met a fault of its own"))))
                    .ok();
            })?;
        Ok(Running { job, thread })
    }
}

impl control::Crawling for Crawler {
    fn amend(&self, amendment: Amendment) -> anyhow::Result<Amended> {
        if matches!(self.lifetime, Lifetime::OnePass { .. }) {
            bail!("the store is in use by `ldcrawl crawl` (pid {}); wait until it ends", std::process::id());
        }
        let engines = self.engines.lock();
        let engine = engines.get(&amendment.dataset().parse()?);
        if let Amendment::BeginPass { plan, .. } = &amendment
            && !engine.is_some_and(|engine| engine.plan_names().contains(plan))
        {
            let names: Vec<_> = engines.values().flat_map(Running::plan_names).collect();
            let mistake = Diagnostic::new(format!("the daemon runs no plan named `{plan}`"));
            return Err(mistake.help(format!("it runs {}", names.join(", "))).into());
        }
        let Some(engine) = engine.filter(|_| !matches!(amendment, Amendment::RemoveDataset { .. })) else {
            return amend(&self.owner, amendment);
        };
        let (reply, answer) = mpsc::sync_channel(1);
        engine.job.events.send(Event::Amend(amendment, reply)).ok();
        drop(engines);
        answer.recv().map_err(|_| anyhow!("the crawl was paused or stopped meanwhile; try again"))?
    }

    fn runs(&self, plan: &str) -> bool {
        matches!(self.lifetime, Lifetime::Forever)
            && self.engines.lock().values().flat_map(Running::plan_names).any(|name| name == plan)
    }
}

fn environment(owner: &Owner, runtime: Handle, memory: usize) -> Environment {
    let peers =
        owner.home().servers().database.clone().map(|it| Box::new(SharedHosts::new(it)) as Box<dyn Peers>);
    let network = Network {
        hosts: Arc::new(Hosts::new(Clock::default(), peers)),
        memory: Budget::new(memory / 4),
        scratch: owner.home().scratch(),
        transport: None,
    };
    Environment { runtime, clock: Clock::default(), network, memory: memory - memory / 4 }
}

fn stop(engines: Vec<Running>) {
    for Running { job, .. } in &engines {
        job.monitor.set_stopping(true);
        job.events.send(Event::Wake).ok();
    }
    engines.into_iter().for_each(|engine| _ = engine.thread.join());
}

/// Makes a change to a dataset that has no engine. One without plans does it, and fetches nothing.
pub fn amend(owner: &Owner, amendment: Amendment) -> anyhow::Result<Amended> {
    let name = amendment.dataset().parse()?;
    if matches!(amendment, Amendment::RemoveDataset { .. }) {
        owner.remove_dataset(&name)?;
        return Ok(format!("Removed the dataset `{name}`.").into());
    }
    let is_a_repair = matches!(amendment, Amendment::Repair { .. });
    let dataset = if is_a_repair { owner.open_for_repair(&name)?.0 } else { owner.dataset(&name)? };
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_time().build()?;
    let ((events, inbox), (reply, answer)) = (unbounded_channel(), mpsc::sync_channel(1));
    events.send(Event::Amend(amendment, reply)).ok();
    let job = Job {
        dataset,
        plans: Mutex::default(),
        lifetime: Lifetime::OnePass { refresh: false },
        environment: environment(owner, runtime.handle().clone(), DEFAULT_MEMORY),
        monitor: Arc::default(),
        events,
    };
    supervise(&Arc::new(job), inbox)?;
    answer.try_recv().map_err(|_| anyhow!("a server was down meanwhile; try again"))?
}
