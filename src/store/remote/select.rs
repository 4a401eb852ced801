//! SELECT queries that lose no rows, even on a server that caps its results and does not say so.
//!
//! A response is known to be whole if the server has sent a longer one before, or if a COUNT agrees
//! with it. Otherwise the rows are split by ranges of their hash, and each range is asked for by
//! itself. Unlike OFFSET, that needs no sorting, and skips no row when others come and go.

use std::io::{self, BufReader, Read, Seek};
use std::iter;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use oxigraph::sparql::results::{
    QueryResultsFormat, QueryResultsParser, ReaderQueryResultsParserOutput, SliceQueryResultsParserOutput,
};
use oxrdf::Term;
use reqwest::{Method, StatusCode};
use rustc_hash::FxHashSet;
use spareval::QuerySolution;
use tempfile::SpooledTempFile;

use super::http::{Endpoint, Payload, root_cause};
use crate::store::{Result, StoreError, Stream};

/// The first request is limited, because its reader may want only a few rows.
const FIRST_PAGE_ROWS: u64 = 1000;
const MAX_RESPONSE_IN_MEMORY: usize = 1 << 20;
/// The values of the first eight hexadecimal digits of an MD5 hash.
const ALL_HASHES: Range<u64> = 0..1 << 32;

/// The values of the selected variables, in their order.
pub type Row = Vec<Term>;

/// A pattern whose solutions are distinct, and bind all of `variables`.
pub struct Select {
    pub variables: Vec<&'static str>,
    pub pattern: String,
}

impl Select {
    fn text(&self, projection: &str, hashes: &Range<u64>) -> String {
        let mut filter = String::new();
        if *hashes != ALL_HASHES {
            // STR fails on a triple term.
            let parts: Vec<_> =
                self.variables.iter().map(|name| format!("COALESCE(STR(?{name}), \"\")")).collect();
            let hash = format!("MD5(CONCAT({}, \"\"))", parts.join(", "));
            let end = if hashes.end < ALL_HASHES.end { format!("{:08x}", hashes.end) } else { "g".into() };
            filter = format!("FILTER({hash} >= \"{:08x}\" && {hash} < \"{end}\")", hashes.start);
        }
        format!("SELECT {projection} WHERE {{ {} {filter} }}", self.pattern)
    }

    fn projection(&self) -> String {
        self.variables.iter().map(|name| format!("?{name} ")).collect()
    }
}

pub struct Queries {
    endpoint: Endpoint,
    /// The most rows seen in one response. The server's cap is no lower.
    longest: AtomicU64,
}

/// A response, held so that the server is never kept waiting by a slow reader.
struct Page<'a> {
    solutions: Stream<'a, QuerySolution>,
    rows: u64,
}

impl Queries {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, longest: AtomicU64::new(0) }
    }

    pub fn endpoint_name(&self) -> &str {
        self.endpoint.name()
    }

    /// All solutions, each once. Nothing is sent before the first is asked for.
    pub fn select(&self, select: Select) -> Stream<'_, Row> {
        let mut reader = Reader {
            queries: self,
            select,
            steps: vec![Step::FirstPage],
            first_page: FxHashSet::default(),
            rows: Box::new(iter::empty()),
        };
        let mut has_failed = false;
        Box::new(iter::from_fn(move || {
            let next = if has_failed { None } else { reader.next_row().transpose() }?;
            has_failed = next.is_err();
            Some(next)
        }))
    }

    /// The first value of `?x` in a query with one solution at most.
    pub fn value(&self, query: &str) -> Result<Option<Term>> {
        let first = self.rows(self.fetch(query)?, vec!["x"]).next().transpose()?;
        Ok(first.and_then(|mut row| row.pop()))
    }

    fn count(&self, select: &Select, hashes: &Range<u64>) -> Result<u64> {
        match self.value(&select.text("(COUNT(*) AS ?x)", hashes))? {
            Some(Term::Literal(count)) => {
                count.value().parse().map_err(|_| self.nonsense("a count is not a number"))
            }
            _ => Err(self.nonsense("a count is missing")),
        }
    }

    fn fetch(&self, query: &str) -> Result<Page<'_>> {
        // A server that was away may come back with a lower cap.
        let mut body = self.download(query).inspect_err(|_| self.longest.store(0, Ordering::Relaxed))?;
        body.rewind()?;
        let count = self.solutions(&mut body)?.try_fold(0, |count, row| row.map(|_| count + 1));
        body.rewind()?;
        let page = match count {
            Ok(rows) => Page { solutions: self.solutions(body)?, rows },
            // As a stream, the parser takes no value of more than 16 MiB.
            Err(_) => self.parse_in_memory(body)?,
        };
        self.longest.fetch_max(page.rows, Ordering::Relaxed);
        Ok(page)
    }

    fn parse_in_memory(&self, mut body: impl Read) -> Result<Page<'_>> {
        let mut bytes = Vec::new();
        body.read_to_end(&mut bytes)?;
        let parser = QueryResultsParser::from_format(QueryResultsFormat::Json);
        let solutions: Vec<_> = match parser.for_slice(&bytes).map_err(|error| self.nonsense(error))? {
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                solutions.collect::<std::result::Result<_, _>>().map_err(|error| self.nonsense(error))?
            }
            SliceQueryResultsParserOutput::Boolean(_) => {
                return Err(self.nonsense("a boolean in place of rows"));
            }
        };
        Ok(Page { rows: solutions.len() as u64, solutions: Box::new(solutions.into_iter().map(Ok)) })
    }

    fn download(&self, query: &str) -> Result<SpooledTempFile> {
        let form = url::form_urlencoded::Serializer::new(String::new()).append_pair("query", query).finish();
        let payload = Payload::Memory(form.into());
        let mut response = self.endpoint.send(
            Method::POST,
            None,
            Some(("application/x-www-form-urlencoded", &payload)),
            None,
        )?;
        let faulted = |why: &str| StoreError::Faulted(format!("{}: {why}", self.endpoint.name()));
        // Virtuoso's "anytime" queries give whatever they have found when their time is up.
        if response.status() == StatusCode::PARTIAL_CONTENT || response.headers().contains_key("X-SQL-State")
        {
            return Err(faulted("the server's time limit cut a result short"));
        }
        if let Some(cap) =
            response.headers().get("X-SPARQL-MaxRows").and_then(|cap| cap.to_str().ok()?.parse().ok())
        {
            self.longest.fetch_min(cap, Ordering::Relaxed);
        }
        let mut body = SpooledTempFile::new(MAX_RESPONSE_IN_MEMORY);
        io::copy(&mut response, &mut body).map_err(|error| faulted(&root_cause(&error)))?;
        Ok(body)
    }

    fn solutions<'a>(&'a self, body: impl Read + 'a) -> Result<Stream<'a, QuerySolution>> {
        let parser = QueryResultsParser::from_format(QueryResultsFormat::Json);
        match parser.for_reader(BufReader::new(body)).map_err(|error| self.nonsense(error))? {
            ReaderQueryResultsParserOutput::Solutions(solutions) => {
                Ok(Box::new(solutions.map(|solution| solution.map_err(|error| self.nonsense(error)))))
            }
            ReaderQueryResultsParserOutput::Boolean(_) => Err(self.nonsense("a boolean in place of rows")),
        }
    }

    fn rows<'a>(&'a self, page: Page<'a>, variables: Vec<&'static str>) -> Stream<'a, Row> {
        Box::new(page.solutions.map(move |solution| {
            let solution = solution?;
            let row: Option<Row> = variables.iter().map(|name| solution.get(*name).cloned()).collect();
            row.ok_or_else(|| self.nonsense("a value is missing"))
        }))
    }

    pub fn nonsense(&self, why: impl ToString) -> StoreError {
        let why = why.to_string();
        let why = crate::terminal::inert(&why);
        StoreError::Refused(format!(
            "{} did not answer as a SPARQL endpoint should: {why}",
            self.endpoint.name()
        ))
    }
}

