//! One document behind many URIs.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::support::{NOTHING, Reply, Trial, iri, rounds, turtle};

#[test]
fn a_document_behind_many_uris_is_fetched_and_stored_once() {
    let t = Trial::new();
    let terms: Vec<_> = (0..12).map(|n| format!("a:term{n}")).collect();
    terms.iter().for_each(|term| t.web.put(term, Reply::redirect(303, "b:terms")));
    t.web.turtle("b:terms", "<> rdfs:label 'slash' .");
    t.web.turtle("b:hash", "<> rdfs:label 'hash' .");
    let summary = t.crawl(&format!("seeds: [{}, 'b:hash#1', 'b:hash#2']", terms.join(", ")));
    assert_eq!(summary["stored"], 2);
    assert_eq!(t.labels(), ["hash", "slash"]);
    assert_eq!(t.values("VALUES ?g { a:term0 a:term11 b:terms } GRAPH ?g { ?s ?p ?x }"), ["slash"; 3]);
    assert_eq!(t.values("GRAPH <http://b.example.org/hash#2> { ?s ?p ?x }"), ["hash"]);
    assert_eq!(t.explain("a:term0")["graph"], t.explain("a:term11")["graph"]);
    t.refresh();
    assert_eq!([t.web.hits("b:terms"), t.web.hits("b:hash")], [2, 2]);
}

#[test]
fn a_graph_can_be_named_after_its_document() {
    let t = Trial::new();
    t.web.put("a:x", Reply::redirect(303, "/x.ttl"));
    t.web.turtle("a:x.ttl", "a:x rdfs:label 'x' .");
    t.crawl("seeds: [a:x], graph-name: document");
    assert_eq!(t.graphs(), ["a:x.ttl"]);
    assert_eq!(t.values("GRAPH a:x { ?s ?p ?x }"), ["x"]);
    t.plan("seeds: [a:x]");
    t.refresh();
    assert_eq!(t.graphs(), ["a:x"]);
}

#[test]
fn spellings_of_one_uri_share_a_graph() {
    let t = Trial::new();
    t.web.turtle("a:start", "<> rdfs:seeAlso <Köln>, <K%C3%B6ln>, <K%c3%b6ln#it> .");
    t.web.turtle("a:K%C3%B6ln", "<Köln> rdfs:label 'Köln' .");
    t.crawl("seeds: [a:start], follow: {depth: 1}");
    assert_eq!(t.web.take_log(), ["a:K%C3%B6ln", "a:start"]);
    assert_eq!(t.values("?s rdfs:seeAlso ?g GRAPH ?g { ?city rdfs:label ?x }"), ["Köln"; 3]);
}

fn shared() -> Reply {
    turtle("<> rdfs:label 'shared' .")
}

/// `a:first` names the graph of `b:shared`, and `a:second` is its alias.
fn two_names() -> Trial {
    let t = Trial::new();
    t.web.put("a:first", Reply::redirect(303, "b:shared"));
    t.web.put("a:second", Reply::redirect(303, "b:shared"));
    t.web.put("b:shared", shared().header("etag", "\"1\""));
    t.crawl("seeds: [a:first]");
    t.crawl("seeds: [a:first, a:second]");
    assert_eq!(t.explain("a:second")["graph"], iri("a:first"));
    t
}

#[test]
fn uris_that_part_get_a_graph_each() {
    for (leaver, stayer) in [("a:first", "a:second"), ("a:second", "a:first")] {
        let t = two_names();
        t.web.turtle(leaver, "<> rdfs:label 'own' .");
        t.refresh();
        assert_eq!(t.values(&format!("GRAPH {leaver} {{ ?s ?p ?x }}")), ["own"]);
        assert_eq!(t.values(&format!("GRAPH {stayer} {{ ?s ?p ?x }}")), ["shared"]);
        assert_eq!(t.labels(), ["own", "shared"]);
    }
}

#[test]
fn a_document_outlives_the_uri_that_named_it() {
    let t = two_names();
    t.web.put("a:first", Reply::status(410));
    t.refresh();
    assert_eq!(t.graphs(), ["a:second"]);
    t.web.put("b:shared", Reply::status(410));
    t.refresh();
    assert_eq!(t.graphs(), NOTHING);
}

#[test]
fn the_name_may_leave_a_document_while_an_alias_is_fetching_it() {
    for (first, graphs) in
        [(Reply::status(410), "a:second"), (turtle("<> rdfs:label 'own' ."), "a:first a:second")]
    {
        for etag in ["\"1\"", "\"2\""] {
            let t = two_names();
            t.web.put("a:first", first.clone().after(Duration::from_millis(150)));
            t.web.put("b:shared", shared().header("etag", etag).after(Duration::from_millis(300)));
            t.refresh();
            assert_eq!(t.graphs().join(" "), graphs);
            assert_eq!(t.values("GRAPH ?x { ?s ?p 'shared' }"), ["a:second"]);
        }
    }
}

