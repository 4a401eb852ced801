//! The only way to write to a server, and only to one that has shown that it writes where it is told.
//!
//! Some URLs ignore `?graph=`, and there a PUT or DELETE empties the whole repository. So a session begins
//! with a POST, which can only add, to a probe graph with a new name, and reads that back by a query. It
//! does so again as it goes on, since the server may be replaced meanwhile.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant, SystemTime};

use oxrdf::{Literal, NamedNode};
use parking_lot::Mutex;
use reqwest::{Method, StatusCode};

use super::http::{Endpoint, Payload};
use super::select::{Queries, Select};
use super::turtle_of;
use crate::store::{Fence, Result, StoreError};

const PROBE: &str = "urn:ldcrawl:probe";
/// How long a write may rely on the last read-back.
const VERIFIED_FOR: Duration = Duration::from_secs(1);
const RIGHT_URLS: &str = "--remote-store must be the Graph Store Protocol URL, which takes `?graph=`, of the \
    repository that --remote-query reads: /store in Oxigraph, /sparql-graph-crud-auth in Virtuoso, /NAME/data in \
    Fuseki, /repositories/NAME/rdf-graphs/service in RDF4J and GraphDB. Blazegraph has none";

/// The URL of the Graph Store Protocol.
pub struct GraphStore(Endpoint);

impl GraphStore {
    pub fn new(endpoint: Endpoint) -> Result<Self> {
        if ["graph", "default"].into_iter().any(|name| endpoint.has_parameter(name)) {
            return Err(StoreError::Refused(format!("the remote store's URL names one graph. {RIGHT_URLS}")));
        }
        Ok(Self(endpoint))
    }

    pub fn fence(&self, may_write: Fence) {
        *self.0.fence.lock() = Some(may_write);
    }

    pub fn begin<'a>(&'a self, queries: &'a Queries) -> Result<Session<'a>> {
        let id = RandomState::new().hash_one((std::process::id(), SystemTime::now()));
        let probe = NamedNode::new_unchecked(format!("{PROBE}:{id:016x}"));
        let session = Session { endpoint: &self.0, queries, probe, verification: Mutex::default() };
        let why = match session.reads_back(0) {
            Ok(true) => {
                *session.verification.lock() = Some(Verification { round: 0, at: Instant::now() });
                return Ok(session);
            }
            Ok(false) => format!(
                "a test triple that was sent to {} did not come back from its graph at {}, so nothing was replaced \
                 or removed. That triple, about {}, may be in another graph or repository now",
                self.0.name(),
                queries.endpoint_name(),
                session.probe,
            ),
            Err(StoreError::Refused(why)) => why,
            Err(error) => return Err(error),
        };
        Err(StoreError::Refused(format!("{why}. {RIGHT_URLS}")))
    }
}

struct Verification {
    round: u64,
    at: Instant,
}

/// One batch of writes, which threads may share.
pub struct Session<'a> {
    endpoint: &'a Endpoint,
    queries: &'a Queries,
    probe: NamedNode,
    /// `None` once the server has gone away or changed. Only a new session can write then.
    verification: Mutex<Option<Verification>>,
}

impl Session<'_> {
    /// Adds to the server's graph `name`.
    pub fn post(&self, name: &NamedNode, payload: &Payload) -> Result<()> {
        self.send_verified(Method::POST, name, Some(payload))
    }

    pub fn put(&self, name: &NamedNode, payload: &Payload) -> Result<()> {
        self.send_verified(Method::PUT, name, Some(payload))
    }

    pub fn delete(&self, name: &NamedNode) -> Result<()> {
        self.send_verified(Method::DELETE, name, None)
    }

    /// Makes a request that depends on what `graph` holds. If it fails twice, while the server does as it
    /// should with the probe, then the fault is that graph's.
    pub fn on_behalf_of<T>(&self, graph: &NamedNode, request: impl Fn() -> Result<T>) -> Result<T> {
        let mut is_retry = false;
        loop {
            match request() {
                Err(StoreError::Refused(why) | StoreError::Faulted(why)) => {
                    let mut verification = self.verification.lock();
                    self.verify(&mut verification)?;
                    self.send(Method::PUT, &self.probe, Some(&self.mark(0)))?;
                    if is_retry {
                        return Err(StoreError::Unfit { graph: graph.clone(), why });
                    }
                    is_retry = true;
                }
                result => return result,
            }
        }
    }

    fn send_verified(&self, method: Method, name: &NamedNode, payload: Option<&Payload>) -> Result<()> {
        let mut verification = self.verification.lock();
        if verification.as_ref().is_none_or(|last| last.at.elapsed() > VERIFIED_FOR) {
            self.verify(&mut verification)?;
        }
        drop(verification);
        let result = self.send(method, name, payload);
        if matches!(result, Err(StoreError::Unavailable(_))) {
            *self.verification.lock() = None;
        }
        result
    }

    fn verify(&self, verification: &mut Option<Verification>) -> Result<()> {
        let interrupted = || {
            StoreError::Unavailable(format!(
                "{} went away or was replaced during a write",
                self.endpoint.name()
            ))
        };
        let round = verification.take().ok_or_else(interrupted)?.round + 1;
        if !self.reads_back(round)? {
            return Err(interrupted());
        }
        *verification = Some(Verification { round, at: Instant::now() });
        Ok(())
    }

    /// Adds a mark to the probe. Whether that is then there and in no other graph, beside the first mark,
    /// which a server that took this one's place would lack.
    fn reads_back(&self, round: u64) -> Result<bool> {
        self.send(Method::POST, &self.probe, Some(&self.mark(round)))?;
        let (probe, first, last) = (&self.probe, mark_text(0), mark_text(round));
        let pattern = format!("GRAPH ?g {{ {probe} <{PROBE}> {first}, {last} }}");
        let graphs =
            self.queries.select(Select { variables: vec!["g"], pattern }).collect::<Result<Vec<_>>>()?;
        Ok(graphs.concat() == [probe.clone().into()])
    }

    fn mark(&self, round: u64) -> Payload {
        turtle_of([format!("{} <{PROBE}> {}", self.probe, mark_text(round))])
    }

    fn send(&self, method: Method, name: &NamedNode, payload: Option<&Payload>) -> Result<()> {
        let tolerated = (method == Method::DELETE).then_some(StatusCode::NOT_FOUND);
        let body = payload.map(|payload| ("text/turtle", payload));
        self.endpoint.send(method, Some(name.as_str()), body, tolerated).map(drop)
    }
}

fn mark_text(round: u64) -> Literal {
    Literal::from(format!("mark {round}"))
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if let Err(error) = self.delete(&self.probe) {
            tracing::debug!(%error, probe = self.probe.as_str(), "a probe graph may stay in the remote store");
        }
    }
}
