//! IRIs as people write them: in full, in angle brackets, or as prefixed names.

use super::field::Field;
use crate::diagnostic::{Diagnostic, nearest};
use crate::namespaces::Namespaces;
use crate::prefixes::Prefixes;
use crate::uri;

/// Schemes with no `//` after them. Any other word before a colon is taken for a prefix.
const BARE_SCHEMES: [&str; 6] = ["urn", "tag", "mailto", "did", "info", "ark"];

pub fn read_prefixes(field: Field) -> Result<Prefixes, Diagnostic> {
    let mut prefixes = Prefixes::default();
    for (key, value) in field.entries()? {
        let prefix = key.text()?.trim_end_matches(':');
        if !is_prefix(prefix) {
            let help = "start with a letter, and go on with letters, digits, `-` and `_`";
            return Err(key.mistake("this cannot be a prefix", help));
        }
        let namespace = value.parse(|text| any(text, &prefixes))?;
        prefixes.insert(prefix, namespace);
    }
    Ok(prefixes)
}

pub fn read_namespaces(field: Field, prefixes: &Prefixes) -> Result<Namespaces, Diagnostic> {
    let read = |field: Field| field.parse(|text| any(text, prefixes));
    let mut pairs = Vec::<(String, String)>::new();
    for (key, value) in field.entries()? {
        let (old, new) = (read(key)?, read(value)?);
        if pairs.iter().any(|(other, _)| *other == old) {
            return Err(key.mistake("this namespace is already rewritten", "delete one of the two"));
        }
        if old == new || pairs.iter().any(|(from, to)| *from == new || *to == old) {
            let help = "a namespace is rewritten once, so map each old one straight to the one that stays";
            return Err(key.mistake("a namespace is both rewritten and kept", help));
        }
        pairs.push((old, new));
    }
    Ok(Namespaces::new(pairs))
}

pub fn is_prefix(word: &str) -> bool {
    word.chars().next().is_none_or(char::is_alphabetic)
        && word.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
        && !word.ends_with('.')
}

/// Removes spaces from both ends, along with the invisible marks that come with copied text.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{FEFF}')
    })
}

/// An absolute IRI of any scheme.
pub fn any(text: &str, prefixes: &Prefixes) -> Result<String, Diagnostic> {
    let text = trim(text);
    let iri = match text.strip_prefix('<').and_then(|text| text.strip_suffix('>')) {
        Some(iri) => trim(iri).to_owned(),
        // As in Turtle, a backslash in a prefixed name only protects the character after it.
        None => prefixes
            .expand(text)
            .map_or_else(|| unprefixed(text, prefixes), |iri| Ok(iri.replace('\\', "")))?,
    };
    let Err(error) = oxiri::Iri::parse(iri.as_str()) else { return Ok(iri) };
    let help = if iri.contains("${") {
        "variables are read only in `http.headers`, `http.proxy` and `http.contact`"
    } else if iri.contains(char::is_whitespace) {
        "give one URI at a time, and write a space inside it as `%20`"
    } else {
        "percent-encode any character that a URI cannot hold, such as `%7C` for `|` and `%25` for `%`"
    };
    Err(Diagnostic::new(format!(
        "this is not a valid IRI: {}",
        error.to_string().replace(char::is_control, " ")
    ))
    .help(help))
}

fn unprefixed(text: &str, prefixes: &Prefixes) -> Result<String, Diagnostic> {
    let Some((prefix, rest)) = text.split_once(':').filter(|(prefix, _)| is_prefix(prefix)) else {
        return Err(not_an_iri());
    };
    let scheme = prefix.to_ascii_lowercase();
    if rest.starts_with("//") || BARE_SCHEMES.contains(&scheme.as_str()) {
        return Ok(text.to_owned());
    }
    if ["http", "https", "localhost"].contains(&scheme.as_str()) || prefix.contains('.') {
        return Err(not_an_iri());
    }
    let help = match nearest(prefix, prefixes.readable().map(|(known, _)| known)) {
        Some(known) => {
            format!("did you mean `{known}`? If not, declare `{prefix}` under a plan's `prefixes`")
        }
        None => "declare it under a plan's `prefixes`, or write the IRI in full".into(),
    };
    Err(Diagnostic::new(format!("unknown prefix `{prefix}`")).help(help))
}

fn not_an_iri() -> Diagnostic {
    Diagnostic::new("this is neither a URI nor a prefixed name")
        .help("start it with `http://` or `https://`; inside `[...]`, a URI with a comma needs quotes")
}

/// An IRI that can be fetched.
pub fn web(text: &str, prefixes: &Prefixes) -> Result<String, Diagnostic> {
    let iri = any(text, prefixes)?;
    let authority = iri.split_once("://").and_then(|(_, rest)| rest.split(['/', '?', '#']).next());
    if authority.is_some_and(|authority| authority.contains('@')) {
        // The URI would become the name of a graph, for every reader to see.
        return Err(Diagnostic::new("a URI to crawl cannot hold a user name or a password")
            .help("send an `Authorization` header instead, with a plan's `http.headers`"));
    }
    if authority.is_none_or(str::is_empty) || uri::wire_url(&iri).is_none() {
        return Err(Diagnostic::new("this URI cannot be fetched").help(format!(
            "it must start with `http://` or `https://`, name a host, and have at most {} characters",
            uri::MAX_LENGTH
        )));
    }
    Ok(iri)
}

/// An IRI that a path can be added to, without its trailing slash.
pub fn base(text: &str, prefixes: &Prefixes) -> Result<String, Diagnostic> {
    let iri = web(text, prefixes)?;
    if iri.contains(['?', '#']) {
        return Err(
            Diagnostic::new("a base cannot have a query or a fragment").help("cut it at the `?` or `#`")
        );
    }
    Ok(iri.trim_end_matches('/').to_owned())
}

/// Whether a value that may name either a file or a URI names a URI.
pub fn is_remote(text: &str, prefixes: &Prefixes) -> bool {
    text.contains("://") || prefixes.expand(text).is_some()
}

pub fn host(iri: &str) -> Option<String> {
    uri::wire_url(iri).map(|url| uri::host_of(&url).to_owned())
}
