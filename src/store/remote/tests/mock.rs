//! A triple store on loopback, which a test can make misbehave or swap for another.

use std::sync::Arc;

use oxigraph::io::{RdfFormat, RdfParser};
use oxigraph::sparql::results::{QueryResultsFormat, QueryResultsSerializer};
use oxigraph::sparql::{QueryResults, SparqlEvaluator};
use oxigraph::store::Store;
use oxrdf::{GraphName, Quad};
use parking_lot::MutexGuard;
use wiremock::Request;

use super::*;

type Interceptor = Box<dyn FnMut(&Request, &mut Repositories) -> Option<ResponseTemplate> + Send>;

pub struct Repositories {
    pub written: Store,
    pub queried: Store,
    /// As the `/statements` of RDF4J does.
    pub ignores_graph: bool,
}

impl Repositories {
    /// One repository behind both URLs, whose owner has a triple in the default graph and in `:owned`.
    pub fn new() -> Self {
        let store = Store::new().unwrap();
        store.extend(Self::owners_quads()).unwrap();
        Self { written: store.clone(), queried: store, ignores_graph: false }
    }

    fn owners_quads() -> [Quad; 2] {
        [GraphName::DefaultGraph, iri("owned").into()]
            .map(|graph| Quad::new(iri("s"), iri("p"), iri("owner"), graph))
    }

    pub fn has_the_owners_data(&self) -> bool {
        Self::owners_quads().iter().all(|quad| self.written.contains(quad).unwrap())
    }

    fn answer_query(&self, request: &Request) -> ResponseTemplate {
        let (_, query) = url::form_urlencoded::parse(&request.body).next().unwrap();
        let results = SparqlEvaluator::new().parse_query(&query).unwrap().on_store(&self.queried).execute();
        let Ok(QueryResults::Solutions(solutions)) = results else { panic!("{query}") };
        let mut body = QueryResultsSerializer::from_format(QueryResultsFormat::Json)
            .serialize_solutions_to_writer(Vec::new(), solutions.variables().to_vec())
            .unwrap();
        solutions.for_each(|solution| body.serialize(&solution.unwrap()).unwrap());
        ResponseTemplate::new(200).set_body_bytes(body.finish().unwrap())
    }

    fn answer_write(&self, request: &Request) -> ResponseTemplate {
        let graph =
            if self.ignores_graph { GraphName::DefaultGraph } else { graph_of(request).unwrap().into() };
        match request.method.as_str() {
            "POST" => {}
            _ if self.ignores_graph => self.written.clear().unwrap(),
            _ => self.written.clear_graph(&graph).unwrap(),
        }
        let parser = RdfParser::from_format(RdfFormat::Turtle).with_default_graph(graph);
        self.written.load_from_slice(parser, &request.body).unwrap();
        ResponseTemplate::new(204)
    }
}

pub fn graph_of(request: &Request) -> Option<NamedNode> {
    request.url.query_pairs().find(|(key, _)| key == "graph").map(|(_, name)| NamedNode::new_unchecked(name))
}

pub struct State {
    pub repositories: Repositories,
    /// How many PUT and DELETE requests came.
    pub destructive_requests: usize,
    interceptor: Option<Interceptor>,
}

pub struct MockStore {
    server: MockServer,
    state: Arc<Mutex<State>>,
}

impl MockStore {
    pub fn start() -> Self {
        let state = State { repositories: Repositories::new(), destructive_requests: 0, interceptor: None };
        let state = Arc::new(Mutex::new(state));
        let shared = Arc::clone(&state);
        let answer = move |request: &Request| {
            let State { repositories, destructive_requests, interceptor } = &mut *shared.lock();
            *destructive_requests += usize::from(request.method != "POST");
            match interceptor.as_mut().and_then(|intercept| intercept(request, repositories)) {
                Some(response) => response,
                None if request.url.path() == "/query" => repositories.answer_query(request),
                None => repositories.answer_write(request),
            }
        };
        let server = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let server = MockServer::builder().disable_request_recording().start().await;
            server.register(Mock::given(any()).respond_with(answer)).await;
            server
        });
        Self { server, state }
    }

    pub fn connect(&self) -> Remote {
        let [store, query] = ["store", "query"].map(|path| format!("{}/{path}", self.server.uri()));
        Remote::connect(&store, &query, "default", Credentials::None).unwrap()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// `intercept` sees each request first, and may answer it.
    pub fn intercept(
        &self,
        intercept: impl FnMut(&Request, &mut Repositories) -> Option<ResponseTemplate> + Send + 'static,
    ) {
        self.state().interceptor = Some(Box::new(intercept));
    }
}
