//! Estimates what expanding a JSON-LD document will cost, since the processor cannot be stopped
//! once it has begun.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use super::survey::{Base, Survey, objects, parts, prefix_of};
use crate::extract::error::{ExtractError, Result};
use crate::extract::harvest::Harvest;
use crate::extract::{limits, terms};

/// Contexts inside contexts, remote or scoped, which the processor follows by recursion.
const CONTEXT_NESTING: usize = 4 * limits::CONTEXT_CHAIN;

pub fn check(document: &Value, base: Base, survey: &Survey, harvest: &mut Harvest) -> Result<()> {
    let embedded = survey.embedded.iter().map(|context| (*context, base));
    let remote = survey.remote.values().map(|pruned| (&pruned.context, pruned.url));
    let mut definitions = Definitions::default();
    for (context, base) in embedded.clone().chain(remote) {
        definitions.collect(context, base)?;
    }

    let size = definitions.terms.values().map(|term| term.size).sum::<usize>().max(16);
    harvest.context_work += survey.remote_terms;
    let mut work = Work { survey, size, done: &mut harvest.context_work, chain: Vec::new(), growth: 0 };
    let scoped =
        definitions.scoped.iter().map(|((term, context), base)| (*context, *base, survey.words.get(term)));
    let mut growth = 0;
    for (context, base, uses) in embedded.map(|(context, base)| (context, base, Some(&1))).chain(scoped) {
        work.apply(context, base, uses.copied().unwrap_or(0).max(1), 0)?;
        growth = growth.max(std::mem::take(&mut work.growth));
    }

    let longest =
        definitions.longest_iri()?.max(base.map_or(0, |base| base.len())) + growth * limits::JSON_NESTING;
    harvest.afford(definitions.repeated_text(document, longest))
}

pub fn check_work(done: usize) -> Result<()> {
    if done > limits::CONTEXT_WORK {
        return Err(ExtractError::Limit("it applies its JSON-LD contexts too often".into()));
    }
    Ok(())
}

/// All that the contexts say of one term.
#[derive(Default)]
struct Term<'a> {
    size: usize,
    iri_length: usize,
    refers_to: HashSet<&'a str>,
}

#[derive(Default)]
struct Definitions<'a> {
    terms: HashMap<&'a str, Term<'a>>,
    /// By term and content, so that a context which every node repeats counts once.
    scoped: HashMap<(&'a str, &'a Value), Base<'a>>,
    id_aliases: HashSet<&'a str>,
}

impl<'a> Definitions<'a> {
    fn collect(&mut self, context: &'a Value, base: Base<'a>) -> Result<()> {
        for (name, definition) in objects(context).flatten() {
            let term = self.terms.entry(name).or_default();
            term.size = term.size.max(size_of(definition) + name.len() / 64);
            term.refers_to.extend(prefix_of(name));
            let entries = ["@id", "@type", "@reverse", "@language", "@index"].map(|key| definition.get(key));
            for iri in entries.into_iter().flatten().chain([definition]).filter_map(Value::as_str) {
                limits::check_namespace(iri.len())?;
                term.iri_length = term.iri_length.max(iri.len());
                term.refers_to
                    .extend([iri].into_iter().chain(prefix_of(iri)).filter(|word| !word.starts_with('@')));
                if iri == "@id" && definition.get("@type").is_none() {
                    self.id_aliases.insert(name);
                }
            }
            term.refers_to.remove(name.as_str());
            if let Some(scoped) = definition.get("@context") {
                self.scoped.insert((name, scoped), base);
                self.collect(scoped, base)?;
            }
        }
        Ok(())
    }

    fn longest_iri(&self) -> Result<usize> {
        let mut known = HashMap::new();
        self.terms.keys().try_fold(0, |longest, name| Ok(self.expansion(name, 0, &mut known)?.1.max(longest)))
    }

