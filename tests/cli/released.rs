//! Stores that the first release wrote, in format 1. They lie in `$LDCRAWL_SHARED/released`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::servers::{Oxigraph, Postgres};
use crate::support::{Trial, assert_mentions};

const STORE: &str = "store";

fn released(file: &str) -> PathBuf {
    let shared = std::env::var_os("LDCRAWL_SHARED").expect("LDCRAWL_SHARED names the shared folder");
    Path::new(&shared).join("released/4136722").join(file)
}

fn json_in(file: &str) -> Value {
    serde_json::from_slice(&fs::read(released(file)).unwrap()).unwrap()
}

fn in_a_folder() -> (Trial, Value) {
    let mut t = Trial::new();
    let unpacked =
        Command::new("tar").arg("-xf").arg(released("store.tar.xz")).current_dir(t.path("")).status();
    assert!(unpacked.unwrap().success());
    t.env.push(("LDCRAWL_STORE", STORE.to_owned()));
    (t, json_in("answers.json")["contents"].take())
}

#[track_caller]
fn assert_is_whole(t: &Trial, store: &str, contents: &Value) {
    for dataset in ["default", "second"] {
        let flags = ["--store", store, "--dataset", dataset];
        let export = t.stdout(&[&["export"][..], &flags].concat());
        let mut quads: Vec<_> = export.lines().collect();
        quads.sort_unstable();
        assert_eq!(Value::from(quads.clone()), contents[dataset]);
        assert_eq!(t.json(&[&["status"][..], &flags].concat())["triples"], quads.len());
    }
    let town = t.json(&["explain", "http://a.example.org/town", "--store", store]);
    assert_eq!(town["rejected"].as_array().unwrap().len(), contents["rejected"].as_array().unwrap().len());
    t.stdout(&["types", "--store", store]);
    t.stdout(&["query", "--records", "SELECT * { ?s ?p ?o }", "--store", store]);
}

fn format_of(t: &Trial, store: &str) -> String {
    fs::read_to_string(t.path(store).join("FORMAT")).unwrap().trim().replace("ldcrawl store, format ", "")
}

fn write_to_a_third_dataset(t: &Trial) {
    t.web.turtle("a:third", "<> rdfs:label 'third' .");
    t.crawl("seeds: [a:third], dataset: third");
}

#[test]
#[ignore = "needs the shared folder"]
fn shared_a_folder_of_format_1_is_read_as_it_is_and_upgraded_by_a_write() {
    let (t, contents) = in_a_folder();
    let ledgers = || {
        ["default", "second"]
            .map(|name| fs::read(t.path(&format!("store/datasets/{name}/ledger.sqlite"))).unwrap())
    };
    let before = ledgers();
    assert_is_whole(&t, STORE, &contents);
    t.stdout(&["backup", "copy"]);
    assert_is_whole(&t, "copy", &contents);
    assert_eq!([format_of(&t, STORE), format_of(&t, "copy")], ["1", "1"]);
    assert!(ledgers() == before);

    write_to_a_third_dataset(&t);
    assert_eq!(format_of(&t, STORE), "2");
    assert!(ledgers().iter().zip(&before).all(|(now, before)| now != before));
    assert_is_whole(&t, STORE, &contents);
}

#[test]
#[ignore = "needs the shared folder"]
fn shared_an_upgrade_that_was_cut_short_is_finished() {
    let (t, contents) = in_a_folder();
    t.write("store/FORMAT", "ldcrawl store, format 2\n");
    assert_is_whole(&t, STORE, &contents);
    t.stdout(&["forget", "http://b.example.org/city"]);
    assert_eq!(t.graphs(), ["a:town", "b:page"]);
}

#[test]
#[ignore = "needs PostgreSQL, Oxigraph and the shared folder"]
fn servers_shared_a_cluster_of_format_1_is_read_copied_and_upgraded() {
    let (mut t, postgres, mut oxigraph) = (Trial::new(), Postgres::start(), Oxigraph::start());
    let [graph_store, query] = oxigraph.urls();
    postgres.sql(&fs::read_to_string(released("cluster/ledger.sql")).unwrap());
    oxigraph.load(&fs::read(released("cluster/graphs.nq")).unwrap());
    let (contents, plain) = (json_in("cluster/contents.json"), t.env.clone());
    t.env.extend([
        ("LDCRAWL_LEDGER", postgres.url()),
        ("LDCRAWL_REMOTE_STORE", graph_store),
        ("LDCRAWL_REMOTE_QUERY", query),
    ]);

    assert_is_whole(&t, STORE, &contents);
    t.stdout(&["backup", "copy"]);
    t.stdout(&["migrate", "--store", "moved"]);
    postgres.sql("UPDATE ldcrawl_1.workers SET expires_at = now() + INTERVAL '1 hour'");
    assert_mentions(
        t.run(&["crawl", "http://a.example.org/x"]).expect(1).stderr,
        &["older ldcrawl", "vm pid"],
    );
    assert_eq!(postgres.sql("SELECT version FROM ldcrawl.format"), "1");

    postgres.sql("UPDATE ldcrawl_1.workers SET expires_at = now()");
    write_to_a_third_dataset(&t);
    assert_eq!(postgres.sql("SELECT version FROM ldcrawl.format"), "2");
    assert_is_whole(&t, STORE, &contents);

    t.env = plain;
    assert_eq!(format_of(&t, "copy"), "1");
    for store in ["copy", "moved"] {
        assert_is_whole(&t, store, &contents);
        t.stdout(&["forget", "http://b.example.org/city", "--store", store]);
    }
}

#[test]
#[ignore = "needs PostgreSQL and the shared folder"]
fn servers_shared_a_folder_of_format_1_moves_its_ledgers_to_a_database() {
    let ((mut t, contents), postgres) = (in_a_folder(), Postgres::start());
    t.env.push(("LDCRAWL_LEDGER", postgres.url()));
    t.stdout(&["migrate"]);
    assert_is_whole(&t, STORE, &contents);
    write_to_a_third_dataset(&t);
}
