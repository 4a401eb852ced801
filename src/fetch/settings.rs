//! A plan's `politeness` and `http` sections.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use http::HeaderMap;
use url::Url;

use super::HostPattern;

#[derive(Clone)]
pub struct Settings {
    /// Between the starts of two requests to one host.
    pub delay: Duration,
    /// Requests in progress to one host.
    pub connections: usize,
    pub robots: bool,
    /// Whether redirects that can be foreseen are skipped.
    pub shortcuts: bool,
    /// Where several patterns match, the most specific one wins.
    pub hosts: Vec<(HostPattern, HostOverride)>,
    pub contact: Option<String>,
    /// Requests on the wire, over all hosts.
    pub concurrency: usize,
    /// The longest silence from a server.
    pub timeout: Duration,
    pub retries: u32,
    /// `None` leaves it to the environment.
    pub proxy: Option<Url>,
    pub extra_roots: Vec<reqwest::Certificate>,
    pub allow_private: bool,
    pub headers: Vec<(HostPattern, HeaderMap)>,
    /// Hosts that the plan names itself. They may have private addresses, on any port.
    pub trusted_hosts: HashSet<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HostOverride {
    pub delay: Option<Duration>,
    pub connections: Option<usize>,
}

impl Settings {
    pub fn check_contact(contact: &str) -> Result<(), &'static str> {
        let is_a_line = !contact.is_empty() && contact.chars().all(|c| c == ' ' || c.is_ascii_graphic());
        is_a_line.then_some(()).ok_or("`contact` goes into a header, so it needs one line of ASCII")
    }

    pub fn connections_for(&self, host: &str) -> usize {
        self.overridden(host, |values| values.connections).unwrap_or(self.connections)
    }

    pub fn delay_for(&self, host: &str) -> Duration {
        self.overridden(host, |values| values.delay).unwrap_or(self.delay)
    }

    pub fn has_headers_for(&self, url: &Url) -> bool {
        self.headers.iter().any(|(host, _)| host.matches_url(url))
    }

    /// Whether a request for the URL that is refused under these settings would be refused under the others too.
    pub fn has_the_access_of(&self, other: &Self, url: &Url) -> bool {
        let trusts = |settings: &Self| settings.trusted_hosts.contains(crate::uri::host_of(url));
        self.headers == other.headers
            && (trusts(self) || !trusts(other))
            && (self.contact.is_some() || other.contact.is_none())
            && self.proxy == other.proxy
            && self.robots == other.robots
            && self.allow_private == other.allow_private
            && self.extra_roots.len() == other.extra_roots.len()
    }

    fn overridden<T>(&self, host: &str, field: impl Fn(&HostOverride) -> Option<T>) -> Option<T> {
        self.hosts
            .iter()
            .filter(|(pattern, values)| field(values).is_some() && pattern.matches(host))
            .max_by_key(|(pattern, _)| pattern.specificity())
            .and_then(|(_, values)| field(values))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            delay: Duration::from_secs(1),
            connections: 2,
            robots: true,
            shortcuts: true,
            hosts: Vec::new(),
            contact: None,
            concurrency: 256,
            timeout: Duration::from_secs(30),
            retries: 2,
            proxy: None,
            extra_roots: Vec::new(),
            allow_private: false,
            headers: Vec::new(),
            trusted_hosts: HashSet::new(),
        }
    }
}

/// Leaves out header values and the proxy's password.
impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("delay", &self.delay)
            .field("connections", &self.connections)
            .field("robots", &self.robots)
            .field("hosts", &self.hosts)
            .field("contact", &self.contact)
            .field("concurrency", &self.concurrency)
            .field("timeout", &self.timeout)
            .field("retries", &self.retries)
            .field("proxy", &self.proxy.as_ref().map(crate::uri::host_of))
            .field("allow_private", &self.allow_private)
            .finish_non_exhaustive()
    }
}
