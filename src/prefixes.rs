//! Prefixed names such as `foaf:name`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::publishers;

const BUILT_IN: [(&str, &str); 9] = [
    ("dcterms", "http://purl.org/dc/terms/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("geo", "http://www.w3.org/2003/01/geo/wgs84_pos#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("schema", "http://schema.org/"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

/// Namespaces by prefix. The default holds the built-in ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Prefixes(BTreeMap<String, String>);

impl Default for Prefixes {
    fn default() -> Self {
        Self(BUILT_IN.iter().map(|&(prefix, iri)| (prefix.into(), iri.into())).collect())
    }
}

impl Prefixes {
    pub fn insert(&mut self, prefix: impl Into<String>, namespace: impl Into<String>) {
        self.0.insert(prefix.into(), namespace.into());
    }

    pub fn get(&self, prefix: &str) -> Option<&str> {
        let usual = || publishers::prefixes().find(|&(known, _)| known == prefix).map(|(_, iri)| iri);
        self.0.get(prefix).map(String::as_str).or_else(usual)
    }

    /// All that a user may write. Those of the publisher notes are read, but never written out.
    pub fn readable(&self) -> impl Iterator<Item = (&str, &str)> {
        let usual = publishers::prefixes().filter(|(prefix, _)| !self.0.contains_key(*prefix));
        self.iter().chain(usual.map(|(prefix, iri)| -> (&str, &str) { (prefix, iri) }))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    /// The IRI that `prefix:local` stands for, if the prefix is known.
    pub fn expand(&self, name: &str) -> Option<String> {
        let (prefix, local) = name.split_once(':').filter(|(_, local)| !local.starts_with("//"))?;
        Some(format!("{}{local}", self.get(prefix)?))
    }

    /// The IRI that a user means by a prefixed name, or by an IRI with or without angle brackets.
    pub fn resolve(&self, name: &str) -> String {
        let name = name.trim();
        let bracketed = name.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'));
        bracketed.map(str::to_owned).or_else(|| self.expand(name)).unwrap_or_else(|| name.to_owned())
    }

    /// `prefix:local` where that can be pasted into a query or a plan, else `<iri>`.
    pub fn shorten(&self, iri: &str) -> String {
        let is_plain = |local: &str| {
            !local.starts_with('-') && local.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
        };
        self.iter()
            .filter_map(|(prefix, namespace)| Some((prefix, iri.strip_prefix(namespace)?)))
            .filter(|(_, local)| is_plain(local))
            .min_by_key(|(_, local)| local.len())
            .map_or_else(|| format!("<{iri}>"), |(prefix, local)| format!("{prefix}:{local}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expands_and_shortens() {
        let prefixes = Prefixes::default();
        assert_eq!(prefixes.expand("foaf:name").as_deref(), Some("http://xmlns.com/foaf/0.1/name"));
        assert_eq!(prefixes.expand("http://example.org/"), None);
        assert_eq!(prefixes.shorten("http://xmlns.com/foaf/0.1/name"), "foaf:name");
        assert_eq!(prefixes.shorten("http://schema.org/a/b"), "<http://schema.org/a/b>");
    }

    #[test]
    fn a_declared_prefix_hides_that_of_a_publisher() {
        let mut prefixes = Prefixes::default();
        assert_eq!(prefixes.expand("dbp:x").as_deref(), Some("http://dbpedia.org/property/x"));
        prefixes.insert("dbp", "http://example.org/");
        assert_eq!(prefixes.expand("dbp:x").as_deref(), Some("http://example.org/x"));
        assert_eq!(prefixes.readable().filter(|&(prefix, _)| prefix == "dbp").count(), 1);
    }
}
