//! Cookies that live for one chain of redirects, by the rules of RFC 6265.
//!
//! No list of public suffixes is needed: a host that redirects can tell the next one what it likes anyway.

use std::sync::Arc;
use std::time::SystemTime;

use http::header::SET_COOKIE;
use http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;
use url::Url;

const MAX_COOKIES: usize = 50;
const MAX_COOKIE_SIZE: usize = 4096;

/// Clones share their cookies.
#[derive(Clone, Debug, Default)]
pub struct Cookies(Arc<Mutex<Vec<Cookie>>>);

#[derive(Debug)]
struct Cookie {
    name: String,
    value: String,
    domain: String,
    is_for_subdomains: bool,
    path: String,
    is_secure: bool,
    has_expired: bool,
}

impl Cookies {
    /// Takes in what the response from `url` sets.
    pub(super) fn store(&self, url: &Url, response: &HeaderMap) {
        let lines = response.get_all(SET_COOKIE).into_iter().filter(|line| line.len() <= MAX_COOKIE_SIZE);
        for new in lines.filter_map(|line| Cookie::parse(str::from_utf8(line.as_bytes()).ok()?, url)) {
            let mut jar = self.0.lock();
            jar.retain(|old| (&old.name, &old.domain, &old.path) != (&new.name, &new.domain, &new.path));
            if !new.has_expired && jar.len() < MAX_COOKIES {
                jar.push(new);
            }
        }
    }

    /// The `Cookie` header for `url`. Coming back to a URL with another one is no loop.
    pub fn header_for(&self, url: &Url) -> Option<HeaderValue> {
        let jar = self.0.lock();
        let pairs = jar.iter().filter(|it| it.is_for(url)).map(|it| format!("{}={}", it.name, it.value));
        HeaderValue::try_from(pairs.reduce(|all, pair| all + "; " + &pair)?).ok()
    }
}

impl Cookie {
    fn parse(line: &str, url: &Url) -> Option<Self> {
        let mut parts = line.split(';');
        let (name, value) = parts.next()?.split_once('=')?;
        let mut cookie = Self {
            name: name.trim().to_owned(),
            value: value.trim().to_owned(),
            domain: url.host_str()?.to_owned(),
            is_for_subdomains: false,
            path: url.path().rsplit_once('/').map_or("", |(folder, _)| folder).to_owned(),
            is_secure: false,
            has_expired: false,
        };
        let mut max_age = None;
        for part in parts {
            let (key, value) = part.split_once('=').map_or((part, ""), |(key, value)| (key, value.trim()));
            match key.trim().to_ascii_lowercase().as_str() {
                "domain" if !value.is_empty() => {
                    cookie.domain = value.trim_start_matches('.').to_ascii_lowercase();
                    cookie.is_for_subdomains = cookie.domain.contains('.');
                }
                "path" if value.starts_with('/') => value.clone_into(&mut cookie.path),
                "secure" => cookie.is_secure = true,
                "max-age" => max_age = value.parse::<i64>().ok(),
                "expires" => {
                    let date = httpdate::parse_http_date(&value.replace('-', " "));
                    cookie.has_expired = date.is_ok_and(|date| date < SystemTime::now());
                }
                _ => {}
            }
        }
        cookie.has_expired = max_age.map_or(cookie.has_expired, |seconds| seconds <= 0);
        cookie.is_for_host_of(url).then_some(cookie)
    }

    fn is_for_host_of(&self, url: &Url) -> bool {
        let subdomain = url.domain().and_then(|host| host.strip_suffix(&self.domain));
        url.host_str() == Some(&self.domain)
            || self.is_for_subdomains && subdomain.is_some_and(|it| it.ends_with('.'))
    }

    fn is_for(&self, url: &Url) -> bool {
        let is_below = |rest: &str| rest.is_empty() || rest.starts_with('/') || self.path.ends_with('/');
        self.is_for_host_of(url)
            && url.path().strip_prefix(&self.path).is_some_and(is_below)
            && (!self.is_secure || url.scheme() == "https")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_goes_only_where_it_is_meant_to() {
        for (lines, to, expected) in [
            ("a=1|b=2|a=3", "http://www.a.test/dir/y", "b=2; a=3"),
            ("a=1", "http://www.a.test/directory", ""),
            ("a=1; Path=/", "http://www.a.test/", "a=1"),
            ("a=1; Path=/", "http://sub.www.a.test/", ""),
            ("a=1; path=/; DOMAIN=.A.test", "http://login.a.test/", "a=1"),
            ("a=1; Path=/; Domain=a.test", "http://aa.test/", ""),
            ("a=1; Path=/; Domain=b.test", "http://b.test/", ""),
            ("a=1; Path=/; Domain=test", "http://b.test/", ""),
            ("a=1; Secure", "http://www.a.test/dir/x", ""),
            ("a=1; Secure", "https://www.a.test/dir/x", "a=1"),
            ("a=1|a=; Max-Age=0|no value", "http://www.a.test/dir/x", ""),
            ("a=1; expires=Thu, 01-Jan-1970 00:00:01 GMT", "http://www.a.test/dir/x", ""),
        ] {
            let headers = lines.split('|').map(|line| (SET_COOKIE, line.parse().unwrap())).collect();
            let cookies = Cookies::default();
            cookies.store(&"https://www.a.test/dir/x".parse().unwrap(), &headers);
            let sent = cookies.header_for(&to.parse().unwrap());
            assert_eq!(sent.as_ref().map_or("", |it| it.to_str().unwrap()), expected, "{lines} to {to}");
        }
    }
}
