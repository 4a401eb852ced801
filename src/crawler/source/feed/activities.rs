//! Activity Streams. A round goes from the newest page back to the activity that the last round began with.
//!
//! The newest page may be the first or the last, which the times tell. Where the links lead only from older
//! pages to newer ones, a round goes on from the page at which the last one ended.

use std::cmp::Reverse;
use std::time::Duration;

use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use url::Url;

use super::page_set::PageSet;
use super::reader::Reader;
use super::reading::{Brought, Collect, Reading, text_of};
use crate::crawler::source::batch::{Change, Entry};
use crate::crawler::source::outcome::Fault;
use crate::extract::feed::activities::{self, Activity, Page};
use crate::extract::feed::sortable;
use crate::fetch::{Accept, Response};
use crate::time::Timestamp;

/// An activity that is dated further ahead does not count as the newest, or it would hide all that follow.
const CLOCK_SKEW: Duration = Duration::from_hours(24);

#[derive(Default, Serialize, Deserialize)]
pub struct Stream {
    /// Whether the first page is the newest. Unknown until two pages differ in their times.
    begins_with_newest: Option<bool>,
    /// The page to go on from, if the newest can be reached only through older ones.
    tail: Option<String>,
    /// The newest activity of the rounds that came to their end.
    mark: Option<Mark>,
    round: Option<Round>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Mark {
    time: i64,
    fingerprint: String,
}

#[derive(Default, Serialize, Deserialize)]
struct Round {
    /// `None` at its start.
    next: Option<String>,
    follows_previous: bool,
    pages: PageSet,
    activities: i64,
    /// The latest time on the page before.
    time: Option<i64>,
    /// Whether it has met the mark, and whether that or anything older.
    has_met_the_mark: bool,
    has_met_the_past: bool,
    /// The next mark, after its version.
    newest: Option<(String, Mark)>,
}

impl Reader for Stream {
    fn kind(&self) -> &'static str {
        "Activity Streams"
    }

    fn begin_round(&mut self) {
        self.round = Some(Round { next: self.tail.clone(), ..Round::default() });
    }

    fn step<'a>(&'a mut self, reading: &'a mut Reading) -> BoxFuture<'a, Result<(), Fault>> {
        Box::pin(async move {
            let next = self.round.as_ref().and_then(|round| round.next.as_deref()?.parse::<Url>().ok());
            let (url, page) = match next {
                None => self.enter(reading).await?,
                Some(url) => match get(reading, &url).await {
                    Ok(page) => (url, page),
                    Err(fault) => {
                        // The pages may have been cut anew, so the next attempt starts at the collection.
                        if matches!(reading.status, Some(404 | 410)) {
                            self.round = None;
                            self.tail = None;
                        }
                        return Err(fault);
                    }
                },
            };
            self.take_in(reading, &url, page)
        })
    }

    fn is_in_a_round(&self) -> bool {
        self.round.is_some()
    }

    fn position(&self) -> (String, Option<String>) {
        let read =
            self.mark.as_ref().map(|mark| format!("the newest activity is of {}", Timestamp(mark.time)));
        let next = self.round.as_ref().map(|round| round.next.as_deref().unwrap_or("its start"));
        (
            read.unwrap_or_else(|| "no dated activity yet".to_owned()),
            next.map(|next| format!("the pages from {next}")),
        )
    }
}

async fn get(reading: &mut Reading<'_>, url: &Url) -> Result<Page, Fault> {
    let (request, max_size) = (reading.request(url, Accept::Activities), reading.max_size());
    let parse = move |response: &Response, _: &_, _: Collect| {
        let mut page = text_of(response, max_size, |text| activities::read(text, &response.url))?;
        Ok(Brought { entries: Vec::new(), flaws: std::mem::take(&mut page.flaws), rest: page })
    };
    let page = async {
        let response = reading.send(request).await?;
        reading.parse(response, parse).await
    };
    page.await.map_err(|fault| fault.at(url))
}

fn latest_time(page: &Page) -> Option<i64> {
    page.activities.iter().filter_map(|activity| Some(activity.time?.0)).max()
}

/// Whether the times fall from the top of a page to its end.
fn descends(page: &Page) -> bool {
    let mut times = page.activities.iter().filter_map(|activity| activity.time);
    times.next().zip(times.next_back()).is_some_and(|(top, end)| top > end)
}

