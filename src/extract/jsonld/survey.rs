//! A look at a JSON-LD document before it is expanded: the remote contexts that it needs, and the
//! part of them that it uses.
//!
//! A page uses a dozen of schema.org's thousands of terms, and the processor copies every
//! definition each time that it applies a context. So it is handed the used ones only.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use oxiri::Iri;
use serde_json::{Map, Value};

use super::contexts::Contexts;
use crate::extract::error::{ExtractError, Result};
use crate::extract::{limits, terms};
use crate::uri;

pub type Base<'a> = Option<&'a Iri<String>>;

/// A remote context, less the terms that the document has no use for.
pub struct Pruned<'a> {
    pub url: Base<'a>,
    pub context: Value,
}

#[derive(Default)]
pub struct Survey<'a> {
    /// Every key and string that could be a term, with the number of values that it may apply to.
    pub words: HashMap<&'a str, usize>,
    /// The value of each `@context` in the document.
    pub embedded: Vec<&'a Value>,
    pub remote: BTreeMap<String, Pruned<'a>>,
    /// The contexts that could not be had, and why.
    pub failed: HashMap<String, String>,
    /// How many terms the remote contexts define in all.
    pub remote_terms: usize,
    /// Words whose definitions have yet to be looked at.
    unfollowed: Vec<&'a str>,
}

impl<'a> Survey<'a> {
    /// Fails with every missing context that is known by now.
    pub fn of(document: &'a Value, base: Base<'a>, contexts: &'a Contexts) -> Result<Self> {
        let mut survey = Self::default();
        survey.note_words(document);
        find_contexts(document, &mut survey.embedded);

        let mut queue: Vec<_> = survey.embedded.iter().map(|context| (*context, base)).collect();
        let (mut seen, mut missing, mut loaded) = (BTreeSet::new(), Vec::new(), Vec::new());
        while let Some((context, base)) = queue.pop() {
            let mut references = Vec::new();
            find_references(context, &mut references);
            let iris = references.into_iter().filter_map(|reference| terms::resolve(base, reference).ok());
            for iri in iris.map(Iri::into_inner).filter(|iri| uri::wire_url(iri).is_some()) {
                if !seen.insert(iri.clone()) {
                    continue;
                }
                limits::check_contexts(seen.len())?;
                match contexts.get(&iri) {
                    None => missing.push(iri),
                    Some(Err(reason)) => drop(survey.failed.insert(iri, reason.clone())),
                    Some(Ok(parsed)) => {
                        queue.push((&parsed.context, parsed.url.as_ref()));
                        loaded.push((iri, parsed));
                    }
                }
            }
        }
        if !missing.is_empty() {
            return Err(ExtractError::NeedsContexts(missing));
        }

        survey
            .follow_definitions(loaded.iter().flat_map(|(_, parsed)| objects(&parsed.context)).collect())?;
        for (iri, parsed) in loaded {
            survey.remote_terms += objects(&parsed.context).map(Map::len).sum::<usize>();
            let pruned = Pruned { url: parsed.url.as_ref(), context: survey.prune(&parsed.context) };
            survey.remote.insert(iri, pruned);
        }
        Ok(survey)
    }

    fn note(&mut self, word: &'a str, uses: usize) {
        for word in [word].into_iter().chain(prefix_of(word)) {
            *self.words.entry(word).or_insert_with(|| {
                self.unfollowed.push(word);
                0
            }) += uses;
        }
    }

    fn note_words(&mut self, value: &'a Value) {
        match value {
            Value::String(word) => self.note(word, 1),
            Value::Array(items) => items.iter().for_each(|item| self.note_words(item)),
            Value::Object(entries) => {
                for (key, value) in entries {
                    self.note(
                        key,
                        value.as_object().map_or_else(|| leaves(value), |map| map.values().map(leaves).sum()),
                    );
                    self.note_words(value);
                }
            }
            _ => {}
        }
    }

    /// Adds the words that the definitions of used words are made of.
    fn follow_definitions(&mut self, contexts: Vec<&'a Map<String, Value>>) -> Result<()> {
        if contexts.len() > 4 * limits::CONTEXTS {
            return Err(ExtractError::more_than(
                4 * limits::CONTEXTS,
                "parts in its remote JSON-LD contexts",
            ));
        }
        self.unfollowed.push("@vocab");
        while let Some(word) = self.unfollowed.pop() {
            contexts
                .iter()
                .filter_map(|context| context.get(word))
                .for_each(|definition| self.note_words(definition));
        }
        Ok(())
    }

    fn prune(&self, context: &Value) -> Value {
        match context {
            Value::Array(parts) => parts.iter().map(|part| self.prune(part)).collect(),
            Value::Object(entries) => entries
                .iter()
                .filter(|(term, _)| term.starts_with('@') || self.words.contains_key(term.as_str()))
                .map(|(term, definition)| (term.clone(), definition.clone()))
                .collect(),
            other => other.clone(),
        }
    }
}

pub fn prefix_of(word: &str) -> Option<&str> {
    word.split_once(':').filter(|(_, suffix)| !suffix.starts_with("//")).map(|(prefix, _)| prefix)
}

/// The parts of a context, which may be one or a list.
pub fn parts(context: &Value) -> &[Value] {
    context.as_array().map_or(std::slice::from_ref(context), Vec::as_slice)
}

pub fn objects(context: &Value) -> impl Iterator<Item = &Map<String, Value>> {
    parts(context).iter().filter_map(Value::as_object)
}

fn leaves(value: &Value) -> usize {
    value.as_array().map_or(1, |items| items.iter().map(leaves).sum())
}

fn find_contexts<'a>(value: &'a Value, found: &mut Vec<&'a Value>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| find_contexts(item, found)),
        Value::Object(entries) => {
            for (key, value) in entries {
                if key == "@context" { found.push(value) } else { find_contexts(value, found) }
            }
        }
        _ => {}
    }
}

fn find_references<'a>(context: &'a Value, found: &mut Vec<&'a str>) {
    found.extend(parts(context).iter().filter_map(Value::as_str));
    for object in objects(context) {
        found.extend(object.get("@import").and_then(Value::as_str));
        for scoped in object.values().filter_map(|definition| definition.get("@context")) {
            find_references(scoped, found);
        }
    }
}
