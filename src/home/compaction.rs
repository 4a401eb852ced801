//! Gives back the room of deleted text: at the user's word, and in the daemon once most of a store is waste.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;
use std::{fs, io};

use anyhow::{Context, bail};
use bytesize::ByteSize;
use parking_lot::Mutex;

use super::{Dataset, Owner, files};
use crate::plan::DatasetName;
use crate::store;

/// Less is not worth a pause in writing.
const MIN_WASTE: u64 = 4 << 20;
const LOOK_EVERY: Duration = Duration::from_secs(2);
const WAIT_AFTER_FAILURE: Duration = Duration::from_hours(1);
/// A copy gives up before it leaves less room than this, or than a quarter of the store, to the crawl.
const RESERVE: u64 = 512 << 20;

/// What the compactions of one process share.
#[derive(Default)]
pub(super) struct Compactions {
    /// One at a time, since each needs room for a copy.
    turn: Mutex<()>,
    has_compactor: AtomicBool,
    is_stopping: AtomicBool,
}

impl Owner {
    /// Compacts every dataset, or `only` one. Returns a sentence on each.
    pub fn compact(&self, only: Option<&DatasetName>) -> anyhow::Result<String> {
        let names = self.home().whole_datasets(only)?;
        if names.is_empty() {
            return Ok("The store has no dataset to compact.".to_owned());
        }
        let compact = |name| self.compact_dataset(&*self.dataset(name)?, true);
        Ok(names.iter().map(compact).collect::<anyhow::Result<Vec<_>>>()?.join("\n"))
    }

    /// For another process. Only a daemon is sure to be there until the end.
    pub(super) fn compact_on_request(&self, only: Option<&DatasetName>) -> anyhow::Result<String> {
        if !self.compactions.has_compactor.load(Ordering::Relaxed) {
            bail!("the store is in use by another command (pid {}); wait until it ends", std::process::id());
        }
        self.compact(only)
    }

    fn compact_wasteful_datasets(&self) -> anyhow::Result<()> {
        for name in self.names_of_open_datasets() {
            let Some(dataset) = self.open_dataset(&name) else { continue };
            let waste = dataset.waste();
            if waste >= MIN_WASTE && waste > files::table_bytes(&self.home().graphs_folder(&name)) / 2 {
                let with_ledger = dataset.read_ledger(|ledger| Ok(ledger.is_mostly_free_room()?))?;
                let done = self.compact_dataset(&dataset, with_ledger)?;
                tracing::info!("{done}");
            }
        }
        Ok(())
    }

    fn compact_dataset(&self, dataset: &Dataset, with_ledger: bool) -> anyhow::Result<String> {
        let _turn = self.compactions.turn.lock();
        let (home, name) = (self.home(), &dataset.name);
        let size = || {
            bytes_in(&home.graphs_folder(name))
                + home.ledger_files(name).iter().map(|file| bytes_in(file)).sum::<u64>()
        };
        let before = size();
        let compact = || -> anyhow::Result<()> {
            self.expect_to_run_on()?;
            dataset.compact_graphs(&|| -> store::Result<()> {
                self.expect_to_run_on()?;
                Ok(expect_room(&home.scratch(), RESERVE.min(before / 4))?)
            })?;
            if with_ledger {
                dataset.open_ledger()?.vacuum()?;
            }
            Ok(())
        };
        compact().with_context(|| format!("the dataset `{name}` was not compacted, and has lost nothing"))?;
        if home.servers.hold_everything() {
            return Ok(format!("Compacted the ledger of the dataset `{name}`."));
        }
        let [before, after] = [before, size()].map(ByteSize);
        Ok(format!("Compacted the dataset `{name}`: its files went from {before} to {after}."))
    }

    fn expect_to_run_on(&self) -> io::Result<()> {
        let is_stopping = self.compactions.is_stopping.load(Ordering::Relaxed);
        if is_stopping { Err(io::Error::other("ldcrawl is stopping")) } else { Ok(()) }
    }
}

fn expect_room(folder: &Path, bytes: u64) -> io::Result<()> {
    let disk = rustix::fs::statvfs(folder)?;
    if disk.f_bavail.saturating_mul(disk.f_frsize) < bytes {
        return Err(io::Error::new(
            io::ErrorKind::StorageFull,
            "the disk has no room for a copy of its graphs",
        ));
    }
    Ok(())
}

fn bytes_in(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes_in(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |file| file.len()),
    }
}

/// The daemon's thread that looks for waste. While it runs, other processes can ask for a compaction too.
pub struct Compactor {
    owner: Arc<Owner>,
    running: mpsc::Sender<()>,
    thread: JoinHandle<()>,
}

impl Compactor {
    pub fn start(owner: &Arc<Owner>) -> io::Result<Self> {
        let (running, stopped) = mpsc::channel();
        let own = Arc::clone(owner);
        let watch = move || {
            let mut pause = LOOK_EVERY;
            while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                pause = match own.compact_wasteful_datasets() {
                    Ok(()) => LOOK_EVERY,
                    Err(error) => {
                        tracing::warn!("{error:#}");
                        WAIT_AFTER_FAILURE
                    }
                };
            }
        };
        let thread = std::thread::Builder::new().name("compactor".into()).spawn(watch)?;
        owner.compactions.has_compactor.store(true, Ordering::Relaxed);
        Ok(Self { owner: Arc::clone(owner), running, thread })
    }

    /// Returns once the compaction under way, whoever asked for it, has given up.
    pub fn stop(self) {
        self.owner.compactions.is_stopping.store(true, Ordering::Relaxed);
        drop(self.running);
        self.thread.join().ok();
        drop(self.owner.compactions.turn.lock());
    }
}
