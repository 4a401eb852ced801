//! No write harms other people's data, and no fault of one graph passes for the store's.

use oxrdf::Literal;
use wiremock::Request;

use super::mock::{MockStore, Repositories, graph_of};
use super::*;

fn triples_in(remote: &Remote, graph: &str) -> Vec<Triple> {
    let snapshot = remote.snapshot().unwrap();
    snapshot.quads(None, None, None, Some(iri(graph).as_ref())).map(|quad| quad.unwrap().into()).collect()
}

fn is_put_of(graph: &str, request: &Request) -> bool {
    request.method == "PUT" && graph_of(request) == Some(iri(graph))
}

#[test]
fn a_url_that_does_not_write_where_it_is_told_gets_no_put_and_no_delete() {
    let faults: [fn(&MockStore); 4] = [
        |server| server.state().repositories.ignores_graph = true,
        |server| server.state().repositories.written = Repositories::new().written,
        |server| server.intercept(|request, _| graph_of(request).map(|_| ResponseTemplate::new(200))),
        |server| {
            let redirect = ResponseTemplate::new(307).insert_header("Location", "/statements");
            server.intercept(move |request, _| graph_of(request).map(|_| redirect.clone()));
        },
    ];
    for introduce_fault in faults {
        let server = MockStore::start();
        let veteran = server.connect();
        veteran.write(&[replace("g", ":s :p 1, 2 .")]).unwrap();
        introduce_fault(&server);
        server.state().destructive_requests = 0;
        for remote in [veteran, server.connect()] {
            for result in [
                remote.write(&[replace("g", ":s :p 3 .")]).map(drop),
                remote.write(&[Change::Remove { graph: iri("g") }]).map(drop),
                remote
                    .write(&[Change::Patch { graph: iri("g"), add: vec![], remove: turtle(":s :p 1 .") }])
                    .map(drop),
                remote.replace_large(&iri("g"), &mut numbered(0..4000).into_iter().map(Ok)),
                crate::store::clear(&remote),
            ] {
                let Err(StoreError::Refused(why)) = result else { panic!("{result:?}") };
                assert!(why.contains("/rdf-graphs/service"), "{why}");
            }
        }
        assert_eq!(server.state().destructive_requests, 0);
        assert!(server.state().repositories.has_the_owners_data());
    }
}

#[test]
fn a_server_that_takes_anothers_place_keeps_its_owners_graphs() {
    for is_during_a_write in [false, true] {
        let server = MockStore::start();
        server.state().repositories.written.clear().unwrap();
        let (remote, changes) = (server.connect(), [replace("owned", ":s :p 2 .")]);
        remote.write(&[replace("owned", ":s :p 1 .")]).unwrap();
        assert_eq!(triples_in(&remote, "owned"), turtle(":s :p 1 ."));
        if is_during_a_write {
            let mut successor = Some(Repositories::new());
            server.intercept(move |request, repositories| {
                *repositories = successor.take_if(|_| is_put_of("owned", request))?;
                Some(ResponseTemplate::new(502))
            });
            assert!(remote.write(&changes).unwrap_err().is_unavailable());
        } else {
            server.state().repositories = Repositories::new();
        }
        remote.write(&changes).unwrap();
        assert_eq!(triples_in(&remote, "owned"), turtle(":s :p 2 ."));
        assert!(server.state().repositories.has_the_owners_data());
    }
}

#[test]
fn a_patch_survives_a_put_that_emptied_its_graph_and_failed() {
    let server = MockStore::start();
    let remote = server.connect();
    remote.write(&[replace("g", ":s :p 1, 2 .")]).unwrap();
    server.intercept(|request, repositories| {
        is_put_of("g", request).then(|| {
            repositories.written.clear_graph(&iri("g")).unwrap();
            ResponseTemplate::new(503)
        })
    });
    let patch = [Change::Patch { graph: iri("g"), add: Vec::new(), remove: turtle(":s :p 1 .") }];
    assert!(remote.write(&patch).unwrap_err().is_unavailable());
    server.intercept(|_, _| None);
    remote.write(&patch).unwrap();
    assert_eq!(triples_in(&remote, "g"), turtle(":s :p 2 ."));
}

#[test]
fn a_refusal_is_a_graphs_fault_only_if_others_are_taken() {
    type Chosen = fn(&Request) -> bool;
    let cases: [(Chosen, bool); 4] = [
        (|request| is_put_of("bad", request), true),
        (|request| String::from_utf8_lossy(&request.body).contains("/bad\""), true),
        (|request| request.method == "PUT", false),
        (|request| graph_of(request).is_some_and(|graph| graph.as_str().contains(":claims:")), false),
    ];
    for (is_refused, is_the_graphs_fault) in cases {
        for status in [400, 403, 413, 502] {
            let server = MockStore::start();
            server.intercept(move |request, _| is_refused(request).then(|| ResponseTemplate::new(status)));
            let changes = [replace("good", ":s :p 1 ."), replace("bad", ":s :p 1 .")];
            let blamed = match server.connect().write(&changes).unwrap_err() {
                StoreError::Unfit { graph, .. } => Some(graph),
                _ => None,
            };
            assert_eq!(blamed, is_the_graphs_fault.then(|| iri("bad")), "{status}");
        }
    }
}

#[test]
fn a_graph_that_the_server_cannot_give_back_can_be_replaced() {
    let server = MockStore::start();
    let remote = server.connect();
    remote.write(&[replace("g", ":s :p 1 .")]).unwrap();
    server.intercept(|request, _| {
        request.body.starts_with(b"query=SELECT+%3Fs").then(|| ResponseTemplate::new(400))
    });
    remote.write(&[replace("g", ":s :p 2 .")]).unwrap();
    server.intercept(|_, _| None);
    assert_eq!(triples_in(&remote, "g"), turtle(":s :p 2 ."));
}

#[test]
fn a_huge_literal_is_read_back() {
    let server = MockStore::start();
    let remote = server.connect();
    let triples = vec![Triple::new(iri("s"), iri("p"), Literal::from("x".repeat(17 << 20)))];
    remote.write(&[Change::Replace { graph: iri("g"), triples: triples.clone().into() }]).unwrap();
    assert!(triples_in(&remote, "g") == triples);
}
