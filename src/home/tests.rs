use std::sync::Arc;

use tempfile::TempDir;

use super::damage::{Damage, Fault};
use super::stamp_file::StampFile;
use super::*;
use crate::ledger::Stamp;
use crate::store::testing::{answers, replace};
use crate::store::{Graphs, StoreError};

const EVERYTHING: &str = "SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }";

struct Trial {
    home: Home,
    name: DatasetName,
    folder: TempDir,
}

impl Trial {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let trial =
            Self { home: Home::new(folder.path().join("store")), name: DatasetName::default(), folder };
        trial.write("a");
        trial
    }

    fn open(&self) -> anyhow::Result<(Arc<Dataset>, Owner)> {
        let owner = Owner::acquire(&self.home, "test")?;
        Ok((owner.create_dataset(&self.name)?, owner))
    }

    fn write(&self, graph: &str) {
        let (dataset, _owner) = self.open().unwrap();
        dataset.graphs.write(&[replace(graph, ":s :p 1 .")]).unwrap();
        dataset.record_write(&dataset.open_ledger().unwrap()).unwrap();
    }

    fn graphs(&self) -> PathBuf {
        self.home.usual_graphs_folder(&self.name)
    }

    fn contents(&self) -> Vec<String> {
        self.home.read(&self.name, |dataset| Ok(answers(&*dataset.graphs, EVERYTHING))).unwrap()
    }

    fn copy_of(&self, path: &std::path::Path) -> PathBuf {
        let copy = TempDir::new_in(&self.folder).unwrap().keep().join("copy");
        assert!(std::process::Command::new("cp").arg("-a").args([path, &copy]).status().unwrap().success());
        copy
    }

    fn put_graphs(&self, folder: PathBuf) {
        fs::remove_dir_all(self.graphs()).unwrap();
        fs::rename(folder, self.graphs()).unwrap();
    }

    /// Readers and writers must find the same.
    fn fault(&self) -> Option<Fault> {
        let errors = [self.home.read_ledger(&self.name).err(), self.open().err()];
        let [reading, writing] =
            errors.map(|error| error.map(|error| error.downcast::<Damage>().unwrap().fault));
        assert_eq!(reading, writing);
        writing
    }

    fn repair(&self) {
        let owner = Owner::acquire(&self.home, "test").unwrap();
        let (dataset, damage) = owner.open_for_repair(&self.name).unwrap();
        assert!(damage.is_some());
        dataset.record_write(&dataset.open_ledger().unwrap()).unwrap();
    }
}

#[test]
fn earlier_graphs_are_refused_until_they_are_tied_to_the_ledger_again() {
    let t = Trial::new();
    let earlier = t.copy_of(&t.graphs());
    t.write("b");
    t.put_graphs(earlier);
    let fault = Some(Fault::GraphsOlder { graphs: 1, ledger: 2 });
    assert_eq!(t.fault(), fault);
    let examined = t.home.examine(&t.name, |dataset, damage| {
        Ok((answers(&*dataset.graphs, EVERYTHING), damage.map(|damage| damage.fault)))
    });
    assert_eq!(examined.unwrap(), (vec![":a 1".to_owned()], fault.clone()));

    drop(Owner::acquire(&t.home, "test").unwrap().open_for_repair(&t.name).unwrap());
    assert_eq!(t.fault(), fault, "a repair that did not end must not hide it");
    t.repair();
    assert_eq!(t.fault(), None);
    assert_eq!(t.contents(), [":a 1"]);
}

#[test]
fn copies_that_went_different_ways_do_not_fit_together() {
    let t = Trial::new();
    let other = Trial { home: Home::new(t.copy_of(&t.home.folder)), ..Trial::new() };
    t.write("b");
    other.write("c");
    t.put_graphs(other.graphs());
    assert_eq!(t.fault(), Some(Fault::Unrelated));
}

#[test]
fn a_repair_sets_aside_what_is_of_no_use() {
    for (lost, aside) in
        [("graphs/CURRENT", "graphs.damaged-1/STAMP"), ("ledger.sqlite", "graphs.damaged-1/CURRENT")]
    {
        let t = Trial::new();
        let folder = t.home.dataset_folder(&t.name);
        fs::remove_file(folder.join(lost)).unwrap();
        assert!(t.fault().unwrap().has_cost_the_graphs());
        let examined = t.home.examine(&t.name, |dataset, _| Ok(answers(&*dataset.graphs, EVERYTHING).len()));
        assert_eq!(examined.ok(), (lost != "ledger.sqlite").then_some(0));
        t.repair();
        assert!(folder.join(aside).exists());
        t.write("b");
        assert_eq!(t.contents(), [":b 1"]);
    }
}

#[test]
fn a_crash_at_any_step_of_a_stamp_is_no_damage() {
    for steps in 0..3 {
        let t = Trial::new();
        {
            let (dataset, _owner) = t.open().unwrap();
            dataset.graphs.write(&[replace("b", ":s :p 1 .")]).unwrap();
            let ledger = dataset.open_ledger().unwrap();
            let old = ledger.stamp().unwrap();
            let new = Some(Stamp::after(old.as_ref()));
            if steps >= 1 {
                StampFile::write(&t.graphs(), vec![old, new.clone()], 0).unwrap();
            }
            if steps >= 2 {
                ledger.set_stamp(new.as_ref()).and_then(|()| ledger.commit()).unwrap();
            }
        }
        assert_eq!(t.fault(), None, "after {steps} steps");
        t.write("c");
        assert_eq!(t.contents(), [":a 1", ":b 1", ":c 1"]);
    }
}

#[test]
fn a_crash_at_any_step_of_a_swap_leaves_whole_graphs() {
    for has_old_gone in [false, true] {
        let t = Trial::new();
        let successor = t.graphs().with_added_extension("new");
        fs::rename(t.copy_of(&t.graphs()), &successor).unwrap();
        if has_old_gone {
            fs::rename(t.graphs(), t.home.scratch().join("old")).unwrap();
        }
        assert_eq!(t.contents(), [":a 1"]);
        t.write("b");
        assert_eq!(t.contents(), [":a 1", ":b 1"]);
        assert!(!successor.exists());
    }
}

#[test]
fn a_query_outlasts_a_compaction_and_a_failed_one_changes_nothing() {
    let t = Trial::new();
    let (dataset, owner) = t.open().unwrap();
    let graphs: &dyn Graphs = &*dataset.graphs;
    let full = || Err(StoreError::Io(io::ErrorKind::StorageFull.into()));
    assert!(dataset.compact_graphs(&full).is_err());
    graphs.write(&[replace("b", ":s :p 1 .")]).unwrap();

    let (early, late) = (std::cell::Cell::new(Some(graphs.snapshot().unwrap())), std::cell::OnceCell::new());
    let meanwhile = || {
        // The second call comes from the wait for the early query.
        if late.set(graphs.snapshot()?).is_err() {
            assert_eq!(early.take().unwrap().graph_names().count(), 2);
        }
        Ok(())
    };
    dataset.compact_graphs(&meanwhile).unwrap();
    assert!(early.take().is_none());
    graphs.write(&[replace("a", "")]).unwrap();
    dataset.record_write(&dataset.open_ledger().unwrap()).unwrap();
    assert_eq!(late.into_inner().unwrap().quads(None, None, None, None).map(Result::unwrap).count(), 2);
    assert_eq!(answers(graphs, EVERYTHING), [":b 1"]);
    assert_eq!(fs::read_dir(owner.home().scratch()).unwrap().count(), 0);
}
