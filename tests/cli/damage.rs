//! Files of a store that were lost, cut short or mixed up.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::servers::{Oxigraph, Postgres};
use crate::support::{Trial, assert_mentions};

const DATASET: &str = "ldcrawl-data/datasets/default";

/// All files below a folder, but for the index of SQLite's log, which any reader may write.
pub fn files_in(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(files_in(&path));
        } else if path.is_file() && !path.to_string_lossy().ends_with("-shm") {
            files.insert(path.clone(), fs::read(path).unwrap());
        }
    }
    files.retain(|_, content| !content.is_empty());
    files
}

fn shell(t: &Trial, line: &str) {
    let mut command = t.command("/bin/sh");
    assert!(command.env("PATH", "/usr/bin:/bin").args(["-ec", line]).status().unwrap().success(), "{line}");
}

#[test]
fn damage_is_refused_by_readers_and_writers_and_nothing_is_changed() {
    let t = Trial::new();
    for name in ["a:1", "a:2"] {
        t.web.turtle(name, "<> rdfs:label 'x' .");
    }
    t.crawl("seeds: [a:1], dataset: other");
    t.crawl("seeds: [a:1]");
    shell(&t, &format!("cp -a {DATASET} earlier"));
    t.crawl("seeds: [a:1, a:2]");
    // This leaves no table that the manifest does not list.
    t.stdout(&["compact", "--dataset", "default"]);
    shell(&t, "cp -a ldcrawl-data whole");

    let last_table = "$(ls graphs/*.sst | tail -1)";
    for (harm, complaint) in [
        ("rm graphs/*", "CURRENT is missing"),
        ("rm -r graphs", "CURRENT is missing"),
        ("truncate -s -1 graphs/MANIFEST-*", "has lost its end"),
        (&format!("rm {last_table}"), ".sst is missing"),
        (&format!("truncate -s 100 {last_table}"), ".sst has 100 bytes"),
        ("truncate -s 10 graphs/STAMP", "STAMP is garbled"),
        ("rm graphs/STAMP", "only one of its halves has a stamp"),
        ("rm -r graphs; cp -a ../../../earlier/graphs .", "graphs are older than its ledger"),
        ("rm ledger*; cp ../../../earlier/ledger* .", "ledger is older than its graphs"),
        ("rm ledger*; cp ../other/ledger* .", "different datasets"),
        ("rm ledger*", "no ledger"),
        (": > ledger.sqlite", "the file is empty"),
        ("rm ledger*; echo text > ledger.sqlite", "ledger cannot be read"),
        ("truncate -s 8192 ledger.sqlite", "ledger cannot be read"),
    ] {
        shell(&t, &format!("rm -r ldcrawl-data; cp -a whole ldcrawl-data; cd {DATASET}; {harm}"));
        let before = files_in(&t.path(DATASET));
        for command in
            [&["status"][..], &["export"], &["backup", "copy"], &["compact"], &["crawl", "plan.yaml"]]
        {
            let output = t.run(command);
            assert_eq!(output.code, Some(1), "{command:?} after `{harm}`: {output:?}");
            assert_mentions(output.stderr, &["`default` is damaged", complaint, "verify --repair"]);
        }
        assert!(files_in(&t.path(DATASET)) == before, "{harm}");
        assert_eq!(t.values_with("?s ?p ?x", &["--dataset", "other"]), ["x"]);
    }
    t.stdout(&["datasets", "remove", "default"]);
    assert_eq!(t.json(&["crawl", "plan.yaml"])["stored"], 2);
}

#[test]
fn a_lost_format_file_can_be_put_back() {
    let t = Trial::new();
    t.web.turtle("a:1", "<> rdfs:label 'x' .");
    t.crawl("seeds: [a:1]");
    fs::remove_file(t.path("ldcrawl-data/FORMAT")).unwrap();
    for command in [&["status"][..], &["crawl", "plan.yaml"]] {
        assert_mentions(t.run(command).expect(1).stderr, &["FORMAT is missing", "`ldcrawl store, format 2`"]);
    }
    t.write("ldcrawl-data/FORMAT", "ldcrawl store, format 2");
    assert_eq!(t.labels(), ["x"]);
}

#[test]
fn a_backup_of_tables_with_wrong_bytes_fails_and_is_no_store() {
    let mut t = Trial::new();
    t.is_damaged = true;
    t.web.turtle("a:1", "<> rdfs:label 'x' .");
    t.crawl("seeds: [a:1]");
    for (file, mut content) in files_in(&t.path(DATASET)) {
        if file.extension().is_some_and(|end| end == "sst") {
            content[5] ^= 1;
            fs::write(file, content).unwrap();
        }
    }
    assert_mentions(t.run(&["backup", "copy"]).expect(1).stderr, &["damaged"]);
    t.run(&["export", "--store", "copy"]).expect(1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_a_ledger_in_a_database_is_tied_to_its_graphs_and_compacted_with_them() {
    let (mut t, postgres) = (Trial::new(), Postgres::start());
    t.env.push(("LDCRAWL_LEDGER", postgres.url()));
    for name in ["a:1", "a:2"] {
        t.web.turtle(name, "<> rdfs:label 'x' .");
    }
    t.crawl("seeds: [a:1]");
    shell(&t, &format!("cp -a {DATASET} earlier"));
    t.crawl("seeds: [a:1, a:2]");
    let file_of_table = || postgres.sql("SELECT pg_relation_filenode('ldcrawl_1.documents')");
    let before = file_of_table();
    t.stdout(&["compact"]);
    assert_ne!(file_of_table(), before);
    assert_eq!(t.labels(), ["x", "x"]);

    shell(&t, &format!("rm -r {DATASET}; mv earlier {DATASET}"));
    for command in [&["status"][..], &["crawl", "plan.yaml"]] {
        assert_mentions(t.run(command).expect(1).stderr, &["graphs are older than its ledger"]);
    }
}

#[test]
#[ignore = "needs Oxigraph"]
fn servers_a_remote_store_that_does_not_fit_the_ledger_is_noticed() {
    let (mut t, [full, empty]) = (Trial::new(), [(); 2].map(|()| Oxigraph::start()));
    let plain = t.env.clone();
    let use_store = |t: &mut Trial, server: &Oxigraph| {
        t.env.clone_from(&plain);
        t.env.extend(["LDCRAWL_REMOTE_STORE", "LDCRAWL_REMOTE_QUERY"].into_iter().zip(server.urls()));
    };
    t.web.turtle("a:1", "<> rdfs:label 'x' .");
    use_store(&mut t, &full);
    t.crawl("seeds: [a:1]");
    assert_mentions(
        t.run(&["crawl", "plan.yaml", "--store", "new"]).expect(0).stderr,
        &["has graphs of it already"],
    );
    use_store(&mut t, &empty);
    for command in [&["status"][..], &["crawl", "plan.yaml"]] {
        assert_mentions(t.run(command).expect(1).stderr, &["lacks the graphs"]);
    }
}