    /// How many terms lead from `name` to an IRI, and how long that can be.
    fn expansion(
        &self,
        name: &'a str,
        depth: usize,
        known: &mut HashMap<&'a str, (usize, usize)>,
    ) -> Result<(usize, usize)> {
        let Some(term) = self.terms.get(name) else { return Ok((0, 0)) };
        let (mut steps, mut length) = known.get(name).copied().unwrap_or_default();
        if depth + steps.max(1) > limits::TERM_CHAIN {
            return Err(ExtractError::more_than(
                limits::TERM_CHAIN,
                "JSON-LD terms that each rest on the next",
            ));
        }
        if steps == 0 {
            for other in &term.refers_to {
                let (other_steps, other_length) = self.expansion(other, depth + 1, known)?;
                steps = steps.max(other_steps);
                length = length.max(other_length);
            }
            steps += 1;
            length += term.iri_length;
            known.insert(name, (steps, length));
        }
        Ok((steps, length))
    }

    /// The text that the triples repeat: for each value, the longest name that it hangs from.
    fn repeated_text(&self, value: &Value, longest: usize) -> usize {
        let sum = |sum: usize, text| sum.saturating_add(text);
        match value {
            Value::Array(items) => items.iter().map(|item| self.repeated_text(item, longest)).fold(0, sum),
            Value::Object(entries) => {
                let longest = longest.max(self.id_length(entries));
                let content = entries.iter().filter(|(key, _)| *key != "@context");
                content
                    .map(|(key, value)| self.repeated_text(value, longest.max(key.len())))
                    .fold(longest, sum)
            }
            _ => longest,
        }
    }

    fn id_length(&self, node: &Map<String, Value>) -> usize {
        let ids = node.iter().filter(|(key, _)| *key == "@id" || self.id_aliases.contains(key.as_str()));
        ids.filter_map(|(_, id)| id.as_str()).map(str::len).max().unwrap_or(0)
    }
}

fn size_of(value: &Value) -> usize {
    1 + match value {
        Value::String(text) => text.len() / 64,
        Value::Array(items) => items.iter().map(size_of).sum(),
        Value::Object(entries) => entries.iter().map(|(key, value)| key.len() / 64 + size_of(value)).sum(),
        _ => 0,
    }
}

/// Counts the times that the processor will copy the definitions.
struct Work<'a> {
    survey: &'a Survey<'a>,
    size: usize,
    done: &'a mut usize,
    /// The remote contexts that are being applied.
    chain: Vec<&'a str>,
    /// How much relative `@base` and `@vocab` entries have added to every IRI.
    growth: usize,
}

impl Work<'_> {
    fn apply(&mut self, context: &Value, base: Base, times: usize, depth: usize) -> Result<()> {
        if depth > CONTEXT_NESTING {
            return Err(ExtractError::more_than(CONTEXT_NESTING, "levels of JSON-LD contexts"));
        }
        for part in parts(context) {
            *self.done = self.done.saturating_add(self.size.saturating_mul(times));
            check_work(*self.done)?;
            if let Some(reference) = part.as_str().or_else(|| part.get("@import")?.as_str()) {
                self.apply_remote(reference, base, times, depth)?;
            }
            let iris = ["@base", "@vocab"].into_iter().filter_map(|key| part.get(key)?.as_str());
            self.growth += iris.filter(|iri| terms::is_relative(iri)).map(str::len).sum::<usize>();
            for scoped in objects(part).flatten().filter_map(|(_, definition)| definition.get("@context")) {
                for part in parts(scoped) {
                    // A scoped context may name the context that it stands in.
                    if part.as_str().is_none_or(|reference| !self.is_applying(reference, base)) {
                        self.apply(part, base, times, depth + 1)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn is_applying(&self, reference: &str, base: Base) -> bool {
        terms::resolve(base, reference).is_ok_and(|iri| self.chain.contains(&iri.as_str()))
    }

    fn apply_remote(&mut self, reference: &str, base: Base, times: usize, depth: usize) -> Result<()> {
        let iri = terms::resolve(base, reference).ok();
        let Some((iri, pruned)) = iri.and_then(|iri| self.survey.remote.get_key_value(iri.as_str())) else {
            return Ok(());
        };
        if self.chain.len() >= limits::CONTEXT_CHAIN {
            return Err(ExtractError::more_than(
                limits::CONTEXT_CHAIN,
                "JSON-LD contexts that each name the next",
            ));
        }
        self.chain.push(iri);
        self.apply(&pruned.context, pruned.url, times, depth + 1)?;
        self.chain.pop();
        Ok(())
    }
}
