//! Which outcomes deserve another try, and when.

use std::time::{Duration, SystemTime};

use http::header::{DATE, RETRY_AFTER, VARY};
use http::{HeaderMap, StatusCode};

use super::{FetchError, Response};

const FIRST_BACK_OFF: Duration = Duration::from_millis(250);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(8);
const PAUSE_AFTER_429: Duration = Duration::from_secs(5);
const PAUSE_AFTER_503: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_hours(24);

/// Whether the same request may well go better a moment later.
pub fn is_deserved(outcome: &Result<Response, FetchError>) -> bool {
    use FetchError::{Connect, CutOff, Protocol, Timeout};
    match outcome {
        Ok(response) => matches!(response.status.as_u16(), 408 | 425 | 429 | 500 | 502 | 503 | 504),
        Err(error) => matches!(error, Connect { .. } | Timeout(_) | Protocol(_) | CutOff),
    }
}

/// Whether the server may have choked on the list in `Accept`, or chosen from it a variant that it has lost.
pub fn suggests_single_type(outcome: &Result<Response, FetchError>) -> bool {
    outcome.as_ref().is_ok_and(|response| match response.status.as_u16() {
        406 | 500 => true,
        404 | 410 => {
            let values = response.headers.get_all(VARY).into_iter().filter_map(|value| value.to_str().ok());
            values.flat_map(|value| value.split(',')).any(|name| name.trim().eq_ignore_ascii_case("accept"))
        }
        _ => false,
    })
}

/// Whether the answer for a single type says less than the first one did.
pub fn would_hide(second: &Result<Response, FetchError>, first: &Result<Response, FetchError>) -> bool {
    let status = |outcome: &Result<Response, _>| outcome.as_ref().ok().map(|it| it.status.as_u16());
    match (status(first), status(second)) {
        (Some(404 | 410), second) => second.is_none_or(|status| status >= 400),
        (_, second) => second == Some(406),
    }
}

pub fn back_off(retries_so_far: u32) -> Duration {
    FIRST_BACK_OFF.saturating_mul(2u32.saturating_pow(retries_so_far)).min(LONGEST_BACK_OFF)
}

/// How long the whole host wants to be left alone.
pub fn pause(status: StatusCode, headers: &HeaderMap) -> Option<Duration> {
    let default = match status {
        StatusCode::TOO_MANY_REQUESTS => PAUSE_AFTER_429,
        StatusCode::SERVICE_UNAVAILABLE => PAUSE_AFTER_503,
        _ => return None,
    };
    Some(retry_after(headers).unwrap_or(default).min(LONGEST_PAUSE))
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok()).map(str::trim);
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    if let Ok(seconds) = text(RETRY_AFTER)?.parse::<f64>() {
        return (seconds >= 0.0).then(|| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    }
    // A date is by the server's clock, which need not agree with ours.
    let now = date(DATE).unwrap_or_else(SystemTime::now);
    Some(date(RETRY_AFTER)?.duration_since(now).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_read_in_both_forms() {
        for (value, seconds) in [
            ("120", 120),
            ("0", 0),
            ("Sun, 06 Nov 1994 08:50:07 GMT", 30),
            ("Sunday, 06-Nov-94 08:50:37 GMT", 60),
            ("Sat, 05 Nov 1994 08:00:00 GMT", 0),
            ("99999999999999999999999999", 86_400),
            ("-1", 5),
            ("NaN", 5),
            ("soon", 5),
        ] {
            let headers = [(RETRY_AFTER, value), (DATE, "Sun, 06 Nov 1994 08:49:37 GMT")];
            let headers = headers.into_iter().map(|(name, value)| (name, value.parse().unwrap())).collect();
            let expected = Some(Duration::from_secs(seconds));
            assert_eq!(pause(StatusCode::TOO_MANY_REQUESTS, &headers), expected, "{value}");
            assert_eq!(pause(StatusCode::SEE_OTHER, &headers), None);
        }
    }
}
