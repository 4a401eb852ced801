//! What every ledger must do. Each check takes an empty one.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use oxrdf::{Literal, NamedNode, Triple};

use super::*;
use crate::prefixes::Prefixes;
use crate::servers::Postgres;
use crate::store::Aliases;
use crate::store::GraphDigest;
use crate::time::Timestamp;
use crate::uri::wire_url;

const CHECKS: [fn(&Ledger); 7] = [
    a_uri_keeps_its_record,
    the_queue_is_in_order_of_time,
    a_refresh_spares_what_was_fetched_since,
    documents_are_found_and_counted,
    any_property_can_be_counted,
    a_schedule_fires_once,
    a_copy_holds_the_same,
];

fn queue(ledger: &Ledger, plan: PlanId, iri: &str, depth: u32) -> UriRecord {
    let uri = ledger.ensure_uri(&wire_url(iri).unwrap(), iri, Role::Resource).unwrap();
    let entry = QueueEntry {
        uri: uri.id,
        plan,
        depth,
        via: None,
        walks: BTreeSet::new(),
        expansion: Expansion::Done,
    };
    ledger.save_queue_entry(&entry, &uri).unwrap();
    uri
}

fn plan(ledger: &Ledger) -> PlanId {
    ledger.save_plan("plan", &Prefixes::default(), None).unwrap()
}

/// A document of two triples, fetched at `time` and due a second later.
fn store(ledger: &Ledger, plan: PlanId, iri: &str, time: i64) -> (UriRecord, Document) {
    let uri = queue(ledger, plan, iri, 0);
    let (fetched_at, next_visit) = (Timestamp(time), Timestamp(time + 1000));
    let mut document = Document {
        url: format!("{iri}.ttl"),
        graph: Some(iri.to_owned()),
        owner: uri.id,
        digest: Some("digest".to_owned()),
        triples: 2,
        fetched_at,
        next_visit,
        ..Document::default()
    };
    ledger.save_document(&mut document).unwrap();
    let (fetched_at, next_visit) = (Some(fetched_at), Some(next_visit));
    let uri = UriRecord { state: State::Stored, document: Some(document.id), fetched_at, next_visit, ..uri };
    ledger.save_uri(&uri).unwrap();
    (uri, document)
}

fn a_uri_keeps_its_record(ledger: &Ledger) {
    let uri = queue(ledger, plan(ledger), "http://example.org/Köln", 0);
    let failure =
        Some(Failure { cause: "HTTP 500".into(), message: "'); DROP TABLE uris; -- ?1 $1 \u{1f600}".into() });
    let redirects = vec![Redirect::new(303, "http://example.org/\0")];
    let saved =
        UriRecord { state: State::Failed, failure, redirects, fetched_at: Some(Timestamp(i64::MAX)), ..uri };
    ledger.save_uri(&saved).unwrap();
    let found = ledger.find_uri(&wire_url("http://example.org/K%c3%b6ln").unwrap(), Role::Resource).unwrap();
    assert_eq!(format!("{found:?}"), format!("{:?}", Some(&saved)));
    assert_eq!(ledger.failures(Timestamp(0)).unwrap()[0].example, "http://example.org/Köln");
    ledger.delete_uri(saved.id).unwrap();
    assert!(ledger.uri(saved.id).unwrap().is_none() && ledger.queue_entries(saved.id).unwrap().is_empty());
}

fn the_queue_is_in_order_of_time(ledger: &Ledger) {
    let plan = plan(ledger);
    let new = [2, 0, 1].map(|depth| queue(ledger, plan, &format!("http://example.org/{depth}"), depth).id);
    let (stored, _) = store(ledger, plan, "http://example.org/stored", 5000);
    queue(ledger, plan, "http://example.com/", 0);
    let expected = [
        (Tier::New, Timestamp(0), new[1]),
        (Tier::New, Timestamp(1), new[2]),
        (Tier::Stored, Timestamp(6000), stored.id),
    ];
    assert_eq!(ledger.heads(plan, stored.host, 2).unwrap(), expected);
    assert_eq!([5999, 6000].map(|time| count_due(ledger, time)), [4, 5]);
    assert_eq!(ledger.hosts_in_scope(plan).unwrap().len(), 2);
    ledger.expand_uri(stored.id).unwrap();
    assert_eq!(ledger.entries_to_expand(plan, 10).unwrap(), ledger.queue_entries(stored.id).unwrap());
}

