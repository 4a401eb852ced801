//! RDF files and folders on the disk.

use std::io::Write;

use url::Url;

use crate::support::{Reply, Trial, assert_mentions};

const PLAIN: &str = "types: {discover: false}";

fn labelled(label: &str) -> String {
    format!("<urn:x> <http://www.w3.org/2000/01/rdf-schema#label> \"{label}\" .\n")
}

fn url_of(t: &Trial, name: &str) -> String {
    Url::from_file_path(t.path("").canonicalize().unwrap().join(name)).unwrap().into()
}

#[test]
fn crawl_takes_files_and_folders_and_sees_each_change() {
    let t = Trial::new();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(labelled("packed").as_bytes()).unwrap();
    t.write("data/deep/Köln [1] #2.NT.gz", packed.finish().unwrap());
    t.write("data/.hidden.ttl", labelled("hidden"));
    t.write("data/notes.txt", labelled("notes"));
    t.write("one.ttl", labelled("one"));
    assert_eq!(t.json(&["crawl", "one.ttl", "data"])["stored"], 2);
    assert_eq!(t.labels(), ["one", "packed"]);
    assert_eq!(t.explain(&url_of(&t, "one.ttl"))["graph"], url_of(&t, "one.ttl"));

    t.write("one.ttl", labelled("two"));
    let summary = t.json(&["crawl", &url_of(&t, "one.ttl"), "data/../data/"]);
    assert_eq!([&summary["stored"], &summary["unchanged"]], [1, 1]);
    assert_eq!(t.labels(), ["packed", "two"]);
    t.stdout(&["forget", &url_of(&t, "one.ttl")]);
    assert_eq!(t.labels(), ["packed"]);
}

#[test]
fn the_daemon_follows_a_folder_and_a_file() {
    let t = Trial::new();
    for name in ["one", "data/a", "data/b"] {
        t.write(&format!("plans/{name}.nt"), labelled(name));
    }
    t.plan_in("plans/plan.yaml", &format!("dumps: [one.nt, data], {PLAIN}"));
    let daemon = t.serve(&["plans/plan.yaml"]);
    daemon.await_labels(&["data/a", "data/b", "one"]);
    t.write("plans/one.nt", labelled("two"));
    t.write("plans/data/a.nt", labelled("edited"));
    std::fs::remove_file(t.path("plans/data/b.nt")).unwrap();
    t.write("plans/data/c.nt", labelled("new"));
    daemon.await_labels(&["edited", "new", "two"]);
    daemon.stop();
}

#[test]
fn a_spoilt_file_or_an_empty_folder_removes_nothing() {
    let t = Trial::new();
    t.write("one.ttl", labelled("one"));
    t.write("data/a.nt", labelled("a"));
    t.crawl(&format!("dumps: [one.ttl, data], {PLAIN}"));
    t.write("one.ttl", labelled("cut") + "<urn:x> <urn:");
    std::fs::remove_file(t.path("data/a.nt")).unwrap();
    assert_eq!(t.refresh()["failed"], 3);
    assert_eq!(t.labels(), ["a", "one"]);

    t.plan("dumps: [once.ttl]");
    assert_mentions(t.refusal(&["check", "plan.yaml"]), &["cannot read", "did you mean `one.ttl`"]);
}

#[test]
fn nothing_but_the_user_names_a_file() {
    let t = Trial::new();
    t.write("private.ttl", labelled("private"));
    let file = url_of(&t, "private.ttl");
    let listing = format!("<urn:set> <http://rdfs.org/ns/void#dataDump> <{file}> .");
    t.write("void.ttl", &listing);
    t.web.turtle("a:void", listing);
    t.web.put("a:moved", Reply::redirect(302, &file));
    let activities =
        format!(r#"{{"type": "OrderedCollection", "items": [{{"type": "Add", "object": "{file}"}}]}}"#);
    t.web.put("a:feed", Reply::new("application/json", activities));
    t.crawl(&format!("dumps: [void.ttl, a:void, a:moved], feeds: [a:feed], follow: {{depth: 2}}, {PLAIN}"));
    assert_eq!((t.labels().len(), t.graphs().len()), (0, 2));

    t.plan(&format!("seeds: ['{file}']"));
    assert_mentions(t.refusal(&["check", "plan.yaml"]), &["cannot be fetched"]);
}
