//! What a source is asked for, and what it gives back.

use std::collections::BTreeMap;

use http::StatusCode;
use url::Url;

use super::batch::Batch;
use crate::crawler::edition::Edition;
use crate::extract::{ExtractError, Wrapper};
use crate::fetch::{Accept, Cookies, FetchError, Response};
use crate::ledger::{Document, Failure, FeedRecord, Headers, Listed, Progress, Role};
use crate::namespaces::Namespaces;
use crate::plan::Plan;
use crate::time::Timestamp;
use crate::typing::Declaration;

/// The cause under which faults of this machine are recorded.
pub const LOCAL_CAUSE: &str = "this machine";

/// One URL on a visit's way, and what is to become of its triples.
pub struct Target {
    pub url: Url,
    /// The URL as a valid IRI.
    pub base: String,
    /// The URI that is being visited, as a valid IRI.
    pub iri: String,
    /// What the URL is read as.
    pub role: Role,
    pub settings: ReadSettings,
    /// `None` if its triples are not stored.
    pub graph: Option<String>,
    /// The record of the URL, and whether that is due.
    pub known: Option<Box<Document>>,
    pub is_due: bool,
    /// How far it has been read, if it is a feed.
    pub feed: Option<Box<FeedRecord>>,
    /// Whether the crawl can do without it.
    pub is_optional: bool,
    pub negotiation: Negotiation,
    /// Of the response, once there is one.
    pub status: Option<u16>,
    pub headers: Headers,
    pub hint: Option<&'static str>,
}

/// What the requests along one chain of redirects have in common.
#[derive(Clone, Default)]
pub struct Negotiation {
    pub cookies: Cookies,
    /// Where the usual `Accept` has led in vain. Turtle alone is then asked for.
    pub dead_variant: Option<Url>,
}

impl Negotiation {
    pub(super) fn accept(&self, usual: Accept) -> Accept {
        if usual == Accept::Rdf && self.dead_variant.is_some() { Accept::Turtle } else { usual }
    }
}

/// A plan's say in how bytes become triples. When it changes, a 304 is no use.
#[derive(Clone)]
pub struct ReadSettings {
    pub skolem_base: String,
    pub wrapper: Option<Wrapper>,
    pub namespaces: Namespaces,
}

impl ReadSettings {
    /// A new release may read the same bytes better.
    pub const PARSER: &str = env!("CARGO_PKG_VERSION");

    pub fn new(plan: &Plan, wrapper: Option<Wrapper>) -> Self {
        Self { skolem_base: plan.skolem_base.clone(), wrapper, namespaces: plan.namespaces.clone() }
    }

    /// The ledger keeps these, so the function must not change.
    pub fn digest(&self, role: Role) -> String {
        let role = if role.is_look_up() { Role::Resource } else { role };
        let wrapper = self.wrapper.as_ref().map(Wrapper::fingerprint).unwrap_or_default();
        let settings = format!("{} {} {wrapper}{}", role.name(), self.skolem_base, self.namespaces);
        blake3::hash(settings.as_bytes()).to_hex()[..12].to_owned()
    }
}

pub enum Answer {
    Redirect(String),
    NotModified,
    Content(Box<Content>),
    /// A page that names RDF versions of itself.
    Alternates {
        iris: Vec<String>,
        has_own_data: bool,
    },
}

#[derive(Default)]
pub struct Content {
    /// The same for the same set of triples, in whatever order and with whatever blank node labels.
    pub digest: String,
    /// The digest that format 1 gave it, which ignores the spellings of literals. Only for a record that old.
    pub value_digest: Option<String>,
    /// `None` if the document is not stored as data.
    pub edition: Option<Edition>,
    pub declarations: BTreeMap<String, Declaration>,
    pub listing: Vec<Listed>,
    /// The remote JSON-LD contexts that it needed, each with a digest.
    pub contexts: BTreeMap<String, String>,
    pub syntax_errors: u32,
    pub first_error: Option<String>,
    /// Whether it draws on more than the one response, whose validators then do not cover it.
    pub has_other_sources: bool,
    /// Whether a part is missing that a later visit may bring. `first_error` then says which.
    pub is_partial: bool,
    pub mentions_its_uri: bool,
    /// Pages and JSON answers may report a fault under status 200, and still give triples.
    pub may_be_an_error_page: bool,
    /// How far it has been read, if it comes in pages.
    pub progress: Option<Progress>,
    /// What it brings beside its own graph.
    pub batch: Option<Batch>,
    /// What ended the batch early. The visit has failed, although the batch counts.
    pub fault: Option<Fault>,
    /// Sentences on why the copy may lack something.
    pub warnings: Vec<String>,
}

