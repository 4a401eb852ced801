//! A request's way through the guard, robots.txt, the host's line and the retries.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use http::header::{ACCEPT, COOKIE, IF_MODIFIED_SINCE, IF_NONE_MATCH};
use http::{HeaderMap, HeaderValue, StatusCode};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use url::Url;

use super::body::{self, Limit};
use super::client::Client;
use super::guard::Guard;
use super::host::{Caller, Host, Politeness};
use super::proxy::Proxies;
use super::{Body, FOREVER, FetchError, Network, Request, Response, Settings, Transport, retry, robots};
use crate::uri::host_of;

/// The longest that an optional request waits for a silent host.
const OPTIONAL_PATIENCE: Duration = Duration::from_secs(10);

/// Sends one plan's requests. Clones share their connections and their `concurrency`.
#[derive(Clone)]
pub struct Fetcher(Arc<Shared>);

struct Shared {
    id: u64,
    settings: Settings,
    network: Network,
    guard: Guard,
    transport: Arc<dyn Transport>,
    /// One permit for each request on the wire.
    wire: Semaphore,
}

/// A request that has passed the guard, with the host it goes to.
struct Call<'a> {
    shared: &'a Shared,
    request: &'a Request,
    host: Arc<Host>,
    caller: Caller,
    is_for_robots: bool,
}

impl Fetcher {
    pub fn new(settings: Settings, network: &Network) -> Result<Self, FetchError> {
        let proxies = Proxies::new(settings.proxy.as_ref(), |name| std::env::var(name).ok())?;
        Self::with_proxies(settings, network, proxies)
    }

    pub(super) fn with_proxies(
        mut settings: Settings,
        network: &Network,
        proxies: Proxies,
    ) -> Result<Self, FetchError> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        settings.timeout = settings.timeout.min(FOREVER);
        settings.headers.sort_by_key(|(pattern, _)| pattern.specificity());
        let guard = Guard::new(&settings, proxies.urls());
        let transport = match &network.transport {
            Some(transport) => Arc::clone(transport),
            None => Arc::new(Client::new(&settings, proxies, &guard)?),
        };
        Ok(Self(Arc::new(Shared {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            transport,
            wire: Semaphore::new(settings.concurrency.clamp(1, Semaphore::MAX_PERMITS)),
            settings,
            network: network.clone(),
            guard,
        })))
    }

    /// One hop. A redirect or an error status is a response like any other.
    pub async fn send(&self, request: &Request) -> Result<Response, FetchError> {
        let call = self.call(request)?;
        let answer = async {
            if self.0.settings.robots {
                robots::check(self, &call.host, call.caller, &request.url).await?;
            }
            call.with_retries().await
        };
        if !request.is_optional {
            return answer.await;
        }
        // The time may also pass in line, behind requests that are more patient.
        tokio::select! {
            biased;
            outcome = answer => outcome,
            () = call.host.silence(OPTIONAL_PATIENCE) => {
                Err(call.host.begin_outage(call.caller, FetchError::Timeout(OPTIONAL_PATIENCE)))
            }
        }
    }

    /// Whether the URL is over http, and its host has asked for https alone.
    pub fn must_be_secured(&self, url: &Url) -> bool {
        self.0.settings.shortcuts
            && url.scheme() == "http"
            && self.0.network.hosts.get(host_of(url)).is_https_only()
    }

    /// [`Self::send`], on through redirects.
    pub async fn follow(&self, request: Request, max_redirects: usize) -> Result<Response, FetchError> {
        self.follow_with(request, max_redirects, |_, _| ()).await
    }

    /// [`Self::follow`], showing each redirect's status and target to `amend`.
    pub(super) async fn follow_with(
        &self,
        mut request: Request,
        max_redirects: usize,
        mut amend: impl FnMut(StatusCode, &mut Url),
    ) -> Result<Response, FetchError> {
        let mut visited = Vec::new();
        loop {
            visited.push((request.url.clone(), request.cookies.header_for(&request.url)));
            let response = self.send(&request).await?;
            let Some(mut next) = response.next_url().transpose()? else { return Ok(response) };
            amend(response.status, &mut next);
            if visited.contains(&(next.clone(), request.cookies.header_for(&next))) {
                return Err(FetchError::Redirect("the redirects form a loop".to_owned()));
            }
            if visited.len() > max_redirects {
                return Err(FetchError::Redirect(format!("there are more than {max_redirects} redirects")));
            }
            request.url = next;
        }
    }

    /// One hop on the way to a robots.txt: guarded and paced like any other.
    pub(super) async fn send_for_robots(&self, request: &Request) -> Result<Response, FetchError> {
        Call { is_for_robots: true, ..self.call(request)? }.with_retries().await
    }

    pub(super) fn peers(&self) -> Option<&dyn super::Peers> {
        self.0.network.hosts.peers.as_deref()
    }

    fn call<'a>(&'a self, request: &'a Request) -> Result<Call<'a>, FetchError> {
        let Request { url, is_optional, .. } = request;
        self.0.guard.check(url)?;
        Ok(Call {
            shared: &self.0,
            request,
            host: self.0.network.hosts.get(host_of(url)),
            caller: Caller {
                fetcher: self.0.id,
                is_https: url.scheme() == "https",
                is_optional: *is_optional,
            },
            is_for_robots: false,
        })
    }
}

