//! One dataset: a graph store and a ledger, shared with no other.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::bail;
use oxrdf::NamedNodeRef;
use parking_lot::{Mutex, MutexGuard};

use super::Home;
use super::graphs_folder::GraphsFolder;
use crate::ledger::{self, Ledger};
use crate::plan::DatasetName;
use crate::store::{self, Graphs, Snapshot};

const IDLE_CONNECTIONS: usize = 8;

pub struct Dataset {
    pub name: DatasetName,
    pub graphs: Arc<dyn Graphs>,
    /// If the graphs are embedded, and open for writing.
    folder: Option<GraphsFolder>,
    home: Home,
    idle_connections: Mutex<Vec<Ledger>>,
    writing: Mutex<()>,
}

impl Dataset {
    pub(super) fn new(home: &Home, name: &DatasetName, graphs: Arc<dyn Graphs>) -> Self {
        Self {
            name: name.clone(),
            graphs,
            folder: None,
            home: home.clone(),
            idle_connections: Mutex::default(),
            writing: Mutex::default(),
        }
    }

    pub(super) fn in_folder(home: &Home, name: &DatasetName, folder: GraphsFolder) -> Self {
        let graphs = folder.graphs();
        Self { folder: Some(folder), ..Self::new(home, name, graphs) }
    }

    /// To be called after each write to the graphs, and after a repair. Commits the ledger, and ties the
    /// two together as they are now, so that an older or another copy of either is noticed.
    pub fn record_write(&self, ledger: &Ledger) -> anyhow::Result<()> {
        match &self.folder {
            Some(folder) => folder.stamp(ledger),
            None => Ok(ledger.commit()?),
        }
    }

    /// For halves that were just opened for writing.
    pub(super) fn confirm(&self) -> anyhow::Result<()> {
        self.folder.as_ref().map_or_else(|| self.check(), |folder| folder.confirm(&self.open_ledger()?))
    }

    /// False too if the store does not answer.
    pub(super) fn has_graphs(&self) -> bool {
        self.graphs.snapshot().is_ok_and(|all| matches!(all.graph_names().next(), Some(Ok(_))))
    }

    /// An estimate of the bytes that a compaction would free.
    pub(super) fn waste(&self) -> u64 {
        self.folder.as_ref().map_or(0, GraphsFolder::waste)
    }

    pub(super) fn compact_graphs(&self, may_go_on: &dyn Fn() -> store::Result<()>) -> anyhow::Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let _no_writes = self.freeze();
        folder.compact(&self.scratch(), may_go_on)
    }

    /// A dataset over any graphs, with a new ledger in an empty folder.
    #[cfg(test)]
    pub fn over(graphs: Arc<dyn Graphs>, folder: &std::path::Path) -> std::io::Result<Self> {
        let (home, name) = (Home::new(folder), DatasetName::default());
        [home.scratch(), home.dataset_folder(&name)].iter().try_for_each(fs::create_dir_all)?;
        Ok(Self::new(&home, &name, graphs))
    }

    /// A connection that may write.
    pub fn open_ledger(&self) -> ledger::Result<Ledger> {
        match &self.home.servers.database {
            Some(database) => database.open(self.name.as_str()),
            None => Ledger::open(&self.home.ledger_file(&self.name)),
        }
    }

    /// The connection for an engine. On a database it is a worker's, and the graphs are written under its lease.
    pub fn join(&self) -> ledger::Result<Ledger> {
        let mut ledger = self.open_ledger()?;
        if self.home.servers.database.is_some() {
            let machine = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
            let name = format!("{} pid {}", machine.trim(), std::process::id());
            ledger.join(self.open_ledger()?, name.trim(), "", self.home.servers.lease)?;
        }
        if let Some(lease) = ledger.lease().map(Arc::clone) {
            self.graphs.fence(Box::new(move || lease.is_held()));
        }
        Ok(ledger)
    }

    pub fn read_ledger<T>(&self, read: impl FnOnce(&Ledger) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let idle = std::iter::from_fn(|| self.idle_connections.lock().pop()).find(Ledger::is_connected);
        let ledger = idle.map_or_else(|| self.home.ledger_for_reading(&self.name), Ok)?;
        let result = read(&ledger);
        let mut idle = self.idle_connections.lock();
        if idle.len() < IDLE_CONNECTIONS {
            idle.push(ledger);
        }
        result
    }

    pub fn read_both<T>(
        &self,
        read: impl FnOnce(&dyn Snapshot, &Ledger) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.read_ledger(|ledger| read(&*self.graphs.snapshot()?, ledger))
    }

    /// Fails unless the servers answer, and the graphs are those that the ledger describes.
    pub fn check(&self) -> anyhow::Result<()> {
        if !self.home.servers.hold_something() {
            return Ok(());
        }
        let sample = self.read_ledger(|ledger| Ok(ledger.sample_of_written_graphs()?))?;
        let snapshot = self.graphs.snapshot()?;
        let has = |graph: &str| snapshot.has_graph(NamedNodeRef::new_unchecked(graph));
        for graph in &sample {
            if has(graph)? {
                return Ok(());
            }
        }
        // With no graph to ask for, any name shows whether the store answers.
        let Some(missing) = sample.first() else { return Ok(has("urn:ldcrawl:probe").map(drop)?) };
        bail!(
            "this graph store lacks the graphs that the ledger of the dataset `{}` lists, such as {missing}. \
             Name the store that has them, or move them with `ldcrawl migrate`. If they are lost, \
             {} has the next crawl fetch them again",
            self.name,
            self.home.repair_command(&self.name)
        )
    }

    /// Keeps others from changing the graphs. Writes hold it, and so do a backup and a compaction.
    pub fn freeze(&self) -> MutexGuard<'_, ()> {
        self.writing.lock()
    }

    /// Copies the dataset into another store's folder, in a state that a crash could have left.
    pub(super) fn copy_into(&self, copy: &Home) -> anyhow::Result<()> {
        let ledger = self.home.ledger_for_reading(&self.name)?;
        ledger.hold()?;
        let _no_writes = self.freeze();
        self.copy_graphs_into(copy)?;
        Ok(ledger.copy_to(&copy.ledger_file(&self.name))?)
    }

    pub(super) fn copy_graphs_into(&self, copy: &Home) -> anyhow::Result<()> {
        fs::create_dir_all(copy.dataset_folder(&self.name))?;
        Ok(self.graphs.checkpoint(&copy.graphs_folder(&self.name))?)
    }

    /// A folder for temporary files, on the store's own disk if it has one.
    pub fn scratch(&self) -> PathBuf {
        self.home.scratch()
    }
}
