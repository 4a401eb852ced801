//! JSON-LD, expanded by `oxjsonld` once its contexts are at hand and its cost is known to be fair.

mod contexts;
mod cost;
pub mod json;
pub mod lines;
mod repair;
mod salvage;
mod survey;

use std::collections::{BTreeMap, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use oxjsonld::{JsonLdErrorCode, JsonLdParser, JsonLdRemoteDocument, JsonLdSyntaxError};
use oxrdf::{GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term, Triple};
use serde_json::{Value, json};

pub use self::contexts::{Contexts, RemoteContext};
pub use self::repair::repair;
use self::salvage::Salvage;
use self::survey::{Base, Survey};
pub use self::survey::{objects, parts};
use super::error::{ExtractError, Result, clip};
use super::harvest::Harvest;
use super::{limits, terms};
use crate::mend;

const SYNTAX: &str = "JSON-LD";

/// Adds the document's triples to the harvest: none of them, if it fails.
pub fn read(document: &Value, base: &str, contexts: &Contexts, harvest: &mut Harvest) -> Result<()> {
    let (text, mark) = (document.to_string(), harvest.mark());
    harvest.allow(text.len());
    match read_whole(document, &text, base, contexts, harvest) {
        Err(error @ (ExtractError::Syntax { .. } | ExtractError::Context { .. })) => {
            harvest.undo(mark);
            if Salvage::new(base, contexts, harvest, text.len()).run(document, &error) {
                return Ok(());
            }
            harvest.undo(mark);
            Err(error)
        }
        outcome => outcome,
    }
}

fn read_whole(
    document: &Value,
    text: &str,
    base: &str,
    contexts: &Contexts,
    harvest: &mut Harvest,
) -> Result<()> {
    let base = terms::base_iri(base);
    cost::check_work(harvest.context_work)?;
    let survey = Survey::of(document, base.as_ref(), contexts)?;
    harvest.remote_contexts.extend(survey.remote.keys().chain(survey.failed.keys()).cloned());
    limits::check_contexts(harvest.remote_contexts.len())?;
    cost::check(document, base.as_ref(), &survey, harvest)?;
    // Lenient, because the strict processor drops a bad IRI without a word. `validate` counts it.
    let mut expansion = expand(JsonLdParser::new().lenient(), text, base.as_ref(), &survey)?;
    for reason in &expansion.errors {
        harvest.skip(|| reason)?;
    }
    // But it also reads the nodes under an undefined key, and makes what it can of a malformed value.
    let repaired = (!expansion.errors.is_empty()).then(|| without_malformed_values(document));
    let repaired = repaired.filter(|repaired| repaired != document);
    if expansion.has_undefined_branch || repaired.is_some() {
        // The strict one must be given the terms that were mended.
        let (mut document, mut respelt) = (repaired.unwrap_or_else(|| document.clone()), HashMap::new());
        respell(&mut document, &expansion.mended, &mut respelt);
        for (lost, _) in expansion.mended.iter().filter(|(_, new)| !respelt.contains_key(*new)) {
            harvest.skip(|| format!("{lost} is malformed"))?;
        }
        expansion = expand(JsonLdParser::new(), &document.to_string(), base.as_ref(), &survey)?;
        for (_, triple) in &mut expansion.triples {
            if let Term::Literal(literal) = &mut triple.object
                && let Some(text) = respelt.get(literal.value())
            {
                *literal = match literal.language() {
                    Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag),
                    None => Literal::new_typed_literal(text, literal.datatype()),
                };
            }
        }
    }
    expansion.triples.into_iter().try_for_each(|(graph, triple)| harvest.push_in(graph, triple))?;
    harvest.number_anonymous_nodes(|label| survey.words.contains_key(format!("_:{label}").as_str()));
    Ok(())
}

/// Puts `context` in force around a document, ahead of any context of its own.
pub fn with_context(document: Value, context: Value) -> Value {
    json!({ "@context": context, "@graph": document })
}

/// The valid spelling of each IRI or language tag that was mended.
type Spellings = BTreeMap<String, String>;

#[derive(Default)]
struct Expansion {
    triples: Vec<(GraphName, Triple)>,
    errors: Vec<String>,
    mended: Spellings,
    /// Whether a key that no context defines has a node as its value.
    has_undefined_branch: bool,
}

impl Expansion {
    fn collect(quads: impl Iterator<Item = Result<Quad, JsonLdSyntaxError>>) -> Result<Self> {
        let mut expansion = Self::default();
        for quad in quads {
            match quad {
                Ok(quad) if quad.predicate.as_str().starts_with("_:") => {}
                Ok(quad) if !quad.predicate.as_str().contains(':') => {
                    expansion.has_undefined_branch |= !quad.object.is_literal();
                }
                Ok(Quad { subject, predicate, object, graph_name }) => {
                    match validate(Triple { subject, predicate, object }, &mut expansion.mended) {
                        Ok(triple) => expansion.triples.push((graph_name, triple)),
                        Err(reason) => expansion.errors.push(clip(reason)),
                    }
                }
                Err(error) if spoils_context(&error) => return Err(ExtractError::syntax(SYNTAX, error)),
                Err(error) => expansion.errors.push(clip(error)),
            }
        }
        Ok(expansion)
    }
}