enum Step {
    FirstPage,
    /// Finds out whether there is more than the first page.
    Count,
    Range(Range<u64>),
}

struct Reader<'a> {
    queries: &'a Queries,
    select: Select,
    steps: Vec<Step>,
    /// The rows of a first page that may not have been all. Later pages hold them again.
    first_page: FxHashSet<Row>,
    rows: Stream<'a, Row>,
}

impl Reader<'_> {
    fn next_row(&mut self) -> Result<Option<Row>> {
        loop {
            if let Some(row) = self.rows.next().transpose()? {
                let is_new = match self.steps.last() {
                    Some(Step::Count) => self.first_page.insert(row.clone()),
                    _ => !self.first_page.contains(&row),
                };
                if is_new {
                    return Ok(Some(row));
                }
            } else if let Some(step) = self.steps.pop() {
                self.take(step)?;
            } else {
                return Ok(None);
            }
        }
    }

    fn take(&mut self, step: Step) -> Result<()> {
        let (queries, select) = (self.queries, &self.select);
        let is_below_cap = |rows| rows == 0 || rows < queries.longest.load(Ordering::Relaxed);
        let page = match step {
            Step::FirstPage => {
                let query = select.text(&select.projection(), &ALL_HASHES);
                let page = queries.fetch(&format!("{query} LIMIT {FIRST_PAGE_ROWS}"))?;
                if page.rows >= FIRST_PAGE_ROWS || !is_below_cap(page.rows) {
                    self.steps.push(Step::Count);
                }
                page
            }
            Step::Count => {
                let given = self.first_page.len() as u64;
                if given >= FIRST_PAGE_ROWS || queries.count(select, &ALL_HASHES)? > given {
                    self.steps.push(Step::Range(ALL_HASHES));
                }
                return Ok(());
            }
            Step::Range(hashes) => {
                let page = queries.fetch(&select.text(&select.projection(), &hashes))?;
                let total =
                    if is_below_cap(page.rows) { page.rows } else { queries.count(select, &hashes)? };
                if total > page.rows {
                    let width = hashes.end - hashes.start;
                    if width == 1 {
                        return Err(queries.nonsense("its cap on result rows is too low"));
                    }
                    // Parts that are expected to be three quarters full seldom need another split.
                    let part = width.div_ceil(total.saturating_mul(4).div_ceil(page.rows * 3).min(4096));
                    let starts = iter::successors(Some(hashes.start), |start| Some(start + part));
                    let parts = starts.take_while(|start| *start < hashes.end);
                    self.steps.extend(parts.map(|start| Step::Range(start..hashes.end.min(start + part))));
                    return Ok(());
                }
                page
            }
        };
        self.rows = self.queries.rows(page, self.select.variables.clone());
        Ok(())
    }
}
