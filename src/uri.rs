//! The two forms of a name: the IRI as the data spells it, and the URL that goes on the wire.

use std::path::Path;
use std::sync::LazyLock;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use regex::Regex;
use url::{Position, Url};

/// IRIs longer than this are never fetched. Servers refuse them, and only crawler traps make them.
pub const MAX_LENGTH: usize = 2048;

/// What stands for the host of a local file. No real host has a space in its name.
pub const LOCAL_HOST: &str = "local files";

pub fn without_fragment(iri: &str) -> &str {
    iri.split_once('#').map_or(iri, |(document, _)| document)
}

/// The URL to request for an http or https IRI: percent-encoded, with no fragment and no credentials.
///
/// Spellings that reach the same document (`Köln`, `K%c3%b6ln`, `K%C3%B6ln`) give the same URL.
pub fn wire_url(iri: &str) -> Option<Url> {
    let iri = without_fragment(iri);
    let (scheme, _) = iri.split_once("://")?;
    if !(scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")) {
        return None;
    }
    let mut url =
        if iri.contains('%') { Url::parse(&uppercase_escapes(iri)) } else { Url::parse(iri) }.ok()?;
    if !url.username().is_empty() || url.password().is_some() {
        url.set_password(None).and_then(|()| url.set_username("")).ok()?;
    }
    (url.as_str().len().max(iri.len()) <= MAX_LENGTH).then_some(url)
}

pub fn is_local(iri: &str) -> bool {
    iri.starts_with("file:///")
}

/// [`wire_url`], or the URL of a local file. It is only for what the user has named, and never for crawled text.
pub fn web_or_file_url(iri: &str) -> Option<Url> {
    if is_local(iri) { Url::parse(iri).ok().filter(|_| iri.len() <= MAX_LENGTH) } else { wire_url(iri) }
}

/// The `file:` URL of an absolute path.
pub fn file_iri(path: &Path) -> Option<String> {
    let url = Url::from_file_path(path).ok()?;
    web_or_file_url(&valid_iri(url.as_str(), &url)).map(String::from)
}

/// The unit of politeness: the host's name, with its port unless that is the scheme's default.
pub fn host_of(url: &Url) -> &str {
    if url.scheme() == "file" {
        return LOCAL_HOST;
    }
    &url[Position::BeforeHost..Position::AfterPort]
}

/// The spelling if it is a valid IRI, else the URL with all escaped that URLs allow and IRIs do not.
pub fn valid_iri(spelling: &str, url: &Url) -> String {
    const FORBIDDEN: &AsciiSet =
        &CONTROLS.add(b'|').add(b'^').add(b'`').add(b'\\').add(b'{').add(b'}').add(b'[').add(b']');
    if oxiri::Iri::parse(spelling).is_ok() {
        return without_fragment(spelling).to_owned();
    }
    let (origin, rest) = (&url[..Position::BeforePath], &url[Position::BeforePath..]);
    let escaped = format!("{origin}{}", utf8_percent_encode(rest, FORBIDDEN));
    // Only a stray percent sign can still be wrong.
    if oxiri::Iri::parse(escaped.as_str()).is_ok() { escaped } else { escaped.replace('%', "%25") }
}

/// The IRI with its non-ASCII characters written out, as data usually spells it.
pub fn readable(iri: &str) -> String {
    let decoded = decode(iri, |byte| !byte.is_ascii());
    decoded.filter(|decoded| oxiri::Iri::parse(decoded.as_str()).is_ok()).unwrap_or_else(|| iri.to_owned())
}

/// The IRI's other percent-encodings, and its http or https twin in each of them.
pub fn other_spellings(iri: &str) -> Vec<String> {
    const PUNCTUATION: &AsciiSet = &CONTROLS.add(b'(').add(b')').add(b',').add(b'\'').add(b'!').add(b'*');
    let is_optional =
        |byte: u8| !byte.is_ascii() || byte.is_ascii_alphanumeric() || b"(),'!*~-._".contains(&byte);
    let plain = decode(iri, is_optional).unwrap_or_else(|| iri.to_owned());
    let encoded = [CONTROLS, PUNCTUATION].map(|set| utf8_percent_encode(&plain, set).to_string());
    let mut spellings = vec![iri.to_owned(), plain, readable(&encoded[1])];
    spellings.extend(encoded);
    let twins: Vec<_> = spellings.iter().filter_map(|spelling| twin(spelling)).collect();
    let mut others = Vec::new();
    for spelling in spellings.into_iter().chain(twins) {
        if spelling != iri && !others.contains(&spelling) {
            others.push(spelling);
        }
    }
    others
}

