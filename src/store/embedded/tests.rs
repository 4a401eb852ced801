use std::collections::BTreeSet;
use std::ffi::OsString;

use tempfile::TempDir;

use super::*;
use crate::store::conformance::{CHECKS, contents, numbered, sorted};
use crate::store::testing::{answers, iri, replace, turtle};

fn on_disk() -> (TempDir, Embedded) {
    let folder = tempfile::tempdir().unwrap();
    let store = Embedded::open(folder.path()).unwrap().with_settings(Settings::SMALL);
    (folder, store)
}

fn files(folder: &Path) -> BTreeSet<(OsString, u64)> {
    let entries = fs::read_dir(folder).unwrap().map(io::Result::unwrap);
    entries.map(|entry| (entry.file_name(), entry.metadata().unwrap().len())).collect()
}

fn everything(store: &dyn Graphs) -> Vec<String> {
    sorted(store.snapshot().unwrap().quads(None, None, None, None).map(Result::unwrap))
}

fn load(store: &Embedded, text: &str) {
    store.swap(&iri("g"), &mut turtle(text).into_iter().map(Ok)).unwrap();
}

#[test]
fn conforms() {
    for settings in [Settings::default(), Settings::SMALL] {
        for check in CHECKS {
            let store = Embedded::temporary().unwrap().with_settings(settings);
            check(&store);
            store.store.validate().unwrap();
            let folder = tempfile::tempdir().unwrap();
            store.rewrite_into(folder.path(), &|| Ok(())).unwrap();
            assert!(everything(&Embedded::open_read_only(folder.path()).unwrap()) == everything(&store));
        }
    }
}

#[test]
fn an_identical_replacement_touches_no_file() {
    let (folder, store) = on_disk();
    let changes = [Change::Replace { graph: iri("g"), triples: numbered(0..3000).into() }];
    store.write(&changes).unwrap();
    let before = files(folder.path());
    store.write(&changes).unwrap();
    assert_eq!(files(folder.path()), before);
}

#[test]
fn a_snapshot_does_not_see_later_changes() {
    let (_folder, store) = on_disk();
    store.write(&[replace("g", ":s :p 1 ."), replace("h", ":s :p 1 .")]).unwrap();
    let snapshot = store.snapshot().unwrap();
    load(&store, ":s :p 2 .");
    store
        .write(&[replace("h", ""), Change::Replace { graph: iri("new"), triples: numbered(0..3000).into() }])
        .unwrap();
    assert_eq!(contents(&*snapshot, "g"), sorted(turtle(":s :p 1 .")));
    assert_eq!(snapshot.quads(None, None, None, None).count(), 2);
    assert_eq!(sorted(snapshot.graph_names().map(Result::unwrap)), sorted([iri("g"), iri("h")]));
}

#[test]
fn a_crash_in_a_large_replacement_leaves_one_whole_version_and_no_litter() {
    // With none, one and two earlier versions, the live side is missing, the own one and the shadow.
    for (versions, is_flipped) in (0..3).flat_map(|versions| [(versions, false), (versions, true)]) {
        let (folder, store) = on_disk();
        (0..versions).for_each(|_| load(&store, ":s :p 'old' ."));
        store.load_hidden(&iri("g"), &mut turtle(":s :p 'new' .").into_iter().map(Ok)).unwrap();
        if is_flipped {
            store.flip(&iri("g")).unwrap();
        }
        let expected = match (is_flipped, versions) {
            (true, _) => vec![":g new"],
            (false, 0) => vec![],
            (false, _) => vec![":g old"],
        };
        let everything = "SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }";
        assert_eq!(answers(&store, everything), expected);
        assert_eq!(answers(&store, "SELECT * { GRAPH ?g {} }").len(), expected.len());
        assert_eq!(
            answers(&store, "SELECT * { GRAPH <urn:ldcrawl:shadow:http://example.org/g> { ?s ?p ?o } }"),
            [""; 0]
        );
        let copy = tempfile::tempdir().unwrap();
        store.rewrite_into(copy.path(), &|| Ok(())).unwrap();
        let copy = Embedded::open_read_only(copy.path()).unwrap();
        assert_eq!(answers(&copy, everything), expected);
        assert_eq!(copy.store.named_graphs().count(), expected.len());
        drop(store);
        let stray = folder.path().join("bulk-1.sst");
        fs::write(&stray, "half a table").unwrap();

        let store = Embedded::open(folder.path()).unwrap();
        assert_eq!(answers(&store, everything), expected);
        assert_eq!(store.store.named_graphs().count(), expected.len());
        assert!(!stray.exists());
        store.replace_large(&iri("g"), &mut std::iter::empty()).unwrap();
        assert!(store.store.is_empty().unwrap());
    }
}

