//! PostgreSQL, remote stores and many workers. Tests named `servers_*` run under `make test-cluster`.

mod engines;
mod feeds;
mod history;
mod migration;
mod workers;

use std::time::Duration;

use serde_json::json;

use crate::servers::{Oxigraph, Postgres};
use crate::support::{Reply, Trial, Web, iri, turtle};

const HOSTS: usize = 6;
const DOCUMENTS: usize = 90;

fn use_ledger(t: &mut Trial, postgres: &Postgres) {
    t.env.push(("LDCRAWL_LEDGER", postgres.url()));
}

fn use_store(t: &mut Trial, [graph_store, query]: [String; 2]) {
    t.env.extend([("LDCRAWL_REMOTE_STORE", graph_store), ("LDCRAWL_REMOTE_QUERY", query)]);
}

fn cluster_on(web: &Web) -> (Trial, Postgres, Oxigraph) {
    let (mut t, postgres, oxigraph) = (Trial::on(web.clone()), Postgres::start(), Oxigraph::start());
    use_ledger(&mut t, &postgres);
    use_store(&mut t, oxigraph.urls());
    (t, postgres, oxigraph)
}

fn thing(n: usize) -> String {
    format!("http://h{}.example.org/{n}", n % HOSTS)
}

/// A binary tree over several hosts. Each thing redirects to another host, and has blank nodes, an
/// ill-typed value and an ill-typed link, which only the vocabulary's ranges reveal. Some leaves are JSON-LD,
/// and each host has a link that leads to the same missing page.
fn documents(edition: usize) -> Vec<(String, Reply)> {
    let vocabulary =
        "ex:size rdfs:range xsd:integer . ex:code rdfs:range xsd:string . ex:next a owl:ObjectProperty .";
    let mut all = vec![("ex:all".to_owned(), turtle(vocabulary))];
    let context = json!({"@context": {"@vocab": iri("ex:"), "code": {"@type": "@id"}}});
    all.push(("ex:context".to_owned(), Reply::new("application/ld+json", context.to_string())));
    all.extend(
        ["ex:size", "ex:code", "ex:next"].map(|term| (term.to_owned(), Reply::redirect(303, "ex:all"))),
    );
    let lost = (0..HOSTS).map(|n| format!("{}/lost", thing(n)));
    all.extend(lost.map(|name| (name, Reply::redirect(303, "ex:nowhere"))));
    all.push(("ex:nowhere".to_owned(), Reply::status(404)));
    for n in 0..DOCUMENTS {
        let (it, page) = (thing(n), format!("http://h{}.example.org/{n}.ttl", (n + 1) % HOSTS));
        let links = [2 * n + 1, 2 * n + 2, 0].into_iter().filter(|&other| other < DOCUMENTS);
        let mut text: String = links.map(|other| format!("<{it}> ex:next <{}> .\n", thing(other))).collect();
        text += &format!(
            "<{it}> rdfs:label '{n}' ; ex:size {edition}, 'big' ; ex:code b:decoy ; rdf:value [ rdf:value {n} ] ."
        );
        text += &format!("<{it}> rdfs:seeAlso <{}/lost> .", thing(n % HOSTS));
        let json = format!(
            r#"{{"@context": "{}", "@id": "{it}", "size": [{edition}, "big"], "code": "{}"}}"#,
            iri("ex:context"),
            iri("b:decoy")
        );
        let is_json = n >= DOCUMENTS - HOSTS;
        let reply = if is_json { Reply::new("application/ld+json", json) } else { turtle(text) };
        let reply = reply.header("etag", format!("\"{edition}\"")).after(Duration::from_millis(20));
        all.extend([(it, Reply::redirect(303, &page)), (page, reply)]);
    }
    all
}

fn publish(web: &Web, edition: usize) {
    documents(edition).into_iter().for_each(|(name, reply)| web.put(&name, reply));
}

fn whole_tree() -> String {
    format!("seeds: ['{}'], follow: {{depth: unlimited}}", thing(0))
}

/// The export of one embedded run.
fn reference(edition: usize) -> Vec<String> {
    let t = Trial::new();
    publish(&t.web, edition);
    assert_eq!(t.crawl(&whole_tree())["stored"], DOCUMENTS);
    t.export()
}
