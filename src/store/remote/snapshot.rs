//! Reading a remote store. HTTP offers no snapshots, so each request sees the data as it is then.

use std::iter;

use oxrdf::{NamedNode, NamedNodeRef, Quad, Term, TermRef, Triple};

use super::registry::{Entry, occupied};
use super::select::Select;
use super::{Remote, dialect};
use crate::store::terms::stored_term;
use crate::store::{Result, Snapshot, Stream};

/// A longer object is not put into a query, but compared here.
const MAX_OBJECT_BYTES: usize = 4000;

#[derive(Default)]
struct Pattern {
    subject: Option<NamedNode>,
    predicate: Option<NamedNode>,
    object: Option<Term>,
}

fn flatten<'a, T: 'a>(stream: Result<Stream<'a, T>>) -> Stream<'a, T> {
    stream.unwrap_or_else(|error| Box::new(iter::once(Err(error))))
}

impl Remote {
    pub(super) fn triples_of(&self, entry: &Entry) -> Stream<'_, Triple> {
        let quads = flatten(self.matches(Pattern::default(), Some(entry.clone())));
        Box::new(quads.map(|quad| quad.map(Triple::from)))
    }

    /// The matches in one graph, or else in all graphs.
    fn matches(&self, pattern: Pattern, within: Option<Entry>) -> Result<Stream<'_, Quad>> {
        let Pattern { subject, predicate, object } = pattern;
        let sent_object = match &object {
            Some(object) => Some(self.dialect()?.text(object.as_ref())),
            None => None,
        };
        // A SELECT needs a variable, and the predicate narrows the search least.
        let is_closed = within.is_some() && subject.is_some() && object.is_some();
        let slots = [
            ("g", within.as_ref().map(|entry| entry.remote_name.to_string())),
            ("s", subject.as_ref().map(ToString::to_string)),
            ("p", predicate.as_ref().filter(|_| !is_closed).map(ToString::to_string)),
            ("o", sent_object.filter(|text| text.len() <= MAX_OBJECT_BYTES)),
        ];
        let is_open = slots.each_ref().map(|(_, constant)| constant.is_none());
        let variables =
            slots.iter().filter(|(_, constant)| constant.is_none()).map(|(name, _)| *name).collect();
        let [g, s, p, o] = slots.map(|(name, constant)| constant.unwrap_or_else(|| format!("?{name}")));
        let filter = if within.is_some() { String::new() } else { self.registry.filter() };
        let rows = self
            .queries
            .select(Select { variables, pattern: format!("GRAPH {g} {{ {s} {p} {o} }} {filter}") });

        let graph = within.map(|entry| entry.graph);
        let iri = |found: Option<Term>, given: &Option<NamedNode>| match found {
            Some(term) => NamedNode::try_from(term).map_err(|error| self.queries.nonsense(error)),
            None => given.clone().ok_or_else(|| self.queries.nonsense("a value is missing")),
        };
        let to_quad = move |row: Vec<Term>| -> Result<Option<Quad>> {
            let mut row = row.into_iter();
            let [g, s, p, o] = is_open.map(|is_open| if is_open { row.next() } else { None });
            let (s, p, o) = (iri(s, &subject)?, iri(p, &predicate)?, o.map(dialect::unwrap));
            let differs = predicate.as_ref().is_some_and(|given| *given != p)
                || (object.is_some() && o.is_some() && o != object);
            let Some(o) = o.or_else(|| object.clone()).filter(|_| !differs) else { return Ok(None) };
            let graph = match &graph {
                Some(graph) => graph.clone(),
                None => self.registry.graph_called(&self.queries, iri(g, &None)?)?,
            };
            Ok(Some(Quad::new(s, p, o, graph)))
        };
        Ok(Box::new(rows.filter_map(move |row| row.and_then(&to_quad).transpose())))
    }
}

impl Snapshot for &Remote {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        // Terms go into the text of a query, where a blank node would match anything.
        let object = object.map(|object| stored_term(object.into_owned()));
        let are_iris = [subject, predicate, graph].into_iter().flatten().all(|iri| is_iri(iri.as_str()));
        if !are_iris || !object.as_ref().is_none_or(is_constant) {
            return Box::new(iter::empty());
        }
        let pattern =
            Pattern { subject: subject.map(Into::into), predicate: predicate.map(Into::into), object };
        match (graph.map(NamedNode::from), &pattern) {
            (Some(graph), _) => flatten(self.registry.entry_for_reading(&self.queries, &graph).and_then(
                |entry| match entry {
                    Some(entry) => self.matches(pattern, Some(entry)),
                    None => Ok(Box::new(iter::empty())),
                },
            )),
            // Graph by graph, a full scan takes linear time whatever the server's cap on rows.
            (None, Pattern { subject: None, predicate: None, object: None }) => {
                Box::new(self.registry.all(&self.queries).flat_map(|entry| {
                    flatten(entry.and_then(|entry| self.matches(Pattern::default(), Some(entry))))
                }))
            }
            (None, _) => flatten(self.matches(pattern, None)),
        }
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        Box::new(self.registry.all(&self.queries).map(|entry| entry.map(|entry| entry.graph)))
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> Result<bool> {
        if !is_iri(name.as_str()) {
            return Ok(false);
        }
        let Some(entry) = self.registry.entry_for_reading(&self.queries, &name.into_owned())? else {
            return Ok(false);
        };
        Ok(!occupied(&self.queries, &[entry.remote_name])?.is_empty())
    }
}

fn is_iri(text: &str) -> bool {
    NamedNodeRef::new(text).is_ok()
}

/// Whether the term is well formed and has no blank node, as all stored terms are.
fn is_constant(term: &Term) -> bool {
    match term {
        Term::NamedNode(iri) => is_iri(iri.as_str()),
        Term::BlankNode(_) => false,
        Term::Literal(literal) => is_iri(literal.datatype().as_str()),
        Term::Triple(triple) => {
            is_constant(&triple.subject.clone().into())
                && is_iri(triple.predicate.as_str())
                && is_constant(&triple.object)
        }
    }
}
