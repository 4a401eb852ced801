//! The HTTP client: TLS, proxies, the pool of connections, and what its errors mean.

use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use http::header::ACCEPT_ENCODING;
use http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;
use reqwest::Certificate;
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use rustls::{CertificateError, RootCertStore};
use url::Url;

use super::guard::Guard;
use super::proxy::Proxies;
use super::{FetchError, Settings, Transport, coding};
use crate::uri::host_of;

/// Below the five seconds of common servers, so that they do not close a connection as it is reused.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
/// The pool looks for idle connections once in each timeout, so one can stay for two.
const LEASE_TIME: Duration = IDLE_TIMEOUT.saturating_mul(2);
const MAX_IDLE_CONNECTIONS: u64 = 4096;
/// Repositories send a `Link` header for each file of a dataset.
const MAX_HEADERS: usize = 4096;
/// What the HTTP/1 parser takes too.
const MAX_HEADER_BYTES: u32 = 400 << 10;

/// Read once. A machine with no roots can still use plain HTTP and a plan's `ca-file`.
static SYSTEM_ROOTS: LazyLock<Vec<Certificate>> = LazyLock::new(|| {
    let roots = rustls_native_certs::load_native_certs().certs.into_iter();
    let usable = roots.filter(|root| RootCertStore::empty().add(root.clone()).is_ok());
    usable.filter_map(|root| Certificate::from_der(&root).ok()).collect()
});

/// reqwest bounds idle connections per host only. So a bounded number of hosts hold a lease on the
/// pooling client, and the rest go through one that closes each connection after use.
pub struct Client {
    pooling: reqwest::Client,
    closing: reqwest::Client,
    leases: Mutex<Leases>,
    proxies: Proxies,
}

impl Client {
    pub fn new(settings: &Settings, proxies: Proxies, guard: &Guard) -> Result<Self, FetchError> {
        install_tls_provider();
        let user_agent = user_agent(settings.contact.as_deref())?;
        let build = |idle_per_host| {
            let codings = (ACCEPT_ENCODING, HeaderValue::from_static(coding::ACCEPTED));
            let builder = reqwest::Client::builder()
                .user_agent(user_agent.clone())
                .default_headers(HeaderMap::from_iter([codings]))
                .redirect(reqwest::redirect::Policy::none())
                .dns_resolver(guard.clone())
                .tls_certs_only(SYSTEM_ROOTS.iter().chain(&settings.extra_roots).cloned())
                .pool_idle_timeout(IDLE_TIMEOUT)
                .pool_max_idle_per_host(idle_per_host)
                .connect_timeout(settings.timeout.saturating_mul(2))
                .http1_max_headers(MAX_HEADERS)
                .http2_max_header_list_size(MAX_HEADER_BYTES)
                .http1_title_case_headers()
                .http1_allow_obsolete_multiline_headers_in_responses(true)
                .http1_allow_spaces_after_header_name_in_responses(true)
                .http1_ignore_invalid_headers_in_responses(true);
            proxies.configure(builder).and_then(reqwest::ClientBuilder::build).map_err(|error| {
                FetchError::Setup(format!("the HTTP client cannot be set up: {}", root_cause(error)))
            })
        };
        let overrides = settings.hosts.iter().filter_map(|(_, values)| values.connections);
        let open_files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        Ok(Self {
            pooling: build(overrides.fold(settings.connections, usize::max))?,
            closing: build(0)?,
            leases: Mutex::new(Leases::new((open_files / 4).min(MAX_IDLE_CONNECTIONS) as usize)),
            proxies,
        })
    }

