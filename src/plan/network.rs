//! A plan's `politeness` and `http` sections.

use std::time::Duration;

use http::header::{CONNECTION, CONTENT_LENGTH, HOST, TRANSFER_ENCODING};
use http::{HeaderMap, HeaderName, HeaderValue};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use url::Url;

use super::field::{Field, Section};
use super::keys;
use super::text::{MAX_SIZE, Text, read_bytes};
use crate::diagnostic::Diagnostic;
use crate::fetch::{HostOverride, HostPattern, Settings};

const PROXY_SCHEMES: [&str; 6] = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"];

pub fn read(politeness: &Section, http: &Section) -> Result<Settings, Diagnostic> {
    let mut settings = Settings::default();
    politeness.set("delay", &mut settings.delay, Field::duration)?;
    politeness.set("connections", &mut settings.connections, connections)?;
    politeness.set("robots", &mut settings.robots, Field::flag)?;
    politeness.set("shortcuts", &mut settings.shortcuts, Field::flag)?;
    for (host, values) in politeness.entries("hosts")? {
        let (pattern, values) = (host_pattern(host)?, values.section(&keys::HOST)?);
        let delay = values.get("delay").map(Field::duration).transpose()?;
        let connections = values.get("connections").map(connections).transpose()?;
        settings.hosts.push((pattern, HostOverride { delay, connections }));
    }
    http.set("contact", &mut settings.contact, |field| contact(field).map(Some))?;
    http.set("concurrency", &mut settings.concurrency, connections)?;
    http.set("timeout", &mut settings.timeout, timeout)?;
    http.set("retries", &mut settings.retries, |field| field.count(0..=100))?;
    http.set("proxy", &mut settings.proxy, |field| proxy(field.secret()).map(Some))?;
    http.set("ca-file", &mut settings.extra_roots, certificates)?;
    http.set("allow-private", &mut settings.allow_private, Field::flag)?;
    http.set("headers", &mut settings.headers, |field| headers_by_host(field.secret()))?;
    Ok(settings)
}

pub fn host_pattern(field: Field) -> Result<HostPattern, Diagnostic> {
    field.parse(|text| text.parse().map_err(|message: String| Diagnostic::new(message)))
}

fn connections(field: Field) -> Result<usize, Diagnostic> {
    field.count(1..=65_535)
}

fn timeout(field: Field) -> Result<Duration, Diagnostic> {
    Some(field.duration()?).filter(|timeout| !timeout.is_zero()).ok_or_else(|| {
        field.mistake("no request can succeed with a `timeout` of zero", "the default is `30s`")
    })
}

fn contact(field: Field) -> Result<String, Diagnostic> {
    let contact = field.parse(expand_variables)?;
    let help = "give a URL or an address, such as `mailto:ops@example.org`";
    Settings::check_contact(&contact).map_err(|cause| field.mistake(cause, help))?;
    Ok(contact)
}

fn proxy(field: Field) -> Result<Url, Diagnostic> {
    let text = field.parse(expand_variables)?;
    let text = if text.contains("://") { text } else { format!("http://{text}") };
    let is_proxy = |url: &Url| {
        // An `@` after the host is the end of a password that an unescaped `/`, `?` or `#` has cut.
        PROXY_SCHEMES.contains(&url.scheme())
            && url.has_host()
            && !url[url::Position::BeforePath..].contains('@')
    };
    Url::parse(&text).ok().filter(is_proxy).ok_or_else(|| {
        let help = "write `http://HOST:PORT` or `socks5h://HOST:PORT`, and percent-encode any password";
        field.mistake("`proxy` needs the URL of a proxy", help)
    })
}

fn certificates(field: Field) -> Result<Vec<reqwest::Certificate>, Diagnostic> {
    let bytes = read_bytes(&field.file()?, MAX_SIZE).map_err(|error| field.place(error))?;
    let found = match Text::decode("", &bytes).ok().filter(|text| text.source.text.contains("-----BEGIN")) {
        Some(pem) => CertificateDer::pem_slice_iter(pem.source.text.as_bytes()).map(Result::ok).collect(),
        None => vec![Some(CertificateDer::from(bytes))],
    };
    let usable = |der: Option<CertificateDer>| {
        let der = der?;
        rustls::RootCertStore::empty().add(der.clone()).ok()?;
        reqwest::Certificate::from_der(&der).ok()
    };
    found.into_iter().map(usable).collect::<Option<Vec<_>>>().filter(|roots| !roots.is_empty()).ok_or_else(
        || {
            let help =
                "it needs blocks that start with `-----BEGIN CERTIFICATE-----`, or one certificate in DER";
            field.mistake("this file holds no certificate, or a damaged one", help)
        },
    )
}

fn headers_by_host(field: Field) -> Result<Vec<(HostPattern, HeaderMap)>, Diagnostic> {
    let entry = |(host, values): (Field, Field)| match host.text()?.parse() {
        Ok(pattern) if !values.is_scalar() => Ok((pattern, headers(values)?)),
        _ => Err(host.mistake(
            "`headers` needs a host name here, with that host's headers under it",
            "write for example `headers: {api.example.org: {Authorization: \"Bearer ${TOKEN}\"}}`",
        )),
    };
    field.entries()?.into_iter().map(entry).collect()
}

fn headers(field: Field) -> Result<HeaderMap, Diagnostic> {
    let mut headers = HeaderMap::new();
    for (key, value) in field.entries()? {
        let name: HeaderName = key.text()?.parse().map_err(|_| {
            key.mistake("this is not the name of a header", "write `Name: value`, with no space in the name")
        })?;
        if [HOST, CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING].contains(&name) {
            return Err(key.mistake(format!("a plan cannot set the header `{name}`"), "delete it"));
        }
        let mut text = HeaderValue::try_from(value.parse(expand_variables)?).map_err(|_| {
            value.mistake("the value of this header has a line break or a control character", "remove it")
        })?;
        text.set_sensitive(true);
        match headers.try_insert(&name, text) {
            Ok(None) => {}
            Ok(Some(_)) => return Err(key.mistake(format!("duplicate header `{name}`"), "merge the two")),
            Err(_) => return Err(key.mistake("too many headers", "keep those that the host needs")),
        }
    }
    Ok(headers)
}

/// Replaces each `${NAME}` with that environment variable, and `$${` with `${`.
fn expand_variables(text: &str) -> Result<String, Diagnostic> {
    let mut result = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        result.push_str(before);
        if before.ends_with('$') {
            result.push('{');
            rest = after;
            continue;
        }
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let (name, after) = after.split_once('}').filter(|(name, _)| is_name(name)).ok_or_else(|| {
            Diagnostic::new("`${` is not followed by the name of a variable and `}`")
                .help("write `${NAME}`, or `$${` for the two characters themselves")
        })?;
        let value = std::env::var(name).ok().filter(|value| !value.trim().is_empty()).ok_or_else(|| {
            Diagnostic::new(format!("the environment variable {name} is not set, or is empty"))
                .help(format!("run `export {name}=...` first, or set it in the service's environment"))
        })?;
        result.push_str(value.trim());
        rest = after;
    }
    Ok(result + rest)
}
