//! Getting, keeping and obeying robots.txt, as RFC 9309 has it.

mod rules;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;
use url::{Position, Url};

use self::rules::Rules;
use super::host::{Caller, Host};
use super::{Accept, FetchError, Fetcher, Request};

const PATH: &str = "/robots.txt";
const MAX_REDIRECTS: usize = 5;
const LIFETIME: Duration = Duration::from_hours(24);
/// How much longer an old copy serves when no new one can be had.
const EXTENSION: Duration = Duration::from_mins(10);

/// The rules of a host's two origins.
#[derive(Default)]
pub struct Cache {
    http: Origin,
    https: Origin,
}

#[derive(Default)]
struct Origin {
    /// The rules, and when they expire.
    copy: Mutex<Option<(Arc<Rules>, Instant)>>,
    /// Held by the one request that is fetching them.
    fetching: tokio::sync::Mutex<()>,
}

impl Cache {
    pub fn crawl_delay(&self) -> Duration {
        self.copies().map(|rules| rules.crawl_delay).max().unwrap_or_default()
    }

    /// Roughly the bytes held.
    pub fn size(&self) -> usize {
        self.copies().map(|rules| rules.size).sum()
    }

    fn copies(&self) -> impl Iterator<Item = Arc<Rules>> {
        [&self.http, &self.https].into_iter().filter_map(Origin::rules)
    }

    #[cfg(test)]
    pub fn expire(&self) {
        if let Some(rules) = self.http.rules() {
            self.http.keep(rules, Duration::ZERO);
        }
    }
}

impl Origin {
    fn rules(&self) -> Option<Arc<Rules>> {
        self.copy.lock().as_ref().map(|(rules, _)| Arc::clone(rules))
    }

    fn fresh_rules(&self) -> Option<Arc<Rules>> {
        let copy = self.copy.lock();
        copy.as_ref().filter(|(_, expires)| *expires > Instant::now()).map(|(rules, _)| Arc::clone(rules))
    }

    fn keep(&self, rules: Arc<Rules>, lifetime: Duration) -> Arc<Rules> {
        *self.copy.lock() = Some((Arc::clone(&rules), Instant::now() + lifetime));
        rules
    }
}

/// Fails unless robots.txt is known to allow `url`.
pub async fn check(fetcher: &Fetcher, host: &Host, caller: Caller, url: &Url) -> Result<(), FetchError> {
    let origin = if caller.is_https { &host.robots.https } else { &host.robots.http };
    let rules = match origin.fresh_rules() {
        Some(rules) => rules,
        // Boxed, because this is rare and would double the size of every request's future.
        None => Box::pin(refresh(fetcher, host, origin, caller, url)).await?,
    };
    if url.path() == PATH || rules.allow(url) {
        return Ok(());
    }
    let address = url[..Position::AfterPath].to_owned() + url.query().map_or("", |_| "?…");
    Err(FetchError::Robots { host: host.name.clone(), address })
}

async fn refresh(
    fetcher: &Fetcher,
    host: &Host,
    origin: &Origin,
    caller: Caller,
    url: &Url,
) -> Result<Arc<Rules>, FetchError> {
    let _fetching = origin.fetching.lock().await;
    if let Some(rules) = origin.fresh_rules() {
        return Ok(rules);
    }
    host.check_outage(caller)?;
    let name = url.origin().ascii_serialization() + PATH;
    let text =
        fetcher.once_among_peers(&name, LIFETIME, download(fetcher, host, url, caller.is_optional)).await;
    match (text, origin.rules()) {
        (Ok((text, age)), _) => Ok(origin.keep(Arc::new(Rules::parse(&text)), LIFETIME.saturating_sub(age))),
        (Err(error @ (FetchError::Paused { .. } | FetchError::Local(_))), _) => Err(error),
        (Err(_), Some(old)) => Ok(origin.keep(old, EXTENSION)),
        (Err(error), None) => Err(host.begin_outage(caller, error)),
    }
}

async fn download(
    fetcher: &Fetcher,
    host: &Host,
    url: &Url,
    is_optional: bool,
) -> Result<Vec<u8>, FetchError> {
    let unreachable = |reason, host_is_down| FetchError::RobotsUnreachable {
        host: host.name.clone(),
        reason,
        host_is_down,
    };
    let mut request =
        Request { is_optional, ..Request::new(url.clone(), Accept::Any, rules::MAX_SIZE as u64) };
    request.url.set_path(PATH);
    request.url.set_query(None);
    for hop in 0..=MAX_REDIRECTS {
        let response = match fetcher.send_for_robots(&request).await {
            Ok(response) => response,
            Err(FetchError::PrivateAddress { .. }) if hop > 0 => break,
            Err(
                error
                @ (FetchError::PrivateAddress { .. } | FetchError::Paused { .. } | FetchError::Local(_)),
            ) => {
                return Err(error);
            }
            Err(error) => return Err(unreachable(error.to_string(), error.is_no_answer())),
        };
        match (response.status.as_u16(), response.next_url()) {
            (200..300, _) => return Ok(response.body.load()?.into()),
            (429 | 500.., _) => return Err(unreachable(format!("it answers {}", response.status), false)),
            (_, Some(Ok(next))) => request.url = next,
            _ => break,
        }
    }
    // A 4xx, or redirects that lead nowhere: there is no robots.txt.
    Ok(Vec::new())
}
