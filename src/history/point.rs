//! Places in the history, as people name them: by a time, or by a cursor.

use std::num::NonZeroUsize;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use crate::diagnostic::Diagnostic;
use crate::ledger::{Cursor, Extent, Ledger};
use crate::time::Timestamp;

const TIMES: &str =
    "write a time such as 2026-01-31T12:00:00Z, a date such as 2026-01-31, or an age such as 7d";

/// RFC 3339, the start of a day in UTC, or a duration before `now`.
pub fn parse_time(text: &str, now: Timestamp) -> Result<Timestamp, Diagnostic> {
    let text = text.trim();
    // In a URL, the plus of an offset reads as a space.
    let with_plus =
        text.rsplit_once(' ').map(|(time, offset)| format!("{time}+{offset}")).unwrap_or_default();
    if let Ok(time) = DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_rfc3339(&with_plus))
    {
        return Ok(Timestamp(time.timestamp_millis()));
    }
    if let Some(date) = text.parse::<NaiveDate>().ok().filter(|_| text.find('-') == Some(4)) {
        return Ok(Timestamp(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis()));
    }
    let age = text.strip_suffix("ago").unwrap_or(text).trim();
    let help = match humantime::parse_duration(&age.to_lowercase()) {
        Ok(_) if age.ends_with('M') => "`M` is ambiguous: write `m` for minutes, or `months`",
        Ok(age) => return Ok(now - age),
        Err(_) if text.eq_ignore_ascii_case("now") => return Ok(now),
        Err(_) if text.replacen(' ', "T", 1).parse::<NaiveDateTime>().is_ok() => {
            "add its time zone: Z for UTC, or an offset such as +02:00"
        }
        Err(_) => TIMES,
    };
    Err(Diagnostic::new(format!("`{}` is not a time", text.escape_debug())).help(help))
}

pub fn parse_cursor(text: &str) -> Result<Cursor, Diagnostic> {
    text.trim().parse().map_err(|_| {
        Diagnostic::new(format!("`{}` is not a cursor", text.escape_debug()))
            .help("`ldcrawl changes --format json` ends with one")
    })
}

/// A state that the dataset was in. Find it before taking the snapshot that it is to be read from,
/// which then holds every change up to it.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub cursor: Cursor,
    pub time: Timestamp,
}

impl Point {
    pub fn at(ledger: &Ledger, time: Timestamp) -> anyhow::Result<Self> {
        let cursor = ledger.cursor_at(time)?;
        let extent = kept_extent(ledger)??;
        if time < extent.begins_at {
            return Err(too_early(&time.precisely(), extent).into());
        }
        Ok(Self { cursor: cursor.unwrap_or(extent.oldest), time })
    }

    /// `None` if no history is kept.
    pub fn latest(ledger: &Ledger) -> anyhow::Result<Option<Self>> {
        Ok(kept_extent(ledger)?.ok().map(|extent| Self { cursor: extent.latest, time: Timestamp::now() }))
    }
}

/// The changes after one cursor, up to another. Like a [`Point`], it is found before the snapshot is taken.
#[derive(Debug)]
pub struct Span {
    pub after: Cursor,
    pub last: Cursor,
    /// Says that there were earlier changes to be had.
    pub warning: Option<String>,
}

impl Span {
    pub fn of(
        ledger: &Ledger,
        since: Option<Timestamp>,
        after: Option<Cursor>,
        limit: Option<NonZeroUsize>,
    ) -> anyhow::Result<Self> {
        if since.is_some() && after.is_some() {
            return Err(Diagnostic::new("give either a time or a cursor to start from").into());
        }
        let at_since = since.map(|time| ledger.cursor_at(time)).transpose()?.flatten();
        let extent = ledger.history_extent()?.unwrap_or_default();
        let warning = match (kept_extent(ledger)?, since) {
            (Err(absent), _) if after.is_some_and(|after| after < extent.oldest) => return Err(absent.into()),
            (Err(absent), _) => Some(absent.message().to_owned()),
            (Ok(_), Some(time)) if time < extent.begins_at => {
                Some(too_early(&time.precisely(), extent).message().to_owned())
            }
            (Ok(_), _) => None,
        };
        if let Some(after) = after.filter(|&after| after > extent.latest) {
            let mistake =
                Diagnostic::new(format!("the cursor {after} is past the latest change, {}", extent.latest));
            return Err(mistake
                .help("it may be that of another dataset, or of a later copy of this one")
                .into());
        }
        let after = after.or(at_since).unwrap_or(extent.oldest);
        expect_kept(ledger, after)?;
        let last = limit.map(|limit| ledger.nth_cursor_after(after, limit.get())).transpose()?.flatten();
        Ok(Self { after, last: last.map_or(extent.latest, |last| last.min(extent.latest)), warning })
    }
}

/// Fails if changes after the cursor have expired. They may do so while they are being read.
pub fn expect_kept(ledger: &Ledger, cursor: Cursor) -> anyhow::Result<()> {
    match ledger.history_extent()?.filter(|extent| cursor < extent.oldest) {
        Some(extent) => Err(too_early(&format!("the cursor {cursor}"), extent).into()),
        None => Ok(()),
    }
}

fn kept_extent(ledger: &Ledger) -> anyhow::Result<Result<Extent, Diagnostic>> {
    if ledger.history_length()?.is_zero() {
        let mistake = Diagnostic::new("this dataset keeps no history: its plans say `history: off`");
        return Ok(Err(mistake.help("with a length such as `history: 90d`, it begins with the next crawl")));
    }
    Ok(ledger
        .history_extent()?
        .ok_or_else(|| Diagnostic::new("this dataset's history begins with its next crawl")))
}

fn too_early(what: &str, Extent { begins_at, oldest, .. }: Extent) -> Diagnostic {
    let begins_at = begins_at.precisely();
    Diagnostic::new(format!(
        "{what} is before the history, which begins at {begins_at}, with the cursor {oldest}"
    ))
    .help("the plan's `history` says for how long changes are kept")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_a_moment_a_day_or_an_age() {
        let now = Timestamp(1_800_000_000_000);
        for (text, expected) in [
            ("2026-01-31T12:00:00.25Z", "2026-01-31T12:00:00.250Z"),
            (" 2026-01-31 14:00:00+02:00 ", "2026-01-31T12:00:00.000Z"),
            ("2026-01-31T14:00:00 02:00", "2026-01-31T12:00:00.000Z"),
            ("2026-01-31", "2026-01-31T00:00:00.000Z"),
            ("2D", "2027-01-13T08:00:00.000Z"),
            ("1 week ago", "2027-01-08T08:00:00.000Z"),
            ("now", "2027-01-15T08:00:00.000Z"),
        ] {
            assert_eq!(parse_time(text, now).unwrap().precisely(), expected, "{text}");
        }
        for (text, help) in [
            ("", "such as"),
            ("2026", "such as"),
            ("2026-02-30", "such as"),
            ("01-02-03", "such as"),
            ("31/01/2026", "such as"),
            ("2026-01-31 12:00:00", "time zone"),
            ("3M", "ambiguous"),
        ] {
            assert!(parse_time(text, now).unwrap_err().to_string().contains(help), "{text}");
        }
    }
}
