//! The built-in notes on well-known publishers. All that is particular to one of them is in `notes.yaml`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::uri::readable;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Note {
    /// Every note must say where its facts are from.
    #[serde(rename = "source")]
    _source: String,
    #[serde(default)]
    prefixes: BTreeMap<String, String>,
    #[serde(default)]
    pages: Vec<Rewrite>,
    #[serde(default)]
    addresses: Vec<Rewrite>,
    #[serde(default)]
    no_ranges: Vec<String>,
    #[serde(default)]
    only_hints: Vec<String>,
    #[serde(default)]
    widen: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rewrite {
    /// It ends in `{name}`.
    #[serde(rename = "match")]
    pattern: String,
    #[serde(alias = "resource", alias = "api")]
    to: String,
}

impl Rewrite {
    fn name_in<'a>(&self, url: &'a str) -> Option<&'a str> {
        url.strip_prefix(self.pattern.strip_suffix("{name}")?).filter(|name| !name.is_empty())
    }

    fn fill(&self, name: &str) -> String {
        self.to.replace("{name}", name)
    }
}

static NOTES: LazyLock<Vec<Note>> =
    LazyLock::new(|| serde_yaml::from_str(include_str!("notes.yaml")).expect("a test reads the notes"));

pub fn prefixes() -> impl Iterator<Item = (&'static str, &'static str)> {
    NOTES.iter().flat_map(|note| &note.prefixes).map(|(prefix, iri)| (prefix.as_str(), iri.as_str()))
}

/// The resource whose page a browser shows at this URL.
pub fn resource_shown_at(url: &str) -> Option<String> {
    let page = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"))?;
    let page = page.split(['?', '#']).next()?;
    let mut pages = NOTES.iter().flat_map(|note| &note.pages);
    pages.find_map(|it| Some(readable(&it.fill(it.name_in(page)?)))).filter(|resource| resource != url)
}

/// Where the publisher of a URL means its data to be fetched.
pub fn address_of(url: &str) -> Option<String> {
    let mut addresses = NOTES.iter().flat_map(|note| &note.addresses);
    addresses.find_map(|it| Some(it.fill(it.name_in(url).filter(|name| !name.contains(['/', '?']))?)))
}

/// Whether a term's own document is known to give it no range that could reject a value.
pub fn has_no_binding_range(term: &str, hints_bind: bool) -> bool {
    let hinted = NOTES.iter().flat_map(|note| &note.only_hints).filter(|_| !hints_bind);
    NOTES.iter().flat_map(|note| &note.no_ranges).chain(hinted).any(|namespace| term.starts_with(namespace))
}

/// Properties whose published ranges practice has left behind, each with a type that it also takes.
pub fn widenings() -> impl Iterator<Item = (&'static str, &'static str)> {
    NOTES.iter().flat_map(|note| &note.widen).map(|(property, kind)| (property.as_str(), kind.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_copied_from_a_browser_gives_its_resource() {
        for (page, resource) in [
            ("https://dbpedia.org/page/K%C3%B6ln", Some("http://dbpedia.org/resource/Köln")),
            ("http://dbpedia.org/page/AC/DC#top", Some("http://dbpedia.org/resource/AC/DC")),
            ("https://www.wikidata.org/wiki/Q42?uselang=de", Some("http://www.wikidata.org/entity/Q42")),
            ("https://www.wikidata.org/wiki/Property:P31", Some("http://www.wikidata.org/entity/P31")),
            ("https://www.wikidata.org/entity/Q42", Some("http://www.wikidata.org/entity/Q42")),
            ("http://www.wikidata.org/entity/Q42", None),
            ("https://www.wikidata.org/wiki/Help:Contents", None),
            ("https://dbpedia.org/page/", None),
        ] {
            assert_eq!(resource_shown_at(page).as_deref(), resource, "{page}");
        }
    }

    #[test]
    fn only_an_entity_has_an_address() {
        let address = "https://www.wikidata.org/wiki/Special:EntityData/Q1.ttl";
        assert_eq!(address_of("http://www.wikidata.org/entity/Q1").as_deref(), Some(address));
        assert_eq!(address_of("http://www.wikidata.org/entity/statement/Q1-2"), None);
    }

    #[test]
    fn hints_are_worth_a_look_up_only_where_they_bind() {
        let answers = |term| [false, true].map(|hints_bind| has_no_binding_range(term, hints_bind));
        assert_eq!(answers("https://schema.org/name"), [true, false]);
        assert_eq!(answers("http://dbpedia.org/property/name"), [true, true]);
        assert_eq!(answers("http://dbpedia.org/ontology/name"), [false, false]);
    }

    #[test]
    fn every_rewrite_can_match() {
        for rewrite in NOTES.iter().flat_map(|note| note.pages.iter().chain(&note.addresses)) {
            assert!(rewrite.pattern.ends_with("{name}") && rewrite.to.contains("{name}"), "{}", rewrite.to);
        }
    }
}
