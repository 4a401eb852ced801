use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Router;
use axum::routing::any;
use reqwest::{Client, RequestBuilder};
use tokio::net::TcpListener;

use super::*;
use crate::store::testing::{EX, PrefixAliases, prefixes, store_of};
use crate::store::{Embedded, Graphs};

const LABELS: &str = "SELECT ?x { ?s :label ?x } ORDER BY ?x";
const MEMORY: ByteSize = ByteSize::mib(8);
const LONG: Duration = Duration::from_secs(600);

struct Data {
    store: Embedded,
    readers: AtomicUsize,
}

impl Source for Data {
    fn prefixes(&self) -> anyhow::Result<Prefixes> {
        Ok(prefixes())
    }

    fn read(
        &self,
        f: &mut dyn FnMut(&dyn Snapshot, &dyn Aliases) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.readers.fetch_add(1, Ordering::SeqCst);
        let result = f(&*self.store.snapshot()?, &PrefixAliases);
        self.readers.fetch_sub(1, Ordering::SeqCst);
        result
    }
}

struct Server {
    origin: String,
    client: Client,
    data: Arc<Data>,
}

impl Server {
    async fn start(time_limit: Duration, max_parallel: usize) -> Self {
        let store = store_of(&[("a", ":a :label '=1+1' ."), ("b", ":b :label 'Köln' . :a :label '=1+1' .")]);
        let data = Arc::new(Data { store, readers: AtomicUsize::new(0) });
        let state = (Protocol::new(time_limit, max_parallel, MEMORY), Arc::clone(&data));
        let ((queries, for_queries), (graphs, for_graphs)) = (state.clone(), state);
        let routes = Router::new()
            .route("/sparql", any(async move |request: Request| queries.query(for_queries, request).await))
            .route("/graphs", any(async move |request: Request| graphs.graph(for_graphs, request).await));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, routes).into_future());
        crate::fetch::install_tls_provider();
        Self { origin, client: Client::builder().no_proxy().build().unwrap(), data }
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.origin))
    }

    fn get(&self, query: &str) -> RequestBuilder {
        self.request(Method::GET, "/sparql").query(&[("query", query)])
    }

    fn post(&self, content_type: &str, body: impl Into<reqwest::Body>) -> RequestBuilder {
        self.request(Method::POST, "/sparql").header("Content-Type", content_type).body(body)
    }

    async fn wait_for_readers(&self, count: usize) {
        let reached = async {
            while self.data.readers.load(Ordering::SeqCst) != count {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), reached).await.expect("the number of running queries");
    }
}

