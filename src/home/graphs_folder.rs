//! A dataset's embedded graphs, open for writing: kept tied to their ledger, and swapped for a compact copy.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use anyhow::{Context, bail};
use parking_lot::Mutex;
use tempfile::TempDir;

use super::files;
use super::stamp_file::StampFile;
use crate::ledger::{Ledger, Stamp};
use crate::store::{self, Embedded, Graphs, Replaceable};

/// How long a finished copy waits for the queries that began before it did.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct GraphsFolder {
    path: PathBuf,
    store: Arc<Replaceable>,
    /// As it is on disk. Held while it is written, and while the folder is swapped.
    stamp_file: Mutex<StampFile>,
}

impl GraphsFolder {
    pub fn open(path: PathBuf) -> anyhow::Result<Self> {
        finish_swap(&path)?;
        let store = Arc::new(Replaceable::new(Embedded::open(&path)?));
        files::sync_entry(&path)?;
        Ok(Self { stamp_file: Mutex::new(StampFile::read(&path)?), path, store })
    }

    pub fn graphs(&self) -> Arc<dyn Graphs> {
        self.store.clone()
    }

    /// For halves that were just opened, and found to agree.
    pub fn confirm(&self, ledger: &Ledger) -> anyhow::Result<()> {
        let Some(stamp) = ledger.stamp()? else { return self.stamp(ledger) };
        // The last process may have died between its commit and its sync.
        ledger.sync()?;
        self.write_stamps(&mut self.stamp_file.lock(), vec![Some(stamp)])
    }

    /// Gives both halves a new stamp, in three steps after each of which they agree.
    pub fn stamp(&self, ledger: &Ledger) -> anyhow::Result<()> {
        let mut file = self.stamp_file.lock();
        if StampFile::read(&self.path)? != *file {
            bail!("something else has changed {} while it was in use", self.path.display());
        }
        let old = ledger.stamp()?;
        let new = Some(Stamp::after(old.as_ref()));
        self.write_stamps(&mut file, vec![old, new.clone()])?;
        ledger.set_stamp(new.as_ref())?;
        ledger.commit()?;
        ledger.sync()?;
        self.write_stamps(&mut file, vec![new])
    }

    fn write_stamps(&self, file: &mut StampFile, stamps: Vec<Option<Stamp>>) -> anyhow::Result<()> {
        let waste = file.waste + self.store.current().take_new_waste();
        *file = StampFile::write(&self.path, stamps, waste)
            .with_context(|| format!("cannot write to {}", self.path.display()))?;
        Ok(())
    }

    pub fn waste(&self) -> u64 {
        self.stamp_file.lock().waste
    }

    /// Puts a copy without waste in the place of the store. Nothing may write meanwhile.
    pub fn compact(&self, scratch: &Path, may_go_on: &dyn Fn() -> store::Result<()>) -> anyhow::Result<()> {
        // RocksDB knows its files by their paths, so it must be closed to be moved. A checkpoint answers
        // queries until the copy is open, and lasts for as long as they need it.
        let links = TempDir::new_in(scratch)?;
        let checkpoint = links.path().join("graphs");
        self.store.checkpoint(&checkpoint)?;
        let stand_in = Arc::new(Embedded::open_read_only(&checkpoint)?.owning(links));
        let work = TempDir::new_in(scratch)?;
        let copy = work.path().join("copy");

        let old = self.store.replace(Arc::clone(&stand_in));
        let copied = stand_in.rewrite_into(&copy, may_go_on).map_err(Into::into);
        if let Err(error) = copied.and_then(|()| wait_for_queries(&old, may_go_on)) {
            self.store.replace(old);
            return Err(error);
        }
        let mut file = self.stamp_file.lock();
        drop(old);
        let swapped = StampFile::write(&copy, file.stamps.clone(), 0)
            .and_then(|_| swap(&self.path, &copy, &work.path().join("old")));
        self.reopen(&mut file).context("the graphs can only be read until ldcrawl is started again")?;
        Ok(swapped?)
    }

    fn reopen(&self, file: &mut StampFile) -> anyhow::Result<()> {
        finish_swap(&self.path)?;
        self.store.replace(Arc::new(Embedded::open(&self.path)?));
        *file = StampFile::read(&self.path)?;
        let stamps = file.stamps.clone();
        self.write_stamps(file, stamps)
    }
}

fn wait_for_queries(store: &Arc<Embedded>, may_go_on: &dyn Fn() -> store::Result<()>) -> anyhow::Result<()> {
    let deadline = Instant::now() + PATIENCE;
    while Arc::strong_count(store) > 1 {
        may_go_on()?;
        if Instant::now() > deadline {
            bail!("a query that began earlier is still running; try again once it has ended");
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// Where a whole copy waits to take the place of `graphs`.
fn successor(graphs: &Path) -> PathBuf {
    graphs.with_added_extension("new")
}

fn swap(graphs: &Path, copy: &Path, bin: &Path) -> io::Result<()> {
    files::rename(copy, &successor(graphs))?;
    files::rename(graphs, bin)?;
    files::rename(&successor(graphs), graphs)
}

/// Completes a swap that was cut short if the old store had gone, and else undoes it.
fn finish_swap(graphs: &Path) -> io::Result<()> {
    let successor = successor(graphs);
    match (successor.exists(), graphs.exists()) {
        (false, _) => Ok(()),
        (true, false) => files::rename(&successor, graphs),
        (true, true) => fs::remove_dir_all(successor),
    }
}

/// Where a reader finds the graphs, even in the middle of a swap.
pub fn locate(graphs: PathBuf) -> PathBuf {
    let successor = successor(&graphs);
    if !graphs.exists() && successor.exists() { successor } else { graphs }
}
