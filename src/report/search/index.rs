//! All labels and document names of a dataset, in memory.
//!
//! It is made from the store when someone searches, so that a crawl pays nothing for it.

use std::collections::HashSet;

use anyhow::ensure;
use memchr::memmem::Finder;
use oxrdf::{NamedNodeRef, NamedOrBlankNode, Term};
use regex::RegexBuilder;
use unicode_normalization::UnicodeNormalization;

use super::lines::Lines;
use crate::ledger::Ledger;
use crate::report::json::clipped;
use crate::report::labels::{self, MAX_LABEL_BYTES};
use crate::store::Snapshot;

const MAX_BYTES: usize = 256 << 20;
/// How many matches of one kind are ranked, so that a common word costs no more than a rare one.
const MAX_CANDIDATES: usize = 20_000;
const MAX_WORDS: usize = 8;

/// Entry `n` is line `n` of each buffer. A document's entry has an empty label.
#[derive(Default)]
pub struct Index {
    iris: Lines,
    labels: Lines,
    folded_labels: Lines,
    /// Each label property, with the number of entries up to its last.
    properties: Vec<(NamedNodeRef<'static>, usize)>,
    entries: usize,
    max_bytes: usize,
}

pub struct Entry<'a> {
    pub iri: &'a str,
    /// The property and its value, unless the entry is a document's.
    pub label: Option<(NamedNodeRef<'static>, &'a str)>,
}

impl Index {
    /// Gives up as soon as it is no longer wanted.
    pub fn build(
        snapshot: &dyn Snapshot,
        ledger: &Ledger,
        is_wanted: &dyn Fn() -> bool,
    ) -> anyhow::Result<Self> {
        let mut index = Self { max_bytes: MAX_BYTES, ..Self::default() };
        for property in labels::properties_in(ledger)? {
            let mut triples = snapshot.triples(None, Some(property), None);
            while !index.is_partial()
                && let Some(triple) = triples.next().transpose()?
            {
                ensure!(is_wanted(), "the search was given up");
                if let (NamedOrBlankNode::NamedNode(subject), Term::Literal(label)) =
                    (triple.subject, triple.object)
                {
                    index.push(subject.as_str(), &shown(label.value()));
                }
            }
            index.properties.push((property, index.entries));
        }
        let mut graphs = snapshot.graph_names();
        while !index.is_partial()
            && let Some(graph) = graphs.next().transpose()?
        {
            ensure!(is_wanted(), "the search was given up");
            index.push(graph.as_str(), "");
        }
        Ok(index)
    }

    pub fn is_partial(&self) -> bool {
        self.iris.bytes() + self.labels.bytes() + self.folded_labels.bytes() >= self.max_bytes
    }

    fn push(&mut self, iri: &str, label: &str) {
        self.iris.push(iri);
        self.labels.push(label);
        self.folded_labels.push(&folded(label));
        self.entries += 1;
    }

