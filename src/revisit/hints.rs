//! What a response's headers say about its next change, read as a private cache does (RFC 9111).

use std::time::Duration;

use http::HeaderMap;
use http::header::{AGE, CACHE_CONTROL, DATE, EXPIRES, HeaderName, LAST_MODIFIED};

use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hints {
    /// How much longer the response is fresh, if the server said.
    pub lifetime: Option<Duration>,
    /// The time since `Last-Modified`.
    pub age_of_change: Option<Duration>,
}

impl Hints {
    pub fn from_headers(headers: &HeaderMap, now: Timestamp) -> Self {
        // Dates are compared with the server's own clock, so that a wrong one does no harm.
        let sent = date(headers, &DATE).unwrap_or(now);
        // An `Expires` that is no date, such as "0", lies in the past.
        let expires = headers
            .contains_key(EXPIRES)
            .then(|| date(headers, &EXPIRES).map_or(Duration::ZERO, |expires| expires.since(sent)));
        let age = text(headers, &AGE).and_then(|age| seconds(age.split(',').next()?)).unwrap_or_default();
        // Servers that do not know when a file changed send the epoch.
        let modified = date(headers, &LAST_MODIFIED).filter(|&at| Timestamp(0) < at && at <= sent);
        Self {
            lifetime: cache_control(headers).or(expires).map(|lifetime| lifetime.saturating_sub(age)),
            age_of_change: modified.map(|modified| sent.since(modified)),
        }
    }
}

/// The lifetime that `Cache-Control` gives. Where directives conflict, the strictest holds.
fn cache_control(headers: &HeaderMap) -> Option<Duration> {
    let values = headers.get_all(CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
    values.flat_map(directives).filter_map(lifetime_of).min()
}

/// Splits at the commas that stand outside quotes.
fn directives(value: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    value.split(move |c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    })
}

fn lifetime_of(directive: &str) -> Option<Duration> {
    let (name, argument) = directive.split_once('=').map_or((directive, None), |(n, a)| (n, Some(a)));
    match (name.trim().to_ascii_lowercase().as_str(), argument) {
        // With an argument, `no-cache` concerns only the header fields that it lists.
        ("no-cache", None) | ("no-store", _) => Some(Duration::ZERO),
        ("max-age", _) => Some(argument.and_then(seconds).unwrap_or_default()),
        _ => None,
    }
}

fn seconds(text: &str) -> Option<Duration> {
    let digits = text.trim().trim_matches('"');
    let is_number = !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
    is_number.then(|| Duration::from_secs(digits.parse().unwrap_or(u32::MAX).into()))
}

fn text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn date(headers: &HeaderMap, name: &HeaderName) -> Option<Timestamp> {
    let text = text(headers, name)?.trim();
    // Many servers send the date format of e-mail, which also has numeric zones and one-digit days.
    let as_in_mail = || Some(Timestamp(chrono::DateTime::parse_from_rfc2822(text).ok()?.timestamp_millis()));
    httpdate::parse_http_date(text).ok().map(Timestamp::from).or_else(as_in_mail)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: &str = "Mon, 01 Jan 2024 12:00:00 GMT";
    const TWO: &str = "Mon, 01 Jan 2024 14:00:00 GMT";
    const ONE: Timestamp = Timestamp(1_704_114_000_000);

    fn hints(headers: &[(&str, &str)]) -> Hints {
        let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        Hints::from_headers(&headers.collect(), ONE)
    }

    #[test]
    fn the_lifetime_is_that_of_a_private_cache() {
        let cases: &[(&[_], Option<u64>)] = &[
            (&[], None),
            (&[("cache-control", "public, s-maxage=60")], None),
            (&[("cache-control", "private, Max-Age=\"60\", s-maxage=5")], Some(60)),
            (&[("cache-control", "max-age=60"), ("expires", TWO)], Some(60)),
            (&[("cache-control", "max-age=60"), ("age", "45")], Some(15)),
            (&[("cache-control", "max-age=60"), ("age", "90")], Some(0)),
            (&[("cache-control", "max-age=60"), ("age", "-1")], Some(60)),
            (&[("cache-control", "max-age=60"), ("cache-control", "no-cache")], Some(0)),
            (&[("cache-control", "no-cache=\"a, no-store, b\", max-age=60")], Some(60)),
            (&[("cache-control", "no-store")], Some(0)),
            (&[("cache-control", "max-age=soon")], Some(0)),
            (&[("cache-control", "max-age=99999999999999999999999")], Some(u32::MAX.into())),
            (&[("expires", TWO)], Some(3600)),
            (&[("expires", TWO), ("date", NOON)], Some(7200)),
            (&[("expires", TWO), ("date", "yesterday")], Some(3600)),
            (&[("expires", "Mon, 1 Jan 2024 16:00:00 +0100")], Some(7200)),
            (&[("expires", NOON)], Some(0)),
            (&[("expires", "-1")], Some(0)),
        ];
        for (headers, expected) in cases {
            assert_eq!(hints(headers).lifetime, expected.map(Duration::from_secs), "{headers:?}");
        }
    }

    #[test]
    fn the_age_of_a_change_needs_a_believable_date() {
        let age = |headers| hints(headers).age_of_change.map(|age| age.as_secs());
        assert_eq!(age(&[("last-modified", NOON)]), Some(3600));
        assert_eq!(age(&[("last-modified", NOON), ("date", TWO)]), Some(7200));
        assert_eq!(age(&[("last-modified", TWO)]), None);
        assert_eq!(age(&[("last-modified", "Thu, 01 Jan 1970 00:00:00 GMT")]), None);
        assert_eq!(age(&[("last-modified", "recently")]), None);
    }
}