impl Call<'_> {
    async fn with_retries(&self) -> Result<Response, FetchError> {
        let mut accept = self.request.accept.header();
        let mut single_type = self.request.accept.single_type();
        let mut retries = 0;
        loop {
            let mut outcome = self.exchange(accept, retries > 0).await;
            if let Some(single_type) = single_type.take_if(|_| retry::suggests_single_type(&outcome)) {
                let second = self.exchange(single_type, true).await;
                if !retry::would_hide(&second, &outcome) {
                    accept = single_type;
                    outcome = second;
                }
            }
            if !retry::is_deserved(&outcome) || retries >= self.max_retries(&outcome) {
                return outcome;
            }
            sleep(retry::back_off(retries)).await;
            retries += 1;
        }
    }

    fn max_retries(&self, outcome: &Result<Response, FetchError>) -> u32 {
        let planned = if self.request.is_optional { 0 } else { self.shared.settings.retries };
        // Everything on the host waits for its robots.txt, and is lost with it.
        match outcome {
            Err(FetchError::Timeout(_)) if self.is_for_robots => 0,
            Ok(response) if self.is_for_robots && response.status == StatusCode::TOO_MANY_REQUESTS => {
                planned.max(1)
            }
            _ => planned,
        }
    }

    /// One request and its response, in the host's turn.
    async fn exchange(&self, accept: &'static str, is_repeat: bool) -> Result<Response, FetchError> {
        let Self { shared, request, host, caller, .. } = self;
        let (politeness, patience, headers) = (self.politeness(), self.patience(), self.headers(accept));
        let peers = shared.network.hosts.peers.as_deref();
        let turn = host.turn(*caller, &politeness, &shared.wire, peers).await?;
        let head =
            timeout(patience, shared.transport.get(&request.url, headers, politeness.connections)).await;
        let mut response = head.unwrap_or(Err(FetchError::Timeout(patience))).inspect_err(|error| {
            if error.is_no_answer() && !is_repeat {
                host.count_unanswered(*caller);
            }
        })?;
        turn.heard();
        request.cookies.store(&request.url, response.headers());
        let status = response.status();
        tracing::trace!(host = host.name, path = request.url.path(), status = status.as_u16(), "answered");
        let hsts =
            response.headers().get(http::header::STRICT_TRANSPORT_SECURITY).filter(|_| caller.is_https);
        hsts.and_then(|value| value.to_str().ok()).inspect(|header| host.note_hsts(header));
        if let Some(pause) = retry::pause(status, response.headers()) {
            host.pause(pause);
            if let Some(peers) = peers {
                peers.pause(&host.name, pause).await;
            }
            host.check_wait(pause, &politeness)?;
        }
        let body = if status.is_success() {
            let limit = self.limit();
            let encoded = body::receive(&mut response, &limit, patience, || turn.heard()).await?;
            turn.finish();
            body::decompress(encoded, response.headers(), &limit).await?
        } else {
            body::drain(&mut response).await;
            turn.finish();
            Body::Memory(bytes::Bytes::new())
        };
        Ok(Response {
            url: request.url.clone(),
            status,
            headers: std::mem::take(response.headers_mut()),
            body,
        })
    }

    fn politeness(&self) -> Politeness {
        let settings = &self.shared.settings;
        let crawl_delay = if settings.robots { self.host.robots.crawl_delay() } else { Duration::ZERO };
        Politeness {
            delay: settings.delay_for(&self.host.name).max(crawl_delay).min(FOREVER),
            connections: settings.connections_for(&self.host.name).max(1),
        }
    }

    fn patience(&self) -> Duration {
        let planned = self.shared.settings.timeout;
        if self.request.is_optional { planned.min(OPTIONAL_PATIENCE) } else { planned }
    }

    fn limit(&self) -> Limit {
        let Network { memory, scratch, .. } = &self.shared.network;
        Limit {
            max_size: self.request.max_size,
            truncates: self.is_for_robots,
            memory: (!self.request.is_bulk).then(|| memory.clone()),
            scratch: scratch.clone(),
        }
    }

    fn headers(&self, accept: &'static str) -> HeaderMap {
        let Request { url, etag, last_modified, cookies, .. } = self.request;
        let mut headers = HeaderMap::new();
        headers.insert(ACCEPT, HeaderValue::from_static(accept));
        for (name, value) in [(IF_NONE_MATCH, etag), (IF_MODIFIED_SINCE, last_modified)] {
            if let Some(Ok(value)) = value.as_deref().map(HeaderValue::from_str) {
                headers.insert(name, value);
            }
        }
        for (_, planned) in self.shared.settings.headers.iter().filter(|(host, _)| host.matches_url(url)) {
            headers.extend(planned.clone());
        }
        if let Some(own) = cookies.header_for(url) {
            let all =
                Vec::from_iter(headers.get(COOKIE).into_iter().chain([&own]).map(HeaderValue::as_bytes));
            if let Ok(mut all) = HeaderValue::from_bytes(&all.join(&b"; "[..])) {
                all.set_sensitive(true);
                headers.insert(COOKIE, all);
            }
        }
        headers
    }
}