async fn answer(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

async fn csv(request: RequestBuilder) -> String {
    answer(request.header("Accept", "text/csv")).await.1.replace("\r\n", " ")
}

/// A pattern with 10^15 solutions.
fn endless() -> String {
    (0..15).map(|n| format!("VALUES ?v{n} {{ 0 1 2 3 4 5 6 7 8 9 }} ")).collect()
}

#[tokio::test]
async fn takes_queries_in_all_three_ways() {
    let server = Server::start(LONG, 4).await;
    for request in [
        server.get(LABELS),
        server.request(Method::POST, "/sparql").form(&[("query", LABELS), ("default-graph-uri", "")]),
        server.post("Application/SPARQL-Query; charset=UTF-8", LABELS),
    ] {
        assert_eq!(csv(request).await, "x =1+1 Köln ");
    }
    assert_eq!(csv(server.get(LABELS).query(&[("spreadsheet", "")])).await, "x '=1+1 Köln ");
}

#[tokio::test]
async fn dataset_parameters_override_the_query() {
    let server = Server::start(LONG, 4).await;
    let from_b = server.get("SELECT ?x FROM :b { ?s :label ?x }");
    assert_eq!(csv(from_b.query(&[("default-graph-uri", format!("{EX}a"))])).await, "x =1+1 ");
    let graphs = server.get("SELECT ?g { GRAPH ?g {} }").query(&[("named-graph-uri", format!("{EX}b"))]);
    assert_eq!(csv(graphs).await, format!("g {EX}b "));
}

#[tokio::test]
async fn negotiates_the_format() {
    let server = Server::start(LONG, 4).await;
    for (query, accept, expected) in [
        (LABELS, "", "application/sparql-results+json"),
        (LABELS, "*/*, text/csv", "text/csv"),
        (LABELS, "application/json", "application/sparql-results+json"),
        (LABELS, "text/csv;q=0.5, Text/Tab-Separated-Values; Q=0.6", "text/tab-separated-values"),
        (LABELS, "application/sparql-results+json;q=0, application/*", "application/sparql-results+xml"),
        ("ASK {}", "text/turtle, */*;q=0.1", "application/sparql-results+json"),
        ("DESCRIBE :a", "*/*", "text/turtle"),
        ("DESCRIBE :a", "application/rdf+xml", "application/rdf+xml"),
        ("DESCRIBE :a", "application/n-quads", "application/n-quads"),
        ("DESCRIBE :a", "application/trig", "application/trig"),
        ("DESCRIBE :a", "application/ld+json, text/turtle;q=0.9", "application/ld+json"),
    ] {
        let response = server.get(query).header("Accept", accept).send().await.unwrap();
        let content_type = response.headers()["Content-Type"].to_str().unwrap();
        assert_eq!(
            (response.status().as_u16(), content_type.split(';').next()),
            (200, Some(expected)),
            "{accept}"
        );
    }
}

#[tokio::test]
async fn refuses_with_the_proper_status() {
    let server = Server::start(LONG, 4).await;
    let query = "application/sparql-query";
    for (request, status, words) in [
        (server.get("SELECT"), 400, "not valid SPARQL"),
        (server.get("DROP ALL"), 400, "updates"),
        (server.get("ASK { SERVICE :elsewhere {} }"), 400, "SERVICE"),
        (server.get("ASK { FILTER(:unknown(1)) }"), 400, "unknown"),
        (server.get(&format!("SELECT * {{ {} }} ORDER BY ?v0", endless())), 400, "--query-memory"),
        (server.get(LABELS).query(&[("query", LABELS)]), 400, "more than once"),
        (server.get(LABELS).query(&[("named-graph-uri", "b")]), 400, "absolute IRI"),
        (server.request(Method::GET, "/sparql?q=1"), 400, "missing"),
        (server.request(Method::GET, "/sparql?query=%FF"), 400, "UTF-8"),
        (server.get(LABELS).header("Accept", "text/turtle"), 406, "text/csv"),
        (server.post("application/sparql-update", "DROP ALL"), 403, "read-only"),
        (server.post("application/x-www-form-urlencoded", "update=DROP+ALL"), 403, "read-only"),
        (server.post("text/plain", LABELS), 415, query),
        (server.post(query, " ".repeat(sparql::MAX_QUERY_BYTES + 1)), 413, "at most"),
        (server.request(Method::DELETE, "/sparql"), 405, "POST"),
        (server.request(Method::PUT, "/graphs?graph=urn:a"), 405, "GET"),
        (server.request(Method::GET, "/graphs?graph=urn:a"), 404, "urn:a"),
        (server.request(Method::GET, "/graphs"), 400, "graph"),
    ] {
        let answer = answer(request).await;
        assert!(answer.0 == status && answer.1.contains(words), "expected {status} and {words}: {answer:?}");
    }
}

#[tokio::test]
async fn describes_itself() {
    let server = Server::start(LONG, 4).await;
    let (status, body) = answer(server.request(Method::GET, "/sparql")).await;
    assert_eq!(status, 200);
    assert!(body.contains(&format!("sd:endpoint <{}/sparql>", server.origin)), "{body}");
}

#[tokio::test]
async fn relative_iris_start_from_the_endpoint() {
    let server = Server::start(LONG, 4).await;
    assert_eq!(csv(server.get("SELECT (<a> AS ?x) {}")).await, format!("x {}/a ", server.origin));
    assert_eq!(csv(server.get(&format!("BASE <{EX}> SELECT (<a> AS ?x) {{}}"))).await, format!("x {EX}a "));
}

#[tokio::test]
async fn serves_a_graph_by_its_alias() {
    let server = Server::start(LONG, 4).await;
    let request = server.request(Method::GET, "/graphs").query(&[("graph", format!("{EX}alias-a"))]);
    let expected = format!("<{EX}a> <{EX}label> \"=1+1\" .\n");
    assert_eq!(answer(request.header("Accept", "application/n-triples")).await, (200, expected));
}

#[tokio::test]
async fn a_long_result_arrives_whole() {
    let server = Server::start(LONG, 4).await;
    let rows = csv(server.get(&format!("SELECT * {{ {} }} LIMIT 10000", endless()))).await;
    assert_eq!(rows.split_whitespace().count(), 10_001);
}

#[tokio::test]
async fn a_result_may_be_larger_than_the_memory_budget() {
    let server = Server::start(LONG, 4).await;
    let wide =
        format!("SELECT ?text {{ VALUES ?text {{ '{}' }} {} }} LIMIT 200", "a".repeat(100_000), endless());
    let (status, body) = answer(server.post("application/sparql-query", wide)).await;
    assert!(status == 200 && body.len() as u64 > 2 * MEMORY.as_u64());
}

#[tokio::test]
async fn queries_that_run_at_once_share_the_memory_budget() {
    let server = Server::start(LONG, 4).await;
    let numbers = |count| (0..count).map(|n| format!("{n} ")).collect::<String>();
    let most_of_the_budget = format!(
        "{{ SELECT (CONCAT(STR(?n), '{}') AS ?text) {{ VALUES ?n {{ {} }} }} ORDER BY ?n }}",
        "a".repeat(100_000),
        numbers(45)
    );
    let ask = |query| server.post("application/sparql-query", query);
    // This one keeps running, because its client reads nothing.
    let holder = ask(format!("SELECT ?text {{ {most_of_the_budget} VALUES ?w {{ {} }} }}", numbers(500)));
    let holder = holder.send().await.unwrap();
    assert_eq!(holder.status(), 200);
    let (status, body) = answer(ask(format!("ASK {most_of_the_budget}"))).await;
    assert!(status == 503 && body.contains("together"), "{status} {body}");
    assert_eq!(answer(server.get(LABELS)).await.0, 200);
    drop(holder);
    server.wait_for_readers(0).await;
    assert_eq!(answer(ask(format!("ASK {most_of_the_budget}"))).await.0, 200);
}

#[tokio::test]
async fn the_time_limit_stops_a_query_that_yields_nothing() {
    let server = Server::start(Duration::from_millis(500), 1).await;
    let (status, body) = answer(server.get(&format!("SELECT (COUNT(*) AS ?n) {{ {} }}", endless()))).await;
    assert!(status == 504 && body.contains("500ms"), "{status} {body}");
    server.wait_for_readers(0).await;
}

#[tokio::test]
async fn the_time_limit_stops_a_query_whose_client_stalls_and_breaks_the_transfer() {
    let server = Server::start(Duration::from_secs(3), 1).await;
    let wide = format!("SELECT * {{ VALUES ?text {{ '{}' }} {} }}", "a".repeat(100_000), endless());
    let response = server.post("application/sparql-query", wide).send().await.unwrap();
    assert_eq!(response.status(), 200);
    server.wait_for_readers(0).await;
    assert!(response.bytes().await.is_err());
}

#[tokio::test]
async fn a_busy_endpoint_says_so_until_the_other_client_hangs_up() {
    let server = Server::start(LONG, 1).await;
    let slow = tokio::spawn(server.get(&format!("SELECT (COUNT(*) AS ?n) {{ {} }}", endless())).send());
    server.wait_for_readers(1).await;
    assert_eq!(answer(server.get("ASK {}")).await.0, 503);
    slow.abort();
    server.wait_for_readers(0).await;
    assert_eq!(answer(server.get("ASK {}")).await.0, 200);
}