#[test]
fn a_graph_larger_than_a_transaction_is_loaded_and_shrunk() {
    let (_folder, store) = on_disk();
    let size = CHUNK_QUADS + 10;
    store.replace_large(&iri("g"), &mut numbered(0..size as i64).into_iter().map(Ok)).unwrap();
    store.write(&[Change::Replace { graph: iri("g"), triples: numbered(-1..1).into() }]).unwrap();
    assert_eq!(contents(&*store.snapshot().unwrap(), "g"), sorted(numbered(-1..1)));
    assert_eq!(store.store.len().unwrap(), 3, "two triples and the marker");
}

#[test]
fn a_batch_of_several_parts_is_loaded_whole() {
    let store = Embedded::temporary().unwrap().with_settings(Settings::SMALL);
    let triples = numbered(0..MIN_PARALLEL_QUADS as i64 + 1);
    store.write(&[Change::Replace { graph: iri("g"), triples: triples.into() }]).unwrap();
    assert_eq!(store.store.len().unwrap(), MIN_PARALLEL_QUADS + 1);
}

#[test]
fn a_shadow_name_cannot_be_written() {
    let (store, graph) =
        (Embedded::temporary().unwrap(), NamedNode::new("urn:ldcrawl:shadow:urn:a").unwrap());
    assert!(store.replace_large(&graph, &mut std::iter::empty()).is_err());
    assert!(store.write(&[Change::Remove { graph }]).is_err());
}

#[test]
fn a_new_edition_is_edited_in_only_if_little_differs() {
    for (what, old, new, is_edited) in [
        ("the same", 0..200, 0..200, true),
        ("a few added and dropped", 0..200, 10..210, true),
        ("many added", 0..200, 10..400, false),
        ("many dropped", 0..200, 0..100, false),
        ("too many of both together", 0..200, 20..220, false),
        ("a different start", 0..200, -10..200, false),
        ("too large to compare", 0..1001, 0..1002, false),
    ] {
        let (_folder, store) = on_disk();
        store.replace_large(&iri("g"), &mut numbered(old.clone()).into_iter().map(Ok)).unwrap();
        let new = numbered(new);
        let mut broken = new.iter().cloned().map(Ok).chain([Err(io::Error::other("cut off"))]);
        assert!(store.replace_large(&iri("g"), &mut broken).is_err(), "{what}");
        assert_eq!(contents(&*store.snapshot().unwrap(), "g"), sorted(numbered(old)), "{what}");

        store.replace_large(&iri("g"), &mut new.iter().chain(&new).cloned().map(Ok)).unwrap();
        assert_eq!(contents(&*store.snapshot().unwrap(), "g"), sorted(new), "{what}");
        assert_eq!(store.store.contains_named_graph(&iri("g")).unwrap(), is_edited, "{what}");
    }
}

#[test]
fn only_text_that_no_quad_uses_counts_as_waste() {
    let (_folder, store) = on_disk();
    let edition = |n: usize| (0..100).map(|line| format!(":s :p '{n}{line:0999}' .")).collect::<String>();
    store.write(&[replace("g", &edition(1)), replace("h", &edition(1))]).unwrap();
    store.write(&[replace("h", "")]).unwrap();
    load(&store, &edition(1));
    assert_eq!(store.take_new_waste(), 0);
    store.write(&[replace("g", &edition(2))]).unwrap();
    assert_eq!(store.take_new_waste(), 100_000);
    load(&store, &edition(3));
    assert_eq!(store.take_new_waste(), 100_000);
}