#[test]
fn documents_that_merge_are_stored_once() {
    let t = Trial::new();
    t.web.turtle("a:old", "<> rdfs:label 'old' .");
    t.web.turtle("a:new", "<> rdfs:label 'new' .");
    t.crawl("seeds: [a:old, a:new]");
    t.web.put("a:old", Reply::redirect(301, "a:new"));
    t.refresh();
    assert_eq!(t.labels(), ["new"]);
    assert_eq!(t.values("GRAPH a:old { ?s ?p ?x }"), ["new"]);
}

#[test]
fn however_redirects_change_each_uri_names_what_it_leads_to() {
    const URIS: usize = 7;
    for seed in rounds(2) {
        let (t, mut random) = (Trial::new(), fastrand::Rng::with_seed(seed));
        let naming = if seed % 2 == 0 { "resource" } else { "document" };
        t.plan(&format!(
            "seeds: [a:0, a:1, a:2, a:3, a:4], graph-name: {naming}, politeness: {{connections: 4}}"
        ));
        for round in 0..4 {
            // Redirects lead to higher numbers, so each end is known before it is needed.
            let mut ends: [Option<String>; URIS] = Default::default();
            for n in (0..URIS).rev() {
                let reply = match random.u8(..8) {
                    0 => Reply::status(410),
                    1..5 if n + 1 < URIS => {
                        let next = random.usize(n + 1..URIS);
                        ends[n] = ends[next].clone();
                        Reply::redirect(303, &format!("a:{next}"))
                    }
                    _ => {
                        let label = ends[n].insert(format!("{n}.{}", round / 2));
                        turtle(format!("<> rdfs:label '{label}' .")).header("etag", format!("\"{label}\""))
                    }
                };
                t.web.put(&format!("a:{n}"), reply.after(Duration::from_millis(random.u64(..60))));
            }
            t.refresh();
            let named = (0..5).filter_map(|n| Some(format!("a:{n} {}", ends[n].as_ref()?)));
            let pattern = "VALUES ?g { a:0 a:1 a:2 a:3 a:4 } GRAPH ?g { ?s ?p ?o } BIND(CONCAT(STR(?g), ' ', ?o) AS ?x)";
            assert_eq!(t.values(pattern), named.collect::<Vec<_>>(), "seed {seed}, round {round}");
            let distinct: BTreeSet<_> = ends.into_iter().take(5).flatten().collect();
            assert_eq!(t.labels(), Vec::from_iter(distinct), "seed {seed}, round {round}");
        }
    }
}

#[test]
fn a_vocabulary_that_is_also_data_is_downloaded_once() {
    let t = Trial::new();
    t.web.turtle("a:x", "<> <http://b.example.org/terms#seeAlso> <http://b.example.org/terms#Thing> .");
    t.web.turtle("b:terms", "<#seeAlso> rdfs:range <#Thing> ; rdfs:label 'see also' .");
    t.crawl("seeds: [a:x], follow: {depth: 1}");
    assert_eq!(t.graphs(), ["a:x", "b:terms"]);
    assert_eq!(t.web.take_log(), ["a:x", "b:terms"]);
}

#[test]
fn an_alias_keeps_its_own_data_while_it_fails_and_the_name_moves_on() {
    let t = two_names();
    t.web.put("a:first", Reply::redirect(303, "b:other"));
    t.web.turtle("b:other", "<> rdfs:label 'other' .");
    t.web.put("a:second", Reply::status(502));
    t.refresh();
    assert_eq!(t.values("GRAPH a:first { ?s ?p ?x }"), ["other"]);
    assert_eq!(t.values("GRAPH a:second { ?s ?p ?x }"), ["shared"]);
}

#[test]
fn a_410_counts_whichever_uri_meets_it() {
    let t = two_names();
    t.web.put("a:first", Reply::status(502));
    t.web.put("b:shared", Reply::status(410));
    t.refresh();
    assert_eq!(t.graphs(), NOTHING);
}

#[test]
fn a_part_at_a_new_address_does_not_replace_a_whole() {
    for is_known in [false, true] {
        let t = Trial::new();
        t.web.put("a:latest", Reply::redirect(302, "/1"));
        t.web.turtle("a:1", "<urn:a> rdfs:label 'a', 'b' .");
        t.web.turtle("a:2", "<urn:a> rdfs:label 'part' . <urn:a> rdfs:la");
        t.crawl(if is_known { "seeds: [a:latest, a:2]" } else { "seeds: [a:latest]" });
        t.web.put("a:latest", Reply::redirect(302, "/2"));
        t.refresh();
        assert_eq!(t.values("GRAPH a:latest { ?s ?p ?x }"), ["a", "b"]);
    }
}