    /// The best entries for different resources: labels that are the text, that start with it, that have
    /// a word which does, or that hold all its words, and then IRIs that hold it. Of each kind, the shortest.
    pub fn find(&self, text: &str, limit: usize) -> Vec<Entry<'_>> {
        let text = shown(text);
        let phrase = folded(&text);
        let words: Vec<_> = phrase.split_whitespace().take(MAX_WORDS).collect();
        if words.is_empty() {
            return Vec::new();
        }
        let kinds: [&dyn Fn() -> Vec<usize>; 6] = [
            &|| self.labels_with(&format!("\n{phrase}\n"), &[]),
            &|| self.labels_with(&format!("\n{phrase}"), &[]),
            &|| self.labels_with(&format!(" {phrase}"), &[]),
            &|| self.labels_with_all(&words),
            &|| self.iris_with(&text),
            &|| self.iris_with_any_case(&text),
        ];
        let mut seen = HashSet::new();
        let entries = kinds.iter().flat_map(|candidates| candidates()).map(|number| self.entry(number));
        entries.filter(|entry| seen.insert(entry.iri)).take(limit).collect()
    }

    fn lines_with(&self, needle: &str) -> impl Iterator<Item = usize> {
        let finder = Finder::new(needle).into_owned();
        self.folded_labels.matching(move |text| finder.find(text.as_bytes())).take(MAX_CANDIDATES)
    }

    fn labels_with(&self, needle: &str, words: &[&str]) -> Vec<usize> {
        let has_words =
            |&number: &usize| words.iter().all(|word| self.folded_labels.get(number).contains(word));
        let mut numbers: Vec<_> = self.lines_with(needle).filter(has_words).collect();
        numbers.sort_by_key(|&number| {
            let label = self.folded_labels.get(number);
            (label.len(), label)
        });
        numbers
    }

    /// Starts from a word that is rare enough for all its matches to be looked at, if there is one.
    fn labels_with_all(&self, words: &[&str]) -> Vec<usize> {
        let is_rare = |word: &&&str| words.len() == 1 || self.lines_with(word).count() < MAX_CANDIDATES;
        let start = words.iter().find(is_rare).or(words.first());
        start.map(|word| self.labels_with(word, words)).unwrap_or_default()
    }

    fn iris_with(&self, text: &str) -> Vec<usize> {
        let finder = Finder::new(text);
        self.shortest_iris(|iris| finder.find(iris.as_bytes()))
    }

    /// Several times slower where all IRIs start like the text, so one with a scheme is taken as it is spelt.
    fn iris_with_any_case(&self, text: &str) -> Vec<usize> {
        match RegexBuilder::new(&regex::escape(&text.replace(' ', "_"))).case_insensitive(true).build() {
            Ok(pattern) if !text.contains("://") => {
                self.shortest_iris(|iris| Some(pattern.find(iris)?.start()))
            }
            _ => Vec::new(),
        }
    }

    fn shortest_iris(&self, find: impl Fn(&str) -> Option<usize>) -> Vec<usize> {
        let mut numbers: Vec<_> = self.iris.matching(find).take(MAX_CANDIDATES).collect();
        numbers.sort_by_key(|&number| {
            let iri = self.iris.get(number);
            (iri.len(), iri)
        });
        numbers
    }

    fn entry(&self, number: usize) -> Entry<'_> {
        let property = self.properties.iter().find(|&&(_, end)| number < end);
        Entry {
            iri: self.iris.get(number),
            label: property.map(|&(property, _)| (property, self.labels.get(number))),
        }
    }
}

/// A label as the index keeps it: short, and on one line.
pub fn shown(label: &str) -> String {
    clipped(label, MAX_LABEL_BYTES).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Without case or accents, so that "koln" finds "Köln". The vowel signs of other scripts stay.
fn folded(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let letters = text.nfkd().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).flat_map(char::to_lowercase);
    letters.map(|c| if c == 'ς' { 'σ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn index_of<S: AsRef<str>>(labels: &[S]) -> Index {
        let mut index = Index { max_bytes: 1 << 20, ..Index::default() };
        for (n, label) in labels.iter().enumerate() {
            index.push(&format!("http://example.org/Item_{n}"), &shown(label.as_ref()));
        }
        index.properties.push((oxrdf::vocab::rdfs::LABEL, index.entries));
        index
    }

    fn found<'a>(index: &'a Index, text: &str) -> Vec<&'a str> {
        index.find(text, 5).iter().map(|entry| entry.label.unwrap().1).collect()
    }

    #[test]
    fn closer_matches_come_first() {
        let index = index_of(&["Canada", "Lady Ada", "Adamant", "Bob", "Adam", "ADA"]);
        assert_eq!(found(&index, "ada"), ["ADA", "Adam", "Adamant", "Lady Ada", "Canada"]);
    }

    #[test]
    fn case_accents_spaces_and_word_order_do_not_matter() {
        let index = index_of(&["Köln\n Hbf", "", "ΟΔΟΣ", "東京都"]);
        for (text, label) in [
            ("koln  HBF", "Köln Hbf"),
            ("hbf köln", "Köln Hbf"),
            ("οδός", "ΟΔΟΣ"),
            ("京", "東京都"),
            ("item 3", "東京都"),
            ("http://example.org/Item_2", "ΟΔΟΣ"),
        ] {
            assert_eq!(found(&index, text), [label], "{text}");
        }
        for text in ["", " \n", "\u{301}", "hbf οδος", ".*"] {
            assert!(found(&index, text).is_empty(), "{text}");
        }
    }

    #[test]
    fn common_words_do_not_hide_a_good_match() {
        let mut labels = vec!["river bank"; MAX_CANDIDATES + 1];
        labels.extend(["River", "Ural river"]);
        let index = index_of(&labels);
        assert_eq!(found(&index, "river")[0], "River");
        assert_eq!(found(&index, "river ural"), ["Ural river"]);
        assert!(index.is_partial() && !index_of(&["small"]).is_partial());
    }
}