/// The same IRI over https if it is over http, and the reverse.
pub fn twin(iri: &str) -> Option<String> {
    let secure = iri.strip_prefix("http://").map(|rest| format!("https://{rest}"));
    secure.or_else(|| Some(format!("http://{}", iri.strip_prefix("https://")?)))
}

/// Decodes the escapes of some bytes. `None` if that gives no UTF-8.
fn decode(iri: &str, is_decoded: impl Fn(u8) -> bool) -> Option<String> {
    let mut parts = iri.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let escaped = format!("%{part}");
        let decoded: Vec<_> = percent_decode_str(&escaped).collect();
        bytes.extend(if decoded.first().is_some_and(|&byte| is_decoded(byte)) {
            decoded
        } else {
            escaped.into()
        });
    }
    String::from_utf8(bytes).ok()
}

/// Stands for a secret.
pub const HIDDEN: &str = "HIDDEN";

/// A URL without its password, or the parameters whose names say that they are keys.
pub fn without_secrets(url: &str) -> String {
    static SECRET: LazyLock<Regex> = LazyLock::new(|| {
        let name = r"[\w.-]*(?:key|token|secret|password|passwd|signature|credentials?|app_?id)|auth|authorization|pass|pwd|sig";
        Regex::new(&format!(r"(?i)(://)[^/?#\s]*(@)|([?&;](?:{name})=)[^&#\s]*")).expect("a valid pattern")
    });
    SECRET.replace_all(url, format!("${{1}}${{3}}{HIDDEN}${{2}}")).into_owned()
}

fn uppercase_escapes(iri: &str) -> String {
    let mut result = iri.to_owned();
    for (at, _) in iri.match_indices('%') {
        let digits = result.get_mut(at + 1..at + 3).filter(|d| d.bytes().all(|b| b.is_ascii_hexdigit()));
        if let Some(digits) = digits {
            digits.make_ascii_uppercase();
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_hidden_and_other_parameters_stay() {
        assert_eq!(
            without_secrets("https://me:p@ss@example.org/a@b?keyword=x&API_Key=1&author=me&sig=2#it"),
            "https://HIDDEN@example.org/a@b?keyword=x&API_Key=HIDDEN&author=me&sig=HIDDEN#it"
        );
    }

    #[test]
    fn spellings_of_one_document_share_a_url() {
        for iri in ["http://example.org/Köln#it", "HTTP://me:pw@Example.org:80/K%c3%b6ln"] {
            assert_eq!(wire_url(iri).unwrap().as_str(), "http://example.org/K%C3%B6ln");
        }
    }

    #[test]
    fn only_the_web_is_fetched() {
        let long = format!("http://example.org/{}", "a".repeat(MAX_LENGTH));
        for iri in ["file:///etc/passwd", "urn:isbn:1", "http:relative", "http://", &long] {
            assert_eq!(wire_url(iri), None);
        }
    }

    #[test]
    fn a_url_that_is_no_iri_is_escaped() {
        for (spelling, iri) in [
            ("http://example.org/Köln", "http://example.org/Köln"),
            ("http://example.org/a b|c?d[]=1", "http://example.org/a%20b%7Cc?d%5B%5D=1"),
            ("http://example.org/100%", "http://example.org/100%25"),
        ] {
            assert_eq!(valid_iri(spelling, &wire_url(spelling).unwrap()), iri);
        }
    }

    #[test]
    fn a_port_makes_a_host_of_its_own() {
        assert_eq!(host_of(&wire_url("https://example.org:443/x").unwrap()), "example.org");
        assert_eq!(host_of(&wire_url("http://[::1]:8080/x").unwrap()), "[::1]:8080");
    }
}
