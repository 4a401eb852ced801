//! Learns where the URIs of a folder lead, so that later ones can be asked at that address.

use std::time::Duration;

use crate::memory::Cache;
use crate::time::Timestamp;

/// So many different URIs must agree. Each time that a folder's pattern fails, it takes twice as many.
const FIRST_WITNESSES: usize = 3;
const MAX_WITNESSES: usize = 384;
/// One URI in twenty is walked anyway, and one in a hundred after so many of those agreed.
const EARLY_CHECKS: u32 = 10;
/// A folder that is seldom visited is checked this often.
const CHECK_EVERY: Duration = Duration::from_hours(24);
/// So many guesses in a row that did not count end a pattern.
const MAX_MISSES: u32 = 3;
const SIZE: usize = 8 << 20;

/// The text before and after a URI's name in the address that it leads to.
type Template = (String, String);

struct Pattern {
    /// A name may occur more than once in an address, until other names rule that out.
    templates: Vec<Template>,
    /// The names that have led this way, until there are enough.
    witnesses: Vec<String>,
    witnesses_needed: usize,
    checks: u32,
    checked_at: Timestamp,
    until_check: u32,
    misses: u32,
}

impl Pattern {
    fn new(witnesses_needed: usize) -> Self {
        Self {
            templates: Vec::new(),
            witnesses: Vec::new(),
            witnesses_needed,
            checks: 0,
            checked_at: Timestamp::default(),
            until_check: 0,
            misses: 0,
        }
    }

    fn address_of(&self, name: &str) -> Option<String> {
        let (before, after) = self.templates.first().filter(|_| self.is_established())?;
        Some(format!("{before}{name}{after}"))
    }

    fn is_established(&self) -> bool {
        self.witnesses.len() >= self.witnesses_needed
    }

    fn learn(&mut self, name: &str, address: &str, now: Timestamp) {
        let templates: Vec<Template> = address
            .rmatch_indices(name)
            .map(|(at, _)| (address[..at].to_owned(), address[at + name.len()..].to_owned()))
            .collect();
        self.templates.retain(|template| templates.contains(template));
        if self.templates.is_empty() {
            self.witnesses.clear();
            self.templates = templates;
        }
        if !self.templates.is_empty() && !self.witnesses.iter().any(|witness| witness == name) {
            self.witnesses.push(name.to_owned());
        }
        self.checked_at = now;
        // Runs that take their URIs in the same order must not always check the same ones.
        self.until_check = now.0.rem_euclid(20) as u32;
    }

    fn end(&mut self) {
        *self = Self::new((2 * self.witnesses_needed).min(MAX_WITNESSES));
    }
}

/// What a visit has shown of the way from a URL to its document.
pub enum Evidence<'a> {
    /// Its redirects ended at this address, where a guess would have counted or not.
    Walked {
        address: &'a str,
        is_about_it: bool,
    },
    GuessCounted,
    GuessMissed,
}

/// They are learnt anew by each process, which costs a few requests for a folder.
pub struct Patterns(Cache<String, Pattern>);

impl Patterns {
    pub fn new() -> Self {
        Self(Cache::new(SIZE))
    }

    /// The address that a URL's pattern gives.
    pub fn predict(&mut self, url: &str) -> Option<String> {
        let (folder, name) = split(url)?;
        self.0.get(folder)?.address_of(name)
    }

    /// Whether it is this URL's turn to be walked in spite of its pattern.
    pub fn is_to_be_checked(&mut self, url: &str, now: Timestamp) -> bool {
        let Some(pattern) = split(url).and_then(|(folder, _)| self.0.get_mut(folder)) else { return true };
        if pattern.until_check > 0 && now < pattern.checked_at + CHECK_EVERY {
            pattern.until_check -= 1;
            return false;
        }
        pattern.until_check = if pattern.checks < EARLY_CHECKS { 19 } else { 99 };
        pattern.checked_at = now;
        true
    }