impl Stream {
    /// Reads the collection, and gives the page that the round begins with.
    async fn enter(&mut self, reading: &mut Reading<'_>) -> Result<(Url, Page), Fault> {
        let own = reading.url.clone();
        let collection = get(reading, &own).await?;
        let (url, page, follows_previous) = match (collection.first.clone(), collection.last.clone()) {
            (Some(first), Some(last)) if first != last && self.begins_with_newest != Some(true) => {
                let end = get(reading, &last).await?;
                if self.begins_with_newest == Some(false) && end.previous.is_some() {
                    (last, end, true)
                } else {
                    let start = get(reading, &first).await?;
                    let times =
                        latest_time(&start).zip(latest_time(&end)).filter(|(start, end)| start != end);
                    self.begins_with_newest = times.map(|(start, end)| start > end);
                    let goes_back =
                        end.previous.is_some() && !self.begins_with_newest.unwrap_or(descends(&start));
                    if goes_back { (last, end, true) } else { (first, start, false) }
                }
            }
            (Some(first), _) if first != own => (first.clone(), get(reading, &first).await?, false),
            (None, Some(last)) if last != own => (last.clone(), get(reading, &last).await?, true),
            _ => {
                let follows_previous = collection.next.is_none() && collection.previous.is_some();
                (own, collection, follows_previous)
            }
        };
        self.round = Some(Round { follows_previous, ..Round::default() });
        Ok((url, page))
    }

    fn take_in(&mut self, reading: &mut Reading, url: &Url, mut page: Page) -> Result<(), Fault> {
        let mut round = self.round.take().unwrap_or_default();
        round.pages.insert(url.as_str());
        let time = latest_time(&page);
        if let Some((before, time)) = round.time.zip(time).filter(|(before, time)| before != time) {
            self.begins_with_newest.get_or_insert((before > time) != round.follows_previous);
        }
        round.time = time.or(round.time);
        let goes_back = round.follows_previous || self.begins_with_newest == Some(true);
        let lists_newest_first = goes_back || (self.begins_with_newest.is_none() && descends(&page));

        // Each activity is taken in the direction of the round.
        if round.follows_previous {
            page.activities.reverse();
        }
        if page.activities.iter().all(|activity| activity.time.is_some()) {
            match lists_newest_first {
                true => page.activities.sort_by_key(|activity| Reverse(activity.time)),
                false => page.activities.sort_by_key(|activity| activity.time),
            }
        }
        for activity in page.activities {
            let entry = round.entry(activity, self.mark.as_ref(), lists_newest_first, reading.round);
            reading.add(entry);
        }

        let next = if round.follows_previous { page.previous } else { page.next };
        if let Some(next) = next.filter(|_| !(goes_back && round.has_met_the_past)) {
            if round.pages.contains(next.as_str()) {
                let message = format!("the pages lead in a circle: {url} links back to {next}");
                return Err(Fault::failed("pages in a circle", message));
            }
            self.round = Some(Round { next: Some(next.into()), ..round });
            return Ok(());
        }
        if let Some(mark) = self.mark.take_if(|_| !round.has_met_the_past) {
            reading.warn_of_a_gap(format_args!("it no longer reaches back to {}", Timestamp(mark.time)));
        }
        self.mark = round.newest.map(|(_, mark)| mark).or(self.mark.take());
        self.tail = (!goes_back && self.begins_with_newest == Some(false)).then(|| url.to_string());
        Ok(())
    }
}

impl Round {
    /// Activities of one time are ordered by their round and their place in it. One that an earlier round has
    /// met gets the least version of its time, so it changes nothing.
    fn entry(&mut self, activity: Activity, mark: Option<&Mark>, goes_back: bool, began: Timestamp) -> Entry {
        let Activity { object, is_removal, time, fingerprint } = activity;
        let is_the_mark = mark.is_some_and(|mark| mark.fingerprint == fingerprint);
        self.has_met_the_mark |= is_the_mark;
        let age = time.zip(mark).map(|(time, mark)| mark.time.cmp(&time.0));
        self.has_met_the_past |= is_the_mark || age.is_some_and(|age| age.is_gt());
        let is_on_the_newer_side = !is_the_mark && self.has_met_the_mark != goes_back;
        self.activities += 1;

        let mut version = sortable(time.unwrap_or_default().0.into());
        if age.is_none_or(|age| age.is_lt() || (age.is_eq() && is_on_the_newer_side)) {
            let place = if goes_back { -self.activities } else { self.activities };
            version += &sortable((i128::from(began.0) << 40) + i128::from(place));
            if let Some(time) = time.filter(|&time| time <= began + CLOCK_SKEW)
                && self.newest.as_ref().is_none_or(|(newest, _)| *newest < version)
            {
                self.newest = Some((version.clone(), Mark { time: time.0, fingerprint }));
            }
        }
        Entry { name: object, version, change: if is_removal { Change::Withdraw } else { Change::Announce } }
    }
}
