//! Linked Data Event Streams. A round reads each page that may still change, and each new page that they lead to.

use std::collections::btree_map::Entry::Vacant;
use std::collections::{BTreeMap, VecDeque};

use futures_util::future::BoxFuture;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use url::Url;

use super::page_set::{PageSet, hash};
use super::reader::Reader;
use super::reading::{Brought, Collect, Reading};
use crate::crawler::source::batch::{Change, Entry};
use crate::crawler::source::contexts::as_document;
use crate::crawler::source::outcome::Fault;
use crate::extract::feed::ldes::{self, Member, Page, Rules, State};
use crate::extract::{self, Contexts, ExtractError};
use crate::fetch::{Accept, Request, Response};
use crate::terminal::counted;
use crate::time::Timestamp;
use crate::uri::valid_iri;

/// A page that was there is taken to be gone after so many rounds in which it was missing.
const MAX_MISSES: u8 = 3;
/// One bad page does not hold up the others. So many in a row put the rest off.
const MAX_FAULTS_IN_A_ROW: u8 = 5;

#[derive(Default, Serialize, Deserialize)]
pub struct Stream {
    rules: Rules,
    /// The pages that never change, and those that may or have yet to be read.
    closed: PageSet,
    open: BTreeMap<String, OpenPage>,
    found: u64,
    /// The open pages that this round has yet to read. `None` stands for the feed's own URL.
    unread: VecDeque<Option<String>>,
    /// The cause and the message of this round's first fault, with which it ends.
    fault: Option<(String, String)>,
    faults_in_a_row: u8,
    newest: Option<i64>,
    kept_from: Option<i64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct OpenPage {
    /// Pages are read in the order that they were found in, which is most often that of their members.
    number: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    seen: Option<Seen>,
    misses: u8,
}

/// What tells whether a page is as it was.
#[derive(Clone, Serialize, Deserialize)]
struct Seen {
    etag: Option<String>,
    digest: u64,
}

impl Reader for Stream {
    fn kind(&self) -> &'static str {
        "LDES"
    }

    fn begin_round(&mut self) {
        let mut pages: Vec<_> = self.open.iter().map(|(url, page)| (page.number, url.clone())).collect();
        pages.sort_unstable();
        self.unread = pages.into_iter().map(|(_, url)| Some(url)).collect();
        if self.found == 0 {
            self.unread.push_back(None);
        }
    }

    fn step<'a>(&'a mut self, reading: &'a mut Reading) -> BoxFuture<'a, Result<(), Fault>> {
        Box::pin(async move {
            let Some(next) = self.unread.pop_front() else { return Ok(()) };
            let url = next.as_deref().and_then(|url| url.parse().ok()).unwrap_or_else(|| reading.url.clone());
            match self.read(reading, &url).await.map_err(|fault| fault.at(&url)) {
                Ok(()) => self.faults_in_a_row = 0,
                Err(Fault::Failed(failure) | Fault::Blocked(failure)) if self.found > 0 => {
                    self.fault.get_or_insert((failure.cause, failure.message));
                    self.faults_in_a_row += 1;
                }
                Err(fault) => {
                    self.unread.push_front(next);
                    return Err(fault);
                }
            }
            if !self.unread.is_empty() && self.faults_in_a_row < MAX_FAULTS_IN_A_ROW {
                return Ok(());
            }
            self.faults_in_a_row = 0;
            self.fault.take().map_or(Ok(()), |(cause, message)| Err(Fault::failed(&cause, message)))
        })
    }

    fn is_in_a_round(&self) -> bool {
        !self.unread.is_empty()
    }

    fn position(&self) -> (String, Option<String>) {
        let never_read = self.open.values().filter(|page| page.seen.is_none()).count() as u64;
        let watched = self.open.len() as u64 - never_read;
        let pages =
            format!("{} read, of which {watched} may change", counted(self.closed.len() + watched, "page"));
        let newest = self.newest.map(|time| format!("; the newest member is of {}", Timestamp(time)));
        let unread = never_read.max(self.unread.len() as u64);
        (
            pages + &newest.unwrap_or_default(),
            (unread > 0).then(|| format!("at least {}", counted(unread, "page"))),
        )
    }
}

