//! Harvesting all the triples of a SPARQL endpoint, page by page.
//!
//! No page's length is trusted, since servers cap results silently: the offset moves on by the rows
//! that came. Pages overlap by one row, which shows up a server whose pages do not fit together.

mod blank_nodes;
mod query;
mod results;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::hash::{BuildHasher, Hash, RandomState};
use std::io;

use http::StatusCode;
use oxrdf::Triple;
use url::Url;

use self::blank_nodes::BlankNodes;
use self::query::{Order, Pattern, Query};
use self::results::Row;
use super::{Accept, FetchError, Fetcher, Request};

const PAGE_ROWS: u64 = 50_000;
const MODEST_PAGE_ROWS: u64 = 1000;
const MAX_REDIRECTS: usize = 10;
/// Past this many rows, a row that comes twice is passed on twice.
const MAX_REMEMBERED_ROWS: usize = 3_000_000;

#[derive(Debug, PartialEq, Eq)]
pub struct Harvest {
    /// Rows that are no valid triple.
    pub skipped: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum HarvestError {
    #[error(transparent)]
    Fetch(#[from] FetchError),
    #[error("the endpoint answers {0}")]
    Status(StatusCode),
    #[error("the endpoint ran out of time and gave only part of an answer")]
    Partial,
    #[error("the endpoint's answer is no SPARQL result: {0}")]
    Malformed(String),
    #[error(
        "the endpoint's pages do not fit together at row {0}: it ignores OFFSET, or its data has changed"
    )]
    Paging(u64),
    #[error("the harvest cannot be written to disk: {0}")]
    Sink(#[from] io::Error),
}

impl HarvestError {
    /// A short name to group failures by.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::Fetch(error) => error.cause(),
            Self::Status(_) => "endpoint error",
            Self::Partial => "partial answer",
            Self::Malformed(_) => "no SPARQL result",
            Self::Paging(_) => "endpoint paging",
            Self::Sink(_) => "disk",
        }
    }

    fn is_refusal(&self) -> bool {
        matches!(self, Self::Status(status) if matches!(status.as_u16(), 400 | 422 | 500 | 501))
    }

    /// Whether a query that is simpler or cheaper might succeed.
    fn may_lie_in_the_query(&self) -> bool {
        match self {
            Self::Fetch(error) => {
                matches!(error, FetchError::Timeout(_) | FetchError::CutOff | FetchError::Protocol(_))
            }
            Self::Status(status) => self.is_refusal() || matches!(status.as_u16(), 408 | 502 | 504),
            Self::Partial | Self::Malformed(_) | Self::Paging(_) => true,
            Self::Sink(_) => false,
        }
    }
}

/// Gives `sink` the triples of the default graph and of all named graphs. After an error they are incomplete.
///
/// `page_size_limit` is in bytes.
pub async fn harvest(
    fetcher: &Fetcher,
    endpoint: &Url,
    page_size_limit: u64,
    sink: &mut (dyn FnMut(Triple) -> io::Result<()> + Send),
) -> Result<Harvest, HarvestError> {
    let mut harvester = Harvester {
        endpoint: Endpoint { fetcher, url: endpoint.clone(), page_size_limit, page_rows: PAGE_ROWS },
        sink,
        blank_nodes: BlankNodes::default(),
        hashers: Default::default(),
        seen: HashSet::new(),
        skipped: 0,
    };
    harvester.first_that_works(&[Pattern::DefaultGraph]).await?;
    if harvester.endpoint.has_named_graphs().await? {
        harvester.first_that_works(&[Pattern::OnlyInNamedGraphs, Pattern::NamedGraphs]).await?;
    }
    Ok(Harvest { skipped: harvester.skipped })
}

struct Harvester<'a> {
    endpoint: Endpoint<'a>,
    sink: &'a mut (dyn FnMut(Triple) -> io::Result<()> + Send),
    blank_nodes: BlankNodes,
    hashers: [RandomState; 2],
    seen: HashSet<[u64; 2]>,
    skipped: u32,
}

