//! Requests and responses.

use std::borrow::Cow;
use std::fs::File;
use std::os::unix::fs::FileExt;

use bytes::Bytes;
use http::header::LOCATION;
use http::{HeaderMap, StatusCode};
use oxiri::Iri;
use url::Url;

use super::{Cookies, FetchError};
use crate::uri::wire_url;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accept {
    Rdf,
    Turtle,
    JsonLdContext,
    Json,
    SparqlResults,
    /// RDF with its graphs, or whatever else a feed is in.
    Feed,
    Activities,
    Any,
}

impl Accept {
    /// Never names HTML, which many servers send to anyone who mentions it.
    pub(super) fn header(self) -> &'static str {
        match self {
            Self::Rdf => {
                "text/turtle, application/n-triples;q=0.9, application/rdf+xml;q=0.8, \
                 application/ld+json;q=0.7, text/n3;q=0.6, */*;q=0.1"
            }
            Self::Turtle => "text/turtle",
            Self::JsonLdContext => {
                "application/ld+json;profile=\"http://www.w3.org/ns/json-ld#context\", \
                 application/ld+json;q=0.9, application/json;q=0.8, */*;q=0.1"
            }
            Self::Json => "application/json, */*;q=0.1",
            Self::SparqlResults => {
                "application/sparql-results+json, application/sparql-results+xml;q=0.9, */*;q=0.1"
            }
            Self::Feed => {
                "application/trig, application/n-quads;q=0.9, application/ld+json;q=0.8, text/turtle;q=0.7, \
                 application/activity+json;q=0.6, application/rdf+xml;q=0.5, */*;q=0.1"
            }
            Self::Activities => "application/ld+json, application/activity+json, application/json, */*;q=0.1",
            Self::Any => "*/*",
        }
    }

    /// The first choice alone, for servers that choke on a list.
    pub(super) fn single_type(self) -> Option<&'static str> {
        self.header().split_once([',', ';']).map(|(first, _)| first)
    }
}

#[derive(Clone, Debug)]
pub struct Request {
    pub url: Url,
    pub accept: Accept,
    pub etag: Option<String>,
    pub last_modified: Option<String>,
    /// Of the body, after decompression.
    pub max_size: u64,
    /// The body will be read at length, so it goes to a file whatever its size.
    pub is_bulk: bool,
    /// The crawl can do without the answer, so there are no retries and little patience.
    pub is_optional: bool,
    /// Those to send, and where the response's own are put.
    pub cookies: Cookies,
}

impl Request {
    pub fn new(url: Url, accept: Accept, max_size: u64) -> Self {
        Self {
            url,
            accept,
            etag: None,
            last_modified: None,
            max_size,
            is_bulk: false,
            is_optional: false,
            cookies: Cookies::default(),
        }
    }
}

#[derive(Debug)]
pub struct Response {
    pub url: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// Decompressed. Empty unless the status is 2xx.
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    Memory(Bytes),
    /// Positioned at its start.
    File(File),
}

impl Body {
    pub fn size(&self) -> usize {
        match self {
            Self::Memory(bytes) => bytes.len(),
            Self::File(file) => file.metadata().map_or(0, |metadata| metadata.len() as usize),
        }
    }

    pub fn load(&self) -> Result<Bytes, FetchError> {
        let file = match self {
            Self::Memory(bytes) => return Ok(bytes.clone()),
            Self::File(file) => file,
        };
        let mut bytes = vec![0; file.metadata().map_err(FetchError::disk)?.len() as usize];
        file.read_exact_at(&mut bytes, 0).map_err(FetchError::disk)?;
        Ok(bytes.into())
    }
}

impl Response {
    /// The absolute http or https IRI that a redirect leads to; `None` if this is no redirect.
    pub fn location(&self) -> Option<Result<String, FetchError>> {
        matches!(self.status.as_u16(), 301 | 302 | 303 | 307 | 308).then(|| self.resolve_location())
    }

    /// [`Self::location`] as it goes on the wire.
    pub(super) fn next_url(&self) -> Option<Result<Url, FetchError>> {
        Some(self.location()?.and_then(|iri| wire_url(&iri).ok_or_else(|| not_on_the_web(&iri))))
    }

    fn resolve_location(&self) -> Result<String, FetchError> {
        let bytes = self.headers.get(LOCATION).map(|value| value.as_bytes().trim_ascii());
        let bytes = bytes.filter(|bytes| !bytes.is_empty()).ok_or_else(|| {
            FetchError::Redirect(format!("the {} redirect has no Location", self.status.as_u16()))
        })?;
        let reference = utf8_or_latin1(bytes);
        // Resolving it as an IRI keeps its spelling. Resolving it as a URL forgives spaces and the like.
        let iri = Iri::parse(self.url.as_str()).and_then(|base| base.resolve(&reference));
        let iri = iri.map(Iri::into_inner).ok().filter(|iri| wire_url(iri).is_some());
        iri.or_else(|| wire_url(self.url.join(&reference).ok()?.as_str()).map(String::from))
            .ok_or_else(|| not_on_the_web(&reference))
    }

    /// Whether the server says that it sent what it had when time ran out, as Virtuoso does with status 200.
    pub fn is_marked_partial(&self) -> bool {
        self.header("x-sql-state").is_some_and(|state| state.trim().eq_ignore_ascii_case("S1TAT"))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.headers.get(name)?.as_bytes()).ok()
    }
}

fn not_on_the_web(location: &str) -> FetchError {
    let start: String = location.chars().take(100).collect();
    FetchError::Redirect(format!("the redirect leads to {start:?}, which is no usable http or https URL"))
}

pub(super) fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed)
}