impl Stream {
    async fn read(&mut self, reading: &mut Reading<'_>, url: &Url) -> Result<(), Fault> {
        let is_entrance = *url == reading.url;
        let OpenPage { number, seen, misses } = self.open.get(url.as_str()).cloned().unwrap_or_default();
        // `Last-Modified` is not used, since a page may gain members twice within its second.
        let etag = seen.as_ref().and_then(|seen| seen.etag.clone());
        let request = Request { etag: etag.clone(), ..reading.request(url, Accept::Feed) };
        let response = reading.send(request).await?;
        let is_immutable = response.headers.get_all("cache-control").iter().any(|value| {
            value.to_str().is_ok_and(|it| it.split(',').any(|it| it.trim().eq_ignore_ascii_case("immutable")))
        });
        // Where the entrance leads may change, whatever is true of the page there.
        let may_close = !is_entrance || response.url == *url;
        let mut page = OpenPage { number, seen, misses: 0 };
        let digest = hash(response.body.load()?);
        let is_unchanged = match response.status {
            StatusCode::NOT_MODIFIED => etag.is_some(),
            StatusCode::NOT_FOUND if !is_entrance && page.seen.is_some() && misses + 1 < MAX_MISSES => {
                self.open.insert(url.to_string(), OpenPage { misses: misses + 1, ..page });
                return Err(Fault::of_status(response.status));
            }
            StatusCode::NOT_FOUND if !is_entrance && page.seen.is_some() => {
                self.lose(reading, url);
                return Ok(());
            }
            StatusCode::GONE if !is_entrance => {
                self.lose(reading, url);
                return Ok(());
            }
            status => status.is_success() && page.seen.as_ref().is_some_and(|seen| seen.digest == digest),
        };
        if is_unchanged {
            reading.met += 1;
            self.keep(url, page, is_immutable && may_close);
            return Ok(());
        }

        page.seen = Some(Seen { etag: response.header("etag").map(str::to_owned), digest });
        let (addresses, rules, max_size) =
            ([url.clone(), response.url.clone()], self.rules.clone(), reading.max_size());
        let parse = move |response: &_, contexts: &_, collect: Collect| {
            parse(response, (&addresses, is_entrance), &rules, max_size, contexts, collect)
        };
        let (read, newest) = reading.parse(response, parse).await?;
        self.found = self.found.max(1);
        self.check_retention(reading, &read);
        self.newest = self.newest.max(newest.map(|time| time.0));
        self.keep(url, page, (is_immutable || read.is_immutable) && may_close);
        self.rules = read.rules;
        for link in read.view.into_iter().filter(|_| is_entrance).chain(read.links).map(String::from) {
            if !self.closed.contains(&link) && !self.open.contains_key(&link) {
                self.open.insert(link.clone(), OpenPage { number: self.found, ..OpenPage::default() });
                self.found += 1;
                self.unread.push_back(Some(link));
            }
        }
        Ok(())
    }

    fn keep(&mut self, url: &Url, page: OpenPage, is_immutable: bool) {
        if is_immutable {
            self.open.remove(url.as_str());
            self.closed.insert(url.as_str());
        } else {
            self.open.insert(url.to_string(), page);
        }
    }

    /// A page that has left the stream is an empty one. On a first reading nothing is lost by that.
    fn lose(&mut self, reading: &mut Reading, url: &Url) {
        self.keep(url, OpenPage::default(), true);
        if reading.caught_up_at.is_some() {
            reading.warn_of_a_gap(format_args!("{url} is gone, and was not read in its final state"));
        }
        // It may have been the only way on, so the stream is entered anew.
        if let Vacant(entrance) = self.open.entry(reading.url.to_string()) {
            entrance.insert(OpenPage::default());
            self.unread.push_back(None);
        }
    }

    fn check_retention(&mut self, reading: &mut Reading, page: &Page) {
        let moved = page.kept_from.filter(|from| self.kept_from.replace(from.0) != Some(from.0));
        let Some(caught_up_at) = reading.caught_up_at else { return };
        if let Some(from) = moved.filter(|from| self.newest.is_some_and(|newest| newest < from.0)) {
            reading.warn_of_a_gap(format_args!(
                "it keeps members from {from} on, and all that were read are older"
            ));
        } else if let Some(length) = page.kept_for.filter(|&length| caught_up_at + length < reading.round) {
            let length = humantime::format_duration(length);
            reading.warn_of_a_gap(format_args!(
                "it keeps members for {length}, and was last read at {caught_up_at}"
            ));
        }
    }
}

/// Gives the page, less its members, with the time of the newest.
fn parse(
    response: &Response,
    (addresses, is_entrance): (&[Url], bool),
    rules: &Rules,
    max_size: u64,
    contexts: &Contexts,
    collect: Collect,
) -> Result<Brought<(Page, Option<Timestamp>)>, ExtractError> {
    let refusal = |message: &str| ExtractError::Syntax { syntax: "LDES", message: message.to_owned() };
    let base = valid_iri(response.url.as_str(), &response.url);
    let extracted = as_document(response, &base, max_size, |document| extract::extract(document, contexts));
    let no_feed = || {
        refusal(
            "it is no event stream, activity stream or OAI-PMH repository; \
             a paged collection belongs under `dumps`, and a document under `seeds`",
        )
    };
    let extracted = match extracted {
        Err(ExtractError::NoData(_)) if is_entrance && *rules == Rules::default() => return Err(no_feed()),
        other => other?,
    };
    if let Some(gap) = &extracted.gap {
        return Err(refusal(&format!("only a part could be read: {gap}")));
    }
    let mut page = ldes::read(&extracted, addresses, rules)?;
    if !page.is_of_a_stream && (is_entrance || extracted.is_page()) {
        return Err(if is_entrance {
            no_feed()
        } else {
            refusal("it is HTML, and says nothing of the stream")
        });
    }
    // A page from the middle of a stream cannot be understood before its root, which leads to it again.
    if is_entrance && page.view.is_some() && page.rules == Rules::default() {
        page = Page { view: page.view, ..Page::default() };
    }
    let mut flaws = std::mem::take(&mut page.flaws);
    flaws.extend(extracted.first_error.map(|error| format!("a statement, at {error}")));
    let newest = page.members.iter().filter_map(|member| member.time).max();
    let entry = |Member { entity, version, state, .. }| {
        let change = match state {
            State::Described(triples) => collect(&entity, triples)?,
            State::Deleted => Change::Remove,
            State::Elsewhere => Change::Announce,
        };
        Ok(Entry { name: entity, version, change })
    };
    let entries =
        std::mem::take(&mut page.members).into_iter().map(entry).collect::<Result<_, ExtractError>>()?;
    Ok(Brought { entries, flaws, rest: (page, newest) })
}