    fn explain(&self, error: reqwest::Error, url: &Url) -> FetchError {
        let host = host_of(url).to_owned();
        if let Some(refusal) = causes(&error).find_map(|cause| cause.downcast_ref::<FetchError>()) {
            return refusal.clone();
        }
        let is_exhausted = |errno| [Errno::MFILE, Errno::NFILE, Errno::NOMEM, Errno::NOBUFS].contains(&errno);
        if causes(&error).filter_map(|cause| Errno::from_io_error(cause.downcast_ref()?)).any(is_exhausted) {
            return FetchError::Local(format!("no connection can be opened: {}", root_cause(error)));
        }
        if !error.is_connect() {
            return FetchError::Protocol(root_cause(error));
        }
        if let Some(tls) = causes(&error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
            let reason = match tls {
                rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer) => {
                    "its certificate has an unknown issuer, which `http.ca-file` can make trusted".to_owned()
                }
                other => other.to_string(),
            };
            return FetchError::Tls { host, reason };
        }
        let reason = match self.proxies.for_scheme_of(url) {
            Some(proxy) => format!("{} (the proxy is {})", root_cause(error), host_of(proxy)),
            None => root_cause(error),
        };
        FetchError::Connect { host, reason }
    }
}

impl Transport for Client {
    fn get<'a>(
        &'a self,
        url: &'a Url,
        headers: HeaderMap,
        connections: usize,
    ) -> BoxFuture<'a, Result<reqwest::Response, FetchError>> {
        let has_lease = self.leases.lock().renew(host_of(url), connections, Instant::now());
        let client = if has_lease { &self.pooling } else { &self.closing };
        let mut request = reqwest::Request::new(http::Method::GET, url.clone());
        *request.headers_mut() = headers;
        Box::pin(async move { client.execute(request).await.map_err(|error| self.explain(error, url)) })
    }
}

/// Must come before the process builds any reqwest client.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is far quicker to build than AWS-LC"
)]
pub fn install_tls_provider() {
    // This fails only if a provider is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

fn user_agent(contact: Option<&str>) -> Result<HeaderValue, FetchError> {
    let contact = contact.map(|contact| format!(" (+{contact})")).unwrap_or_default();
    HeaderValue::try_from(format!("ldcrawl/{}{contact}", env!("CARGO_PKG_VERSION")))
        .map_err(|_| FetchError::Setup("`http.contact` holds a control character".to_owned()))
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| match error.downcast_ref::<io::Error>() {
        // Its `source` would skip the error that it wraps.
        Some(error) => error.get_ref().map(|inner| inner as _),
        None => error.source(),
    })
}

fn root_cause(error: reqwest::Error) -> String {
    causes(&error.without_url()).last().map(ToString::to_string).unwrap_or_default()
}

struct Leases {
    by_host: HashMap<Box<str>, Lease>,
    spare_connections: usize,
    next_sweep: Instant,
}

struct Lease {
    connections: usize,
    expires: Instant,
}

impl Leases {
    fn new(connections: usize) -> Self {
        Self { by_host: HashMap::new(), spare_connections: connections, next_sweep: Instant::now() }
    }

    /// Whether the host may keep its connections open.
    fn renew(&mut self, host: &str, connections: usize, now: Instant) -> bool {
        let expires = now + LEASE_TIME;
        if let Some(lease) = self.by_host.get_mut(host) {
            lease.expires = expires;
            return true;
        }
        if now >= self.next_sweep {
            self.next_sweep = now + Duration::from_secs(1);
            let expired = self.by_host.extract_if(|_, lease| lease.expires <= now);
            self.spare_connections += expired.map(|(_, lease)| lease.connections).sum::<usize>();
        }
        let connections = connections.min(self.spare_connections);
        if connections > 0 {
            self.spare_connections -= connections;
            self.by_host.insert(host.into(), Lease { connections, expires });
        }
        connections > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_so_many_hosts_keep_connections_open() {
        let mut leases = Leases::new(4);
        let start = Instant::now();
        assert_eq!(["a", "b", "c", "a"].map(|host| leases.renew(host, 2, start)), [true, true, false, true]);
        assert!(leases.renew("a", 2, start + LEASE_TIME / 2));
        let later = start + LEASE_TIME;
        assert_eq!(["c", "b", "a"].map(|host| leases.renew(host, 2, later)), [true, false, true]);
    }
}