impl Harvester<'_> {
    async fn first_that_works(&mut self, patterns: &[Pattern]) -> Result<(), HarvestError> {
        let mut outcome = Ok(());
        for &pattern in patterns {
            for order in Order::SAFEST_FIRST {
                outcome = self.page_through(Query { pattern, order }).await;
                match &outcome {
                    Err(error) if error.may_lie_in_the_query() => {
                        tracing::debug!(?pattern, ?order, %error, "the endpoint fails on this form of query");
                    }
                    _ => return outcome,
                }
            }
        }
        outcome
    }

    async fn page_through(&mut self, query: Query) -> Result<(), HarvestError> {
        let mut rows_read = 0;
        let mut overlap: Option<Row> = None;
        let mut pages = HashSet::new();
        loop {
            let repeated = usize::from(overlap.is_some());
            let offset = rows_read - repeated as u64;
            let mut page = self.endpoint.page(query, offset).await?;
            let fits = overlap.is_none_or(|last| page.first().is_some_and(|first| first.looks_like(&last)));
            if !fits || !pages.insert(self.fingerprint(&page)) {
                return Err(HarvestError::Paging(rows_read));
            }
            if page.len() == repeated {
                break;
            }
            let scope = self.blank_nodes.scope(&mut self.endpoint, query, offset, &page).await?;
            for row in page.iter().skip(repeated) {
                self.pass_on(row, &scope)?;
                rows_read += 1;
            }
            // A server that gives one row at a time leaves no room for an overlap.
            overlap = if page.len() > 1 { page.pop() } else { None };
        }
        // A server that sorts only so many rows may keep quiet about the rest.
        let rest = self.endpoint.row(Query { order: Order::Unsorted, ..query }, rows_read).await?;
        rest.map_or(Ok(()), |_| Err(HarvestError::Paging(rows_read)))
    }

    fn pass_on(&mut self, row: &Row, scope: &blank_nodes::Scope) -> io::Result<()> {
        let triple = row.to_triple(scope);
        let fingerprint = self.fingerprint(triple.as_ref().ok_or(row.terms()));
        if self.seen.contains(&fingerprint) {
            return Ok(());
        }
        if self.seen.len() < MAX_REMEMBERED_ROWS {
            self.seen.insert(fingerprint);
        }
        match triple {
            Some(triple) => (self.sink)(triple)?,
            None => self.skipped = self.skipped.saturating_add(1),
        }
        Ok(())
    }

    fn fingerprint(&self, value: impl Hash) -> [u64; 2] {
        self.hashers.each_ref().map(|hasher| hasher.hash_one(&value))
    }
}

struct Endpoint<'a> {
    fetcher: &'a Fetcher,
    url: Url,
    page_size_limit: u64,
    page_rows: u64,
}

impl Endpoint<'_> {
    async fn has_named_graphs(&mut self) -> Result<bool, HarvestError> {
        let has_parameter = |name| self.url.query_pairs().any(|(key, _)| key == name);
        if has_parameter("default-graph-uri") && !has_parameter("named-graph-uri") {
            return Ok(false);
        }
        let [default, named] = [Pattern::DefaultGraph, Pattern::NamedGraphs]
            .map(|pattern| Query { pattern, order: Order::Unsorted });
        let mut answer = self.row(named, 0).await;
        if answer.as_ref().is_err_and(HarvestError::is_refusal) {
            // It does not know `GRAPH` only if it refuses again, right after answering a plain query.
            self.row(default, 0).await?;
            answer = self.row(named, 0).await;
        }
        match answer {
            Err(error) if error.is_refusal() => Ok(false),
            row => Ok(row?.is_some()),
        }
    }

    async fn row(&mut self, query: Query, offset: u64) -> Result<Option<Row>, HarvestError> {
        Ok(self.ask(&query.text(1, offset)).await?.into_iter().next())
    }

    async fn page(&mut self, query: Query, offset: u64) -> Result<Vec<Row>, HarvestError> {
        loop {
            match self.ask(&query.text(self.page_rows, offset)).await {
                Err(HarvestError::Fetch(FetchError::TooLarge { .. })) if self.page_rows > 2 => {
                    self.page_rows = (self.page_rows / 4).max(2);
                }
                // With the sorting gone, only the length of the page is left to object to.
                Err(error)
                    if error.is_refusal()
                        && query.order == Order::Unsorted
                        && self.page_rows > MODEST_PAGE_ROWS =>
                {
                    self.page_rows = MODEST_PAGE_ROWS;
                }
                outcome => return outcome,
            }
        }
    }

    async fn ask(&mut self, query: &str) -> Result<Vec<Row>, HarvestError> {
        let request = Request::new(with_query(&self.url, query), Accept::SparqlResults, self.page_size_limit);
        let mut has_moved = true;
        let amend = |status: StatusCode, next: &mut Url| {
            // A 303 leads to the answer. Any other redirect leads to an endpoint, often without the query.
            if status != StatusCode::SEE_OTHER && !next.query_pairs().any(|(key, _)| key == "query") {
                *next = with_query(next, query);
            }
            has_moved &= matches!(status, StatusCode::MOVED_PERMANENTLY | StatusCode::PERMANENT_REDIRECT);
            if has_moved {
                self.url = next.clone();
            }
        };
        let response = self.fetcher.follow_with(request, MAX_REDIRECTS, amend).await?;
        if !response.status.is_success() {
            return Err(HarvestError::Status(response.status));
        }
        if response.is_marked_partial() {
            return Err(HarvestError::Partial);
        }
        let parse = move || results::parse(&response.body.load()?).map_err(HarvestError::Malformed);
        let rows = tokio::task::spawn_blocking(parse).await;
        rows.unwrap_or_else(|error| Err(HarvestError::Malformed(error.to_string())))
    }
}

/// The endpoint's URL with its own parameters, and this query in place of any other.
fn with_query(endpoint: &Url, query: &str) -> Url {
    let mut url = endpoint.clone();
    let others = endpoint.query_pairs().filter(|(key, _)| key != "query");
    url.query_pairs_mut().clear().extend_pairs(others).append_pair("query", query);
    url
}