    /// Returns whether the evidence has ended a pattern.
    pub fn observe(&mut self, url: &str, evidence: &Evidence, now: Timestamp) -> bool {
        let Some((folder, name)) = split(url) else { return false };
        // A folder whose URIs are their own addresses needs no entry.
        let is_redirected = matches!(evidence, Evidence::Walked { address, .. } if *address != url);
        let known = self.0.remove(folder).or_else(|| is_redirected.then(|| Pattern::new(FIRST_WITNESSES)));
        let Some(mut pattern) = known else { return false };
        let predicted = pattern.address_of(name);
        let has_failed = match (evidence, &predicted) {
            (Evidence::Walked { address, .. }, Some(predicted)) => {
                pattern.checks += 1;
                address != predicted
            }
            (Evidence::Walked { address, is_about_it }, None) => {
                pattern.learn(name, if is_redirected && *is_about_it { address } else { "" }, now);
                false
            }
            (Evidence::GuessMissed, Some(_)) => {
                pattern.misses += 1;
                pattern.misses >= MAX_MISSES
            }
            (Evidence::GuessCounted | Evidence::GuessMissed, _) => {
                pattern.misses = 0;
                false
            }
        };
        if has_failed {
            pattern.end();
        }
        let texts = pattern.templates.iter().map(|(before, after)| before.len() + after.len());
        let weight =
            200 + folder.len() + texts.chain(pattern.witnesses.iter().map(String::len)).sum::<usize>();
        self.0.insert(folder.to_owned(), pattern, weight);
        has_failed
    }
}

/// The folder and the name: the last segment of the path, with any slash or query that follows it.
pub fn split(url: &str) -> Option<(&str, &str)> {
    let path = url.split('?').next()?.trim_end_matches('/');
    let at = path.rfind('/').filter(|&at| !path[..at].ends_with(":/"))?;
    Some(url.split_at(at + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Timestamp = Timestamp(19);

    fn walk(patterns: &mut Patterns, name: &str, address: &str) -> bool {
        patterns.observe(
            &format!("http://a/id/{name}"),
            &Evidence::Walked { address, is_about_it: true },
            NOW,
        )
    }

    fn learnt(names: &[&str]) -> Patterns {
        let mut patterns = Patterns::new();
        for name in names {
            assert!(!walk(&mut patterns, name, &format!("https://a/data/{name}.ttl")));
        }
        patterns
    }

    #[test]
    fn three_different_uris_make_a_pattern_for_their_folder() {
        assert_eq!(learnt(&["t", "a", "a"]).predict("http://a/id/x"), None);
        let mut patterns = learnt(&["t", "a", "tt"]);
        assert_eq!(patterns.predict("http://a/id/x").as_deref(), Some("https://a/data/x.ttl"));
        assert_eq!(patterns.predict("http://a/id/deeper/x"), None);
    }

    #[test]
    fn a_surprise_ends_a_pattern_and_the_next_needs_more_witnesses() {
        let mut patterns = learnt(&["1", "2", "3"]);
        assert!(walk(&mut patterns, "4", "https://a/v2/4"));
        for n in 5..=10 {
            assert_eq!(patterns.predict("http://a/id/x"), None);
            walk(&mut patterns, &n.to_string(), &format!("https://a/v2/{n}"));
        }
        assert_eq!(patterns.predict("http://a/id/x").as_deref(), Some("https://a/v2/x"));
    }

    #[test]
    fn only_misses_in_a_row_end_a_pattern() {
        use Evidence::{GuessCounted, GuessMissed};
        let mut patterns = learnt(&["1", "2", "3"]);
        let ends = [GuessMissed, GuessMissed, GuessCounted, GuessMissed, GuessMissed, GuessMissed]
            .map(|evidence| patterns.observe("http://a/id/x", &evidence, NOW));
        assert_eq!(ends, [false, false, false, false, false, true]);
    }

    #[test]
    fn one_in_twenty_is_checked_then_one_in_a_hundred_and_one_each_day() {
        let mut patterns = learnt(&["1", "2", "3"]);
        let mut is_checked = |now| {
            patterns.is_to_be_checked("http://a/id/x", now)
                && !walk(&mut patterns, "x", "https://a/data/x.ttl")
        };
        assert_eq!((0..220).filter(|_| is_checked(NOW)).count(), 11);
        assert_eq!((0..1000).filter(|_| is_checked(NOW)).count(), 10);
        assert!(is_checked(NOW + CHECK_EVERY));
    }

    #[test]
    fn a_name_keeps_its_slash_and_query() {
        assert_eq!(split("http://a/12/"), Some(("http://a/", "12/")));
        assert_eq!(split("http://a/b/get?id=c/d"), Some(("http://a/b/", "get?id=c/d")));
        assert_eq!(split("http://a/"), None);
    }
}
