//! The address guard: links must not lead the crawler into the network it runs in.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use super::host_pattern::split_port;
use super::{FetchError, Settings};
use crate::uri::host_of;

/// Judges what a URL gives away in [`Self::check`], and names as the client's resolver. The client
/// connects only to the addresses that passed, so a name cannot change its address in between.
#[derive(Clone)]
pub struct Guard {
    allows_all: bool,
    trusted_names: Arc<HashSet<String>>,
    proxies: Arc<[Url]>,
}

impl Guard {
    pub fn new(settings: &Settings, proxies: Arc<[Url]>) -> Self {
        let names = settings.trusted_hosts.iter().map(|host| split_port(host).0.to_owned());
        Self { allows_all: settings.allow_private, trusted_names: Arc::new(names.collect()), proxies }
    }

    pub fn check(&self, url: &Url) -> Result<(), FetchError> {
        let looks_private = match url.host() {
            Some(Host::Domain(name)) => is_localhost(name),
            Some(Host::Ipv4(address)) => !is_public(address.into()),
            Some(Host::Ipv6(address)) => !is_public(address.into()),
            None => true,
        };
        if looks_private
            && !self.trusts(url.host_str().unwrap_or_default())
            && !self.proxies.iter().any(|proxy| host_of(proxy) == host_of(url))
        {
            return Err(FetchError::PrivateAddress { host: host_of(url).to_owned() });
        }
        Ok(())
    }

    fn trusts(&self, name: &str) -> bool {
        self.allows_all || self.trusted_names.contains(name)
    }
}

impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let name = name.as_str().to_owned();
        let is_trusted = self.trusts(&name) || self.proxies.iter().any(|url| url.host_str() == Some(&name));
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let allowed: Vec<SocketAddr> = found.filter(|at| is_trusted || is_public(at.ip())).collect();
            if allowed.is_empty() {
                return Err(FetchError::PrivateAddress { host: name }.into());
            }
            Ok(Box::new(allowed.into_iter()) as Addrs)
        })
    }
}

fn is_localhost(name: &str) -> bool {
    let last_label = name.trim_end_matches('.').rsplit('.').next();
    matches!(last_label, Some("localhost" | "localdomain" | "ip6-localhost" | "ip6-loopback"))
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let is_special = matches!(
        address.octets(),
        [0, ..] // "this network", which reaches loopback
            | [100, 64..=127, ..] // carrier-grade NAT
            | [192, 0, 0, _] // protocol assignments
            | [198, 18..=19, ..] // benchmarking
            | [224..=255, ..] // multicast, reserved and broadcast
    );
    !(is_special
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // IPv4-mapped, NAT64 and 6to4 addresses lead to the IPv4 address inside them.
        [0, 0, 0, 0, 0, 0xffff, high, low]
        | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
        | [0x2002, high, low, ..] => {
            is_public_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
        }
        // Protocol assignments, Teredo among them, and documentation.
        [0x2001, 0..0x200 | 0xdb8, ..] => false,
        [first, ..] => (0x2000..0x3fff).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guard(trusted: &[&str], proxies: &[&str]) -> Guard {
        let trusted_hosts = trusted.iter().map(ToString::to_string).collect();
        let proxies = proxies.iter().map(|url| url.parse().unwrap()).collect();
        Guard::new(&Settings { trusted_hosts, ..Settings::default() }, proxies)
    }

    fn lets_through(guard: &Guard, host: &str) -> bool {
        guard.check(&Url::parse(&format!("http://{host}/")).unwrap()).is_ok()
    }

    #[test]
    fn private_addresses_are_known_in_every_spelling() {
        let guard = guard(&[], &[]);
        let private = "127.0.0.1 127.1 2130706433 0x7f.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.0.1 169.254.1.1 \
            100.64.0.1 198.18.0.1 224.0.0.1 255.255.255.255 [::] [::1] [::127.0.0.1] [::ffff:10.0.0.1] \
            [64:ff9b::7f00:1] [64:ff9b:1::1] [2002:c0a8:1::] [2001::1] [fe80::1] [fec0::1] [fd00::1] [ff02::1] \
            localhost LOCALHOST.:8080 app.localhost localhost.localdomain";
        for host in private.split_whitespace() {
            assert!(!lets_through(&guard, host), "{host}");
        }
        let public =
            "1.2.3.4 172.32.0.1 100.128.0.1 [2a00::1] [::ffff:1.2.3.4] [64:ff9b::102:304] localhost.org";
        for host in public.split_whitespace() {
            assert!(lets_through(&guard, host), "{host}");
        }
    }

    #[test]
    fn a_seed_is_trusted_on_any_port_and_the_proxy_on_its_own() {
        let guard = guard(&["127.0.0.1:8080", "[::1]"], &["http://127.0.0.3:3128"]);
        let hosts =
            ["127.0.0.1:9", "[::1]:9", "127.0.0.3:3128", "127.0.0.3:9", "127.0.0.2:8080", "localhost"];
        assert_eq!(hosts.map(|host| lets_through(&guard, host)), [true, true, true, false, false, false]);
    }

    #[tokio::test]
    async fn names_are_judged_by_what_they_resolve_to() {
        let resolve = |guard: Guard| guard.resolve("localhost".parse().unwrap());
        let error = resolve(guard(&[], &[])).await.err().unwrap();
        assert!(matches!(error.downcast_ref(), Some(FetchError::PrivateAddress { .. })), "{error}");
        assert!(resolve(guard(&["localhost:1"], &[])).await.is_ok());
        assert!(resolve(guard(&[], &["http://localhost:3128"])).await.is_ok());
    }
}
