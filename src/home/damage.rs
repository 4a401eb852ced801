//! Whether a dataset's two halves are whole and belong together. Nothing here writes.

use std::cmp::Ordering;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use oxrdf::NamedNodeRef;

use super::stamp_file::StampFile;
use super::{Home, files};
use crate::ledger::{Ledger, LedgerError, Stamp};
use crate::plan::DatasetName;
use crate::store::{Embedded, Graphs, StoreError};
use crate::terminal::{counted, shell_word};

/// A writer reads a ledger of up to this size to its end before it starts.
const SMALL_LEDGER: u64 = 32 << 20;

#[derive(Debug, thiserror::Error)]
#[error("the dataset `{name}` is damaged: {fault}. Nothing was changed. {advice}")]
pub struct Damage {
    name: DatasetName,
    pub fault: Fault,
    advice: String,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("it has graphs, but no ledger")]
    LedgerMissing,
    #[error("its ledger cannot be read ({0})")]
    LedgerUnreadable(String),
    #[error("its graphs cannot be read ({0})")]
    GraphsUnreadable(String),
    #[error("its graphs are older than its ledger, by {}", counted(ledger - graphs, "write"))]
    GraphsOlder { graphs: u64, ledger: u64 },
    #[error("its ledger is older than its graphs, by {}", counted(graphs - ledger, "write"))]
    LedgerOlder { graphs: u64, ledger: u64 },
    #[error("its graphs and its ledger come from different datasets, or from different copies of one")]
    Unrelated,
    #[error(
        "only one of its halves has a stamp, so the other is from before an upgrade, or has lost its own"
    )]
    HalfStamped,
    #[error("its graphs lack some that its ledger lists, such as {0}")]
    GraphMissing(String),
}

impl Fault {
    pub(super) fn has_cost_the_ledger(&self) -> bool {
        matches!(self, Self::LedgerMissing | Self::LedgerUnreadable(_))
    }

    /// Whether the graphs are of no use as they are.
    pub(super) fn has_cost_the_graphs(&self) -> bool {
        self.has_cost_the_ledger() || matches!(self, Self::GraphsUnreadable(_))
    }

    fn between(graphs: Option<&Stamp>, ledger: Option<&Stamp>) -> Self {
        let Some((graphs, ledger)) = graphs.zip(ledger) else { return Self::HalfStamped };
        if graphs.dataset != ledger.dataset {
            return Self::Unrelated;
        }
        let (graphs, ledger) = (graphs.writes, ledger.writes);
        match graphs.cmp(&ledger) {
            Ordering::Less => Self::GraphsOlder { graphs, ledger },
            Ordering::Greater => Self::LedgerOlder { graphs, ledger },
            Ordering::Equal => Self::Unrelated,
        }
    }
}

/// How closely to look. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scrutiny {
    /// Stamps, and the sizes of files, while another process writes.
    BesideWriter,
    /// Where there are no stamps yet, a sample of the graphs.
    Reading,
    /// Whether RocksDB opens, and all of a small ledger.
    Writing,
    /// Every quad, and all of the ledger.
    Everything,
}

impl Home {
    pub(super) fn expect_no_damage(&self, name: &DatasetName, scrutiny: Scrutiny) -> anyhow::Result<()> {
        self.find_damage(name, scrutiny)?.map_or(Ok(()), |damage| Err(damage.into()))
    }

    /// Remote graphs, and those on another machine, are not looked at.
    pub(super) fn find_damage(
        &self,
        name: &DatasetName,
        scrutiny: Scrutiny,
    ) -> anyhow::Result<Option<Damage>> {
        let mut fault = self.find_fault(name, scrutiny)?;
        // A writer changes one file after another, so only a fault that stays the same is one.
        while scrutiny == Scrutiny::BesideWriter && fault.is_some() {
            std::thread::sleep(Duration::from_millis(100));
            let again = self.find_fault(name, scrutiny)?;
            if again == fault {
                break;
            }
            fault = again;
        }
        Ok(fault.map(|fault| self.damage(name, fault)))
    }

    /// It names the place by its flags, so that no variable can send it elsewhere.
    pub(super) fn repair_command(&self, name: &DatasetName) -> String {
        let servers = match (&self.servers.database, &self.servers.remote) {
            (None, None) => " --embedded",
            (Some(_), None) => " --ledger URL",
            (None, Some(_)) => " --remote-store URL --remote-query URL",
            (Some(_), Some(_)) => " --ledger URL --remote-store URL --remote-query URL",
        };
        let store = shell_word(&self.folder.to_string_lossy());
        format!("`ldcrawl verify --repair --store {store} --dataset {name}{servers}`")
    }

