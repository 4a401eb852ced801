//! The SPARQL 1.1 Protocol, read-only, and the Graph Store Protocol's GET.

mod negotiation;
mod request;
mod streaming;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{OriginalUri, Request};
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytesize::ByteSize;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Triple};
use tokio::sync::Semaphore;

use self::negotiation::Accept;
use self::request::Parameters;
use self::streaming::Reply;
use crate::diagnostic::Diagnostic;
use crate::history::parse_time;
use crate::prefixes::Prefixes;
use crate::report::Records;
use crate::store::results::{self, Format, Formulas};
use crate::store::sparql::{self, MemoryBudget, OutOfMemory, Query, QueryResults};
use crate::store::{Aliases, Snapshot, resolve_graph};
use crate::time::Timestamp;

/// How long a request waits for one of the running queries to end.
const QUEUE_TIME: Duration = Duration::from_secs(1);

/// The data behind one route. Its methods are called on threads that may block.
pub trait Source: Send + Sync + 'static {
    fn prefixes(&self) -> anyhow::Result<Prefixes>;

    /// Calls `f` once, and passes its error on.
    fn read(&self, f: Reader) -> anyhow::Result<()>;

    /// The same, with literals as they were published.
    fn read_published(&self, f: Reader) -> anyhow::Result<()> {
        self.read(f)
    }

    /// The data as it was, if it has a history.
    fn as_of(&self, _: Timestamp) -> Option<Arc<dyn Source>> {
        None
    }
}

pub type Reader<'a> = &'a mut dyn FnMut(&dyn Snapshot, &dyn Aliases) -> anyhow::Result<()>;

/// Clones share one cap on parallel queries, and one budget of memory.
#[derive(Clone)]
pub struct Protocol {
    time_limit: Duration,
    slots: Arc<Semaphore>,
    memory: MemoryBudget,
}

impl Protocol {
    /// The time limit covers a query from its start until the last byte of its results is sent.
    pub fn new(time_limit: Duration, max_parallel: usize, memory: ByteSize) -> Self {
        Self {
            // Tokio's clock overflows on deadlines that are centuries away.
            time_limit: time_limit.min(Duration::from_secs(u32::MAX.into())),
            slots: Arc::new(Semaphore::new(max_parallel.clamp(1, Semaphore::MAX_PERMITS))),
            memory: MemoryBudget::new(memory, max_parallel),
        }
    }

    /// Answers a request to a SPARQL endpoint, whatever its method.
    pub async fn query(&self, source: Arc<dyn Source>, request: Request) -> Response {
        self.try_query(source, request).await.into_response()
    }

    /// Answers `GET ?graph=IRI` with that graph.
    pub async fn graph(&self, source: Arc<dyn Source>, request: Request) -> Response {
        self.try_graph(source, request).await.into_response()
    }

    /// Answers with a long text, under the same limits as a query.
    pub async fn stream(
        &self,
        media_type: &'static str,
        write: impl FnOnce(&mut dyn std::io::Write) -> anyhow::Result<()> + Send + 'static,
    ) -> Response {
        let work = move |reply: &mut Reply| {
            reply.media_type = media_type;
            write(reply)
        };
        self.run(work).await.into_response()
    }

    async fn try_query(&self, source: Arc<dyn Source>, request: Request) -> Result<Response, Failure> {
        let accept = Accept::of(request.headers());
        let base = own_url(&request);
        let parameters = match *request.method() {
            Method::GET | Method::HEAD if request.uri().query().is_none_or(str::is_empty) => {
                return describe_service(base, &accept);
            }
            Method::GET | Method::HEAD => Parameters::of_url(request.uri())?,
            Method::POST => Parameters::of_post(request).await?,
            _ => return Ok(not_allowed("GET, HEAD, POST")),
        };
        if parameters.has("update") {
            return Err(Failure::update());
        }
        let text = parameters.one("query")?.to_owned();
        if text.len() > sparql::MAX_QUERY_BYTES {
            return Err(Failure::too_large());
        }
        let (default_graphs, named_graphs) =
            (parameters.iris("default-graph-uri")?, parameters.iris("named-graph-uri")?);
        let formulas = if parameters.has("spreadsheet") { Formulas::Escape } else { Formulas::Keep };
        let (source, memory) = (as_of(source, &parameters)?, self.memory.clone());

        self.run(move |reply| {
            let prefixes = source.prefixes()?;
            let query = sparql::parse_with_base(&text, &prefixes, base.as_ref())
                .map_err(|mistake| Records::advise(mistake, &text, &prefixes, "/sparql/records"))?;
            let format = reply.choose(accept.best(match query {
                Query::Select { .. } | Query::Ask { .. } => &Format::FOR_SOLUTIONS,
                Query::Construct { .. } | Query::Describe { .. } => &Format::FOR_GRAPHS,
            })?);
            source.read(&mut |snapshot, aliases| {
                let options = sparql::Options {
                    default_graphs: default_graphs.clone(),
                    named_graphs: named_graphs.clone(),
                    cancel: Some(reply.cancellation()),
                    memory: Some(memory.clone()),
                    ..sparql::Options::default()
                };
                let results = sparql::evaluate(&query, snapshot, aliases, options)?;
                results::write_with(results, format, formulas, &prefixes, reply)
            })
        })
        .await
    }

