//! A plan's `follow` section: which links lead on.

use std::collections::BTreeSet;

use regex::Regex;
use url::Url;

use super::field::{Field, Section};
use super::{iri, network};
use crate::diagnostic::Diagnostic;
use crate::fetch::HostPattern;
use crate::namespaces::Namespaces;
use crate::path::Automaton;
use crate::prefixes::Prefixes;
use crate::uri;

#[derive(Clone, Debug)]
pub struct Follow {
    /// `None` is unlimited.
    pub depth: Option<u32>,
    /// The `predicates` followed from subject to object. If `backward` is empty too, any link is followed.
    pub forward: BTreeSet<String>,
    pub backward: BTreeSet<String>,
    pub classes: BTreeSet<String>,
    pub paths: Option<Automaton>,
    hosts: Vec<HostPattern>,
    include: Vec<Regex>,
    exclude: Vec<Regex>,
}

impl Default for Follow {
    fn default() -> Self {
        Self {
            depth: Some(0),
            forward: BTreeSet::new(),
            backward: BTreeSet::new(),
            classes: BTreeSet::new(),
            paths: None,
            hosts: Vec::new(),
            include: Vec::new(),
            exclude: Vec::new(),
        }
    }
}

impl Follow {
    /// Whether `hosts`, `include` and `exclude` let a link through. A pattern may match either spelling.
    pub fn admits(&self, iri: &str, url: &Url) -> bool {
        (self.hosts.is_empty() || self.hosts.iter().any(|pattern| pattern.matches(uri::host_of(url))))
            && (self.include.is_empty() || any_matches(&self.include, iri, url))
            && !self.excludes(iri, url)
    }

    pub fn has_patterns(&self) -> bool {
        !(self.hosts.is_empty() && self.include.is_empty() && self.exclude.is_empty())
    }

    pub fn excludes(&self, iri: &str, url: &Url) -> bool {
        any_matches(&self.exclude, iri, url)
    }

    /// [`Self::excludes`], for an IRI of any scheme.
    pub fn excludes_name(&self, iri: &str) -> bool {
        let as_a_url = || uri::wire_url(iri).is_some_and(|url| self.excludes(iri, &url));
        !self.exclude.is_empty() && (self.exclude.iter().any(|regex| regex.is_match(iri)) || as_a_url())
    }

    /// A text that changes whenever a rule does.
    pub fn fingerprint(&self) -> String {
        let Self { depth, forward, backward, classes, paths, hosts, include, exclude } = self;
        let hosts: BTreeSet<_> = hosts.iter().map(HostPattern::to_string).collect();
        let regexes = [include, exclude].map(|list| list.iter().map(Regex::as_str).collect::<BTreeSet<_>>());
        let rules = serde_json::json!([depth, forward, backward, classes, paths, hosts, regexes]);
        blake3::hash(rules.to_string().as_bytes()).to_string()
    }

    pub(super) fn read(
        section: &Section,
        prefixes: &Prefixes,
        namespaces: &Namespaces,
    ) -> Result<Self, Diagnostic> {
        let term = |text: &str| iri::any(text, prefixes).map(|iri| namespaces.rewrite(&iri));
        let classes = section.list("classes", |field| field.parse(term))?;
        let mut follow = Self {
            classes: classes.into_iter().collect(),
            paths: read_paths(section, prefixes)?.map(|paths| paths.renamed(|iri| namespaces.rewrite(iri))),
            hosts: section.list("hosts", network::host_pattern)?,
            include: section.list("include", read_regex)?,
            exclude: section.list("exclude", read_regex)?,
            ..Self::default()
        };
        section.set("depth", &mut follow.depth, |field| field.limit(0))?;
        for field in section.list("predicates", Ok)? {
            let set = if field.text()?.starts_with('^') { &mut follow.backward } else { &mut follow.forward };
            set.insert(field.parse(|text| term(text.strip_prefix('^').unwrap_or(text)))?);
        }
        Ok(follow)
    }
}

fn any_matches(patterns: &[Regex], iri: &str, url: &Url) -> bool {
    patterns.iter().any(|regex| regex.is_match(iri) || (iri != url.as_str() && regex.is_match(url.as_str())))
}

fn read_regex(field: Field) -> Result<Regex, Diagnostic> {
    let pattern = field.line_of_text()?;
    Regex::new(&pattern).map_err(|error| {
        // The library's message draws the pattern above the cause.
        let message = error.to_string();
        let cause = message.lines().last().unwrap_or_default().trim_start_matches("error: ");
        let help = if pattern.starts_with('*') {
            r"this is no file pattern: write `.*` for any text, as in '.*\.pdf$'"
        } else {
            r"to match one of `.?*+()[]{}|` itself, put `\` before it, and the pattern in single quotes"
        };
        field.mistake(format!("bad regular expression: {cause}"), help)
    })
}

fn read_paths(section: &Section, prefixes: &Prefixes) -> Result<Option<Automaton>, Diagnostic> {
    let parse = |field: Field, paths: &[&str]| {
        Automaton::parse(paths.iter().copied(), prefixes).map_err(|cause| {
            let help = "write a SPARQL property path, such as \"foaf:knows+/^dcterms:creator\"";
            field.mistake(format!("bad path: {cause}"), help)
        })
    };
    // Each is parsed alone first, so that a mistake gets its own line.
    let paths = section.list("paths", |field| {
        let path = field.text()?;
        parse(field, &[path]).map(|_| path)
    })?;
    section.get("paths").filter(|_| !paths.is_empty()).map(|field| parse(field, &paths)).transpose()
}