    pub(super) fn damage(&self, name: &DatasetName, fault: Fault) -> Damage {
        let repair = self.repair_command(name);
        let elsewhere = match fault {
            Fault::LedgerMissing => "If a database has the ledger, name it with --ledger. ",
            _ => "",
        };
        let effect = if fault.has_cost_the_graphs() {
            "sets the files aside, so that the next crawl fetches everything again"
        } else {
            "has the next crawl fetch what differs"
        };
        let folder = self.dataset_folder(name);
        let advice =
            format!("{elsewhere}Restore {} from a backup, or run {repair}, which {effect}", folder.display());
        Damage { name: name.clone(), fault, advice }
    }

    fn find_fault(&self, name: &DatasetName, scrutiny: Scrutiny) -> anyhow::Result<Option<Fault>> {
        if !self.datasets()?.contains(name) {
            return Ok(self.has_graphs_without_a_ledger(name).then_some(Fault::LedgerMissing));
        }
        let found = self
            .checked_ledger(name, scrutiny)
            .and_then(|ledger| self.find_fault_in_graphs(name, &ledger, scrutiny));
        found.or_else(|error| as_fault(&error).map(Some).ok_or(error))
    }

    fn checked_ledger(&self, name: &DatasetName, scrutiny: Scrutiny) -> anyhow::Result<Ledger> {
        if self.servers.database.is_some() {
            return Ok(self.ledger_for_reading(name)?);
        }
        let size = fs::metadata(self.ledger_file(name))?.len();
        // SQLite would take it for a new one, and delete its log.
        if size == 0 {
            return Err(LedgerError::Damaged("the file is empty".to_owned()).into());
        }
        let ledger = self.ledger_for_reading(name)?;
        if scrutiny == Scrutiny::Everything || (scrutiny == Scrutiny::Writing && size <= SMALL_LEDGER) {
            ledger.check_integrity()?;
        }
        Ok(ledger)
    }

    fn find_fault_in_graphs(
        &self,
        name: &DatasetName,
        ledger: &Ledger,
        scrutiny: Scrutiny,
    ) -> anyhow::Result<Option<Fault>> {
        let (folder, stamp) = (self.graphs_folder(name), ledger.stamp()?);
        let may_be_elsewhere = stamp.is_none() || self.servers.database.is_some();
        if self.servers.remote.is_some() || (may_be_elsewhere && !folder.exists()) {
            return Ok(None);
        }
        let file = StampFile::read(&folder)?;
        let are_tables_known = file.manifest.check(&folder)?;
        let is_in_doubt = stamp.is_none() || !are_tables_known;
        if scrutiny >= Scrutiny::Writing || (scrutiny == Scrutiny::Reading && is_in_doubt) {
            let graphs = Embedded::open_read_only(&folder)?;
            if scrutiny == Scrutiny::Everything {
                graphs.read_to_end()?;
            }
            if stamp.is_none() && file.latest().is_none() {
                let snapshot = graphs.snapshot()?;
                for graph in ledger.sample_of_written_graphs()? {
                    if !snapshot.has_graph(NamedNodeRef::new_unchecked(&graph))? {
                        // With no stamp to go by, the manifest may have lost its end.
                        return Ok(Some(Fault::GraphMissing(graph)));
                    }
                }
            }
        }
        Ok((!file.stamps.contains(&stamp)).then(|| Fault::between(file.latest(), stamp.as_ref())))
    }

    /// For a name that is not among [`Self::datasets`]. A crash while one is created leaves only an empty store.
    pub(super) fn has_graphs_without_a_ledger(&self, name: &DatasetName) -> bool {
        self.servers.remote.is_none()
            && !self.ledger_file(name).exists()
            && !is_blank(&self.graphs_folder(name))
    }
}

fn is_blank(graphs: &Path) -> bool {
    files::table_bytes(graphs) == 0
        || Embedded::open_read_only(graphs)
            .is_ok_and(|store| store.snapshot().is_ok_and(|all| all.graph_names().next().is_none()))
}

/// Tells what is wrong with the files from what is wrong with this process, such as a lack of permission.
fn as_fault(error: &anyhow::Error) -> Option<Fault> {
    if let Some(LedgerError::Damaged(why)) = error.downcast_ref() {
        return Some(Fault::LedgerUnreadable(why.clone()));
    }
    if let Some(StoreError::Damaged(why)) = error.downcast_ref() {
        return Some(Fault::GraphsUnreadable(why.clone()));
    }
    let error =
        error.downcast_ref::<io::Error>().filter(|error| error.kind() == io::ErrorKind::InvalidData)?;
    Some(Fault::GraphsUnreadable(error.to_string()))
}