    async fn try_graph(&self, source: Arc<dyn Source>, request: Request) -> Result<Response, Failure> {
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            return Ok(not_allowed("GET, HEAD"));
        }
        let parameters = Parameters::of_url(request.uri())?;
        let (name, source) = (request::iri("graph", parameters.one("graph")?)?, as_of(source, &parameters)?);
        let format = Accept::of(request.headers()).best(&Format::FOR_GRAPHS)?;
        self.run(move |reply| {
            let prefixes = source.prefixes()?;
            source.read_published(&mut |snapshot, aliases| {
                let graph = resolve_graph(snapshot, aliases, name.as_ref())?.ok_or_else(|| {
                    Failure::new(StatusCode::NOT_FOUND, format!("there is no graph {name}"))
                })?;
                let quads = snapshot.quads(None, None, None, Some(graph.as_ref()));
                let results = QueryResults::Graph(Box::new(quads.map(|quad| Ok(quad?.into()))));
                results::write(results, Some(reply.choose(format)), &prefixes, reply)
            })
        })
        .await
    }

    async fn run(
        &self,
        work: impl FnOnce(&mut Reply) -> anyhow::Result<()> + Send + 'static,
    ) -> Result<Response, Failure> {
        let Ok(Ok(slot)) = tokio::time::timeout(QUEUE_TIME, Arc::clone(&self.slots).acquire_owned()).await
        else {
            let busy =
                Failure::new(StatusCode::SERVICE_UNAVAILABLE, "too many queries are running; try again soon");
            return Ok(([(header::RETRY_AFTER, "1")], busy).into_response());
        };
        streaming::respond(self.time_limit, move |reply| {
            // Held by the thread, so that a slot is free only when the work has really stopped.
            let _slot = slot;
            work(reply)
        })
        .await
    }
}

fn as_of(source: Arc<dyn Source>, parameters: &Parameters) -> Result<Arc<dyn Source>, Failure> {
    if !parameters.has("as-of") || parameters.one("as-of")?.is_empty() {
        return Ok(source);
    }
    let time = parse_time(parameters.one("as-of")?, Timestamp::now()).map_err(anyhow::Error::from)?;
    source
        .as_of(time)
        .ok_or_else(|| Failure::new(StatusCode::BAD_REQUEST, "this route has no history for `as-of`"))
}

/// An error status, with a message in plain text.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Failure {
    status: StatusCode,
    message: String,
}

impl Failure {
    fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    fn update() -> Self {
        Self::new(StatusCode::FORBIDDEN, "updates are not supported: this endpoint is read-only")
    }

    fn too_large() -> Self {
        Self::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a query may have {} bytes at most", sparql::MAX_QUERY_BYTES),
        )
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        let status = match error.downcast_ref() {
            Some(OutOfMemory::Alone(_)) => StatusCode::BAD_REQUEST,
            Some(OutOfMemory::Together(_)) => StatusCode::SERVICE_UNAVAILABLE,
            _ if error.is::<Diagnostic>() => StatusCode::BAD_REQUEST,
            _ if crate::crawler::is_transient(&error) => StatusCode::SERVICE_UNAVAILABLE,
            _ => error.downcast_ref::<Self>().map_or(StatusCode::INTERNAL_SERVER_ERROR, |own| own.status),
        };
        if status.is_server_error() {
            tracing::warn!("a query failed: {error:#}");
        }
        Self::new(status, format!("{error:#}"))
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.status, [(header::X_CONTENT_TYPE_OPTIONS, "nosniff")], self.message + "\n").into_response()
    }
}

fn not_allowed(methods: &'static str) -> Response {
    let failure =
        Failure::new(StatusCode::METHOD_NOT_ALLOWED, format!("this route is read-only, and takes {methods}"));
    ([(header::ALLOW, HeaderValue::from_static(methods))], failure).into_response()
}

/// The URL that a request was sent to, without its parameters.
fn own_url(request: &Request) -> Option<NamedNode> {
    let uri = request.extensions().get::<OriginalUri>().map_or(request.uri(), |original| &original.0);
    let host = (request.headers().get(header::HOST).and_then(|host| host.to_str().ok()))
        .or(uri.authority().map(|authority| authority.as_str()))?;
    NamedNode::new(format!("http://{host}{}", uri.path())).ok()
}

fn describe_service(endpoint: Option<NamedNode>, accept: &Accept) -> Result<Response, Failure> {
    let format = accept.best(&Format::FOR_GRAPHS)?;
    let sd = |name: &str| {
        NamedNode::new_unchecked(format!("http://www.w3.org/ns/sparql-service-description#{name}"))
    };
    let service = endpoint.clone().map_or_else(|| BlankNode::default().into(), NamedOrBlankNode::from);

    let mut facts = vec![
        (rdf::TYPE.into_owned(), sd("Service")),
        (sd("supportedLanguage"), sd("SPARQL11Query")),
        (sd("feature"), sd("UnionDefaultGraph")),
    ];
    facts.extend(endpoint.map(|endpoint| (sd("endpoint"), endpoint)));
    let formats = "SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_CSV SPARQL_Results_TSV \
                   Turtle N-Triples JSON-LD RDF_XML N-Quads TriG";
    facts.extend(formats.split_whitespace().map(|name| {
        (sd("resultFormat"), NamedNode::new_unchecked(format!("http://www.w3.org/ns/formats/{name}")))
    }));
    facts.extend(sparql::extension_functions().map(|function| (sd("extensionFunction"), function.into())));

    let triples =
        facts.into_iter().map(move |(predicate, object)| Ok(Triple::new(service.clone(), predicate, object)));
    let mut prefixes = Prefixes::default();
    prefixes.insert("sd", sd("").as_str());
    let mut body = Vec::new();
    results::write(QueryResults::Graph(Box::new(triples)), Some(format), &prefixes, &mut body)?;
    Ok(streaming::success(format.media_type(), body.into()))
}