/// What a parser's thread hands back.
pub trait Parsed: Send + 'static {
    /// The content of a whole document, which holds memory until it is written.
    fn content(&mut self) -> Option<&mut Content> {
        None
    }
}

impl Parsed for Answer {
    fn content(&mut self) -> Option<&mut Content> {
        if let Self::Content(content) = self { Some(content) } else { None }
    }
}

/// What the server itself says is missing from a response.
pub(super) fn declared_gap(response: &Response) -> Option<String> {
    response.is_marked_partial().then(|| "the server ran out of time, and marks its answer as partial".into())
}

/// Why a visit brought nothing.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    #[error("{}", .0.message)]
    Failed(Failure),
    /// A 404.
    #[error("{}", .0.message)]
    Missing(Failure),
    /// A 410.
    #[error("{}", .0.message)]
    Gone(Failure),
    /// By robots.txt or the address guard.
    #[error("{}", .0.message)]
    Blocked(Failure),
    #[error("{host} asked not to be visited before {until}")]
    Paused { host: String, until: Timestamp },
    /// Of this machine, such as a full disk. It says nothing of the publisher.
    #[error("{0}")]
    Local(String),
}

impl Fault {
    pub fn failed(cause: &str, message: impl ToString) -> Self {
        Self::Failed(Failure { cause: cause.to_owned(), message: message.to_string() })
    }

    pub fn of_status(status: StatusCode) -> Self {
        let failure = Failure {
            cause: format!("HTTP {}", status.as_u16()),
            message: format!("the server answered {status}"),
        };
        match status {
            StatusCode::NOT_FOUND => Self::Missing(failure),
            StatusCode::GONE => Self::Gone(failure),
            _ => Self::Failed(failure),
        }
    }

    /// [`Self::of_status`], with what the plan could do about it.
    pub(super) fn of_answer_to(plan: &Plan, status: StatusCode) -> Self {
        match Self::of_status(status) {
            Self::Failed(mut failure) if status == StatusCode::FORBIDDEN && plan.fetch.contact.is_none() => {
                failure.message += "; some refuse a crawler that gives no contact, so set one with \
                                    --contact, LDCRAWL_CONTACT or `http.contact`";
                Self::Failed(failure)
            }
            fault => fault,
        }
    }

    /// Makes it the fault of one page among several. That never means that the whole is gone.
    #[must_use]
    pub fn at(self, page: &Url) -> Self {
        let named = |Failure { cause, message }| Failure { cause, message: format!("at {page}: {message}") };
        match self {
            Self::Failed(failure) | Self::Missing(failure) | Self::Gone(failure) => {
                Self::Failed(named(failure))
            }
            Self::Blocked(failure) => Self::Blocked(named(failure)),
            postponement => postponement,
        }
    }

    /// Whether it says nothing of the URL, and only puts the visit off.
    pub fn is_a_postponement(&self) -> bool {
        matches!(self, Self::Paused { .. } | Self::Local(_))
    }
}

impl From<FetchError> for Fault {
    fn from(error: FetchError) -> Self {
        match error {
            FetchError::Paused { host, until } => Self::Paused { host, until },
            FetchError::Local(message) => Self::Local(message),
            _ if error.is_blocked() => {
                Self::Blocked(Failure { cause: error.cause().to_owned(), message: error.to_string() })
            }
            _ => Self::failed(error.cause(), &error),
        }
    }
}

impl From<ExtractError> for Fault {
    fn from(error: ExtractError) -> Self {
        match error {
            ExtractError::Io(_) => Self::Local(error.to_string()),
            error => Self::failed(error.cause(), &error),
        }
    }
}