fn a_refresh_spares_what_was_fetched_since(ledger: &Ledger) {
    let plan = plan(ledger);
    let (before, _) = store(ledger, plan, "http://example.org/before", 4900);
    let (since, _) = store(ledger, plan, "http://example.org/since", 5100);
    ledger.bring_forward(plan, Timestamp(5000), Timestamp(5000), Timestamp(5000)).unwrap();
    let expected = [(Tier::Stored, Timestamp(5000), before.id), (Tier::Stored, Timestamp(6100), since.id)];
    assert_eq!(ledger.heads(plan, before.host, 9).unwrap(), expected);
    ledger.cap_intervals(plan, Duration::from_millis(200)).unwrap();
    let expected = [(Tier::Stored, Timestamp(5000), before.id), (Tier::Stored, Timestamp(5300), since.id)];
    assert_eq!(ledger.heads(plan, before.host, 9).unwrap(), expected);
}

fn documents_are_found_and_counted(ledger: &Ledger) {
    let plan = plan(ledger);
    let (uri, document) = store(ledger, plan, "http://example.org/a", 0);
    store(ledger, plan, "http://example.org/b", 0);
    queue(ledger, plan, "http://example.org/c", 1);
    assert_eq!(ledger.graph_of("http://example.org/a.ttl#it").as_deref(), Some("http://example.org/a"));
    let Totals { documents, triples, queued, .. } = ledger.totals().unwrap();
    assert_eq!((documents, triples, queued), (2, 4, 1));
    assert_eq!(ledger.documents_by_host(plan).unwrap(), [(uri.host, 2)]);
    assert_eq!(ledger.host_totals(Timestamp(0), 9).unwrap()[0].stored, 2);

    ledger.mark_unwritten("http://example.org/b").unwrap();
    assert_eq!(ledger.sample_of_written_graphs().unwrap(), ["http://example.org/a"]);
    assert_eq!(ledger.take_abandoned().unwrap(), ["http://example.org/b"]);
    assert!(ledger.take_abandoned().unwrap().is_empty());
    ledger.delete_document(document.id).unwrap();
    assert!(ledger.document_named("http://example.org/a").unwrap().is_none());
}

fn any_property_can_be_counted(ledger: &Ledger) {
    let mut random = fastrand::Rng::with_seed(1);
    let long: String = std::iter::repeat_with(|| random.alphanumeric()).take(20_000).collect();
    let iri = format!("http://example.org/{long}");
    let (_, document) = store(ledger, plan(ledger), "http://example.org/a", 0);
    let property = ledger.ensure_property(&iri, "rule").unwrap();
    assert_eq!(ledger.ensure_property(&iri, "other").unwrap(), property);
    ledger.add_to_shape(ledger.ensure_shape(property, &iri).unwrap(), 3).unwrap();
    assert_eq!(ledger.properties().unwrap()[0].shapes, [(iri.clone(), 3)]);
    ledger.set_declarations(document.id, &BTreeMap::from([(iri.clone(), Default::default())])).unwrap();
    assert!(ledger.declaration(document.id, &iri).unwrap().is_some());

    let node = NamedNode::new_unchecked(iri);
    let ruling = Ruling::Repaired { object: Literal::from(1).into(), is_also_stated: false };
    let finding = Finding { triple: Triple::new(node.clone(), node, Literal::from("1\0")), ruling };
    ledger.save_finding(document.id, property, &finding).unwrap();
    let findings = || Vec::from_iter(ledger.each_finding(document.id).map(Result::unwrap));
    ledger.set_findings_aside(document.id, Some(GraphDigest::default())).unwrap();
    assert_eq!(findings(), []);
    ledger.restore_findings(document.id, GraphDigest::default()).unwrap();
    assert_eq!(findings(), [finding]);
}

fn a_schedule_fires_once(ledger: &Ledger) {
    let (plan, fired_at) = (plan(ledger), Timestamp(1000));
    assert_eq!(ledger.fired_at(plan, Timestamp(900)).unwrap(), Timestamp(900));
    assert!(ledger.begin_pass(plan, fired_at, Timestamp(1001)).unwrap());
    assert!(!ledger.begin_pass(plan, fired_at, Timestamp(1002)).unwrap());
    assert_eq!(ledger.current_pass(plan).unwrap(), Some(Timestamp(1001)));
    assert!(ledger.end_pass(plan, Timestamp(1001)).unwrap());
    assert!(!ledger.begin_pass(plan, fired_at, Timestamp(1003)).unwrap());
    assert_eq!(ledger.current_pass(plan).unwrap(), None);
}