fn expand(parser: JsonLdParser, text: &str, base: Base, survey: &Survey) -> Result<Expansion> {
    let documents: HashMap<_, _> = (survey.remote.iter())
        .map(|(iri, pruned)| {
            let url = pruned.url.map_or(iri.as_str(), |url| url.as_str()).to_owned();
            (iri.clone(), (url, format!(r#"{{"@context":{}}}"#, pruned.context)))
        })
        .collect();
    let unavailable = Arc::new(OnceLock::new());
    let asked_in_vain = Arc::clone(&unavailable);
    let based = base.and_then(|base| parser.clone().with_base_iri(base.as_str()).ok());
    let quads = based.unwrap_or(parser).for_slice(text).with_load_document_callback(move |iri, _| {
        let Some((url, body)) = documents.get(iri) else {
            asked_in_vain.get_or_init(|| iri.to_owned());
            return Err("only http and https contexts are read".into());
        };
        Ok(JsonLdRemoteDocument { document: body.clone().into_bytes(), document_url: url.clone() })
    });
    // After some errors the processor loses its place, and panics.
    let expansion = catch_unwind(AssertUnwindSafe(|| Expansion::collect(quads)));
    if let Some((iri, reason)) = unavailable.get().and_then(|iri| survey.failed.get_key_value(iri)) {
        return Err(ExtractError::Context { iri: iri.clone(), reason: clip(reason) });
    }
    expansion.unwrap_or_else(|_| {
        Err(ExtractError::syntax(SYNTAX, "its keywords are nested in a way that has no meaning"))
    })
}

/// Mends the strings that spell a term in full, and notes what each was, in case it is a literal too.
fn respell(json: &mut Value, mended: &Spellings, respelt: &mut HashMap<String, String>) {
    match json {
        Value::String(text) => {
            if let Some(valid) = mended.get(text) {
                respelt.insert(valid.clone(), std::mem::replace(text, valid.clone()));
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| respell(item, mended, respelt)),
        Value::Object(entries) => entries.values_mut().for_each(|value| respell(value, mended, respelt)),
        _ => {}
    }
}

/// Puts null in the place of each value whose language or datatype is not a string.
fn without_malformed_values(json: &Value) -> Value {
    let is_malformed = |key| json.get(key).is_some_and(|tag| !tag.is_string() && !tag.is_null());
    match json {
        Value::Object(entries) if entries.contains_key("@value") => {
            if is_malformed("@language") || is_malformed("@type") { Value::Null } else { json.clone() }
        }
        Value::Object(entries) => {
            entries.iter().map(|(key, value)| (key.clone(), without_malformed_values(value))).collect()
        }
        Value::Array(items) => items.iter().map(without_malformed_values).collect(),
        scalar => scalar.clone(),
    }
}

/// Without a whole context, keys would be read by whatever definitions remain, and mean something else.
fn spoils_context(error: &JsonLdSyntaxError) -> bool {
    use JsonLdErrorCode::*;
    error.code().is_some_and(|code| {
        matches!(
            code,
            LoadingDocumentFailed
                | LoadingRemoteContextFailed
                | InvalidRemoteContext
                | InvalidLocalContext
                | InvalidImportValue
                | InvalidScopedContext
                | InvalidVocabMapping
                | InvalidBaseIri
                | ContextOverflow
        )
    })
}

fn validate(mut triple: Triple, mended: &mut Spellings) -> Result<Triple, String> {
    let mut check = |node: &mut NamedNode| {
        if NamedNodeRef::new(node.as_str()).is_err() {
            let valid = NamedNode::from(terms::resolve(None, node.as_str())?);
            mended.insert(node.as_str().to_owned(), valid.as_str().to_owned());
            *node = valid;
        }
        Ok::<_, String>(())
    };
    check(&mut triple.predicate)?;
    if let NamedOrBlankNode::NamedNode(subject) = &mut triple.subject {
        check(subject)?;
    }
    match &mut triple.object {
        Term::NamedNode(object) => check(object)?,
        Term::Literal(literal) => match literal.language() {
            Some(language) => {
                // JSON-LD 1.1 leaves `@direction` out of RDF.
                let tagged = mend::tagged_literal(literal.value().to_owned(), language, None)?;
                if let Some(tag) = tagged.language().filter(|tag| !tag.eq_ignore_ascii_case(language)) {
                    mended.insert(language.to_owned(), tag.to_owned());
                }
                *literal = tagged;
            }
            None if NamedNodeRef::new(literal.datatype().as_str()).is_ok() => {}
            None => {
                let mut datatype = literal.datatype().into_owned();
                check(&mut datatype)?;
                *literal = Literal::new_typed_literal(literal.value(), datatype);
            }
        },
        Term::BlankNode(_) | Term::Triple(_) => {}
    }
    terms::each_blank_node(&mut triple, &mut |node| *node = terms::labelled_node(node.as_str()));
    Ok(triple)
}

/// Whether JSON that gives no triple is an empty graph, rather than something like `{"error": "busy"}`.
pub fn may_be_empty(document: &Value) -> bool {
    match document {
        Value::Array(items) => items.iter().all(may_be_empty),
        Value::Object(entries) => entries.keys().any(|key| key.starts_with('@')),
        _ => false,
    }
}