fn a_copy_holds_the_same(ledger: &Ledger) {
    let (plan, folder) = (plan(ledger), tempfile::tempdir().unwrap());
    (0..1200).for_each(|n| drop(store(ledger, plan, &format!("http://example.org/{n}"), n)));
    ledger.commit().unwrap();
    ledger.copy_to(&folder.path().join("copy")).unwrap();
    let copy = Ledger::open_read_only(&folder.path().join("copy")).unwrap();
    let contents = |ledger: &Ledger| {
        let uris = ledger.uris_after(UriId::default(), 9999).unwrap();
        format!("{uris:?} {:?}", ledger.documents_after(DocumentId::default(), 9999).unwrap())
    };
    assert!(contents(&copy) == contents(ledger) && count_due(&copy, 9999) == 1200);
}

#[test]
fn sqlite_conforms() {
    CHECKS.into_iter().for_each(|check| check(&Ledger::in_memory().unwrap()));
}

fn create(database: &Database, name: &str) {
    assert!(database.create(name, |_| Ok::<_, LedgerError>(())).unwrap());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_postgres_conforms() {
    let server = Postgres::start();
    let database: Database = server.url().parse().unwrap();
    for (n, check) in CHECKS.into_iter().enumerate() {
        create(&database, &n.to_string());
        check(&database.open(&n.to_string()).unwrap());
    }
    server.sql("UPDATE ldcrawl.format SET version = 99");
    assert!(database.datasets().unwrap_err().to_string().contains("format 99"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_postgres_is_reached_by_tls_as_sslmode_says() {
    let server = Postgres::start();
    create(&server.url().parse().unwrap(), "default");
    let root = format!("sslrootcert={}", server.root_certificate().display());
    // The certificate names 127.0.0.1, and not localhost.
    for (host, parameters, uses_tls) in [
        ("127.0.0.1", "sslmode=disable".to_owned(), Some(false)),
        ("127.0.0.1", "sslmode=require".to_owned(), Some(true)),
        ("127.0.0.1", "sslmode=verify-full".to_owned(), None),
        ("127.0.0.1", format!("sslmode=verify-full&{root}"), Some(true)),
        ("localhost", format!("sslmode=verify-full&{root}&hostaddr=127.0.0.1"), None),
        ("localhost", format!("sslmode=verify-ca&{root}&hostaddr=127.0.0.1"), Some(true)),
    ] {
        let url = format!("{}?{parameters}", server.url().replace("127.0.0.1", host));
        let ledger = url.parse::<Database>().unwrap().open("default");
        let sql = "SELECT ssl::INT FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
        let outcome = ledger.and_then(|ledger| ledger.value(sql, &[])).unwrap_or_else(|error| {
            assert!(!error.is_transient(), "{url}: {error}");
            None
        });
        assert_eq!(outcome, uses_tls, "{url}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn servers_postgres_takes_all_from_a_worker_whose_lease_has_ended() {
    let server = Postgres::start();
    let database: Database = server.url().parse().unwrap();
    create(&database, "default");
    let [first, second] = ["first", "second"].map(|name| {
        let mut ledger = database.open("default").unwrap();
        ledger.join(database.open("default").unwrap(), name, "plan", Duration::from_hours(1)).unwrap();
        ledger
    });
    let uri = queue(&first, plan(&first), "http://example.org/", 0);
    let holds = |ledger: &Ledger| [ledger.begin_visit(uri.host).unwrap(), ledger.claim(&uri.url).unwrap()];
    assert_eq!(holds(&first), [true; 2]);
    first.mark_unwritten(&uri.url).unwrap();
    first.commit().unwrap();
    assert_eq!(holds(&second), [false; 2]);
    assert!(second.take_abandoned().unwrap().is_empty() && !second.declare_idle().unwrap());
    second.commit().unwrap();

    server.sql("UPDATE ldcrawl_1.workers SET expires_at = now() WHERE name = 'first'");
    assert_eq!(second.bury_workers().unwrap(), [("first".to_owned(), false)]);
    assert_eq!(holds(&second), [true; 2]);
    assert_eq!(second.take_abandoned().unwrap(), [uri.url.as_str()]);
    assert!(second.declare_idle().unwrap());
    second.commit().unwrap();
    assert!(matches!(first.save_uri(&uri), Err(LedgerError::LeaseLost)));
    assert!(first.save_uri(&uri).is_err(), "a second try must not slip through");
}

fn count_due(ledger: &Ledger, time: i64) -> u64 {
    ledger.count_due("plan", Timestamp(time)).unwrap().iter().map(|&(_, uris, _)| uris).sum()
}
