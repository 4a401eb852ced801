//! A list of URIs, with a column for each of some property paths.

use anyhow::Result;
use oxrdf::{NamedNode, NamedNodeRef, Term};
use rustc_hash::FxHashSet;

use super::explain::state_of;
use crate::ledger::Ledger;
use crate::path::{Automaton, Step, Test};
use crate::publishers;
use crate::referent::stored_referent;
use crate::spreadsheet::Cell;
use crate::store::{self, Snapshot};

pub struct Columns<'a> {
    pub snapshot: &'a dyn Snapshot,
    pub ledger: &'a Ledger,
    pub paths: &'a [Automaton],
    /// The best first. Empty for all.
    pub languages: &'a [String],
}

impl Columns<'_> {
    /// The URI's state, and then the values of each path, from the URI and from the resource that it stands for.
    pub fn of(&self, iri: Option<&str>) -> Result<Vec<Cell>> {
        let mut names: Vec<_> = iri.map(str::to_owned).into_iter().collect();
        names.extend(iri.and_then(publishers::resource_shown_at));
        let mut state = None;
        for name in names.clone() {
            state = state.or(state_of(self.ledger, &name)?);
            names.extend(stored_referent(self.ledger, self.snapshot, &name)?);
        }
        let starts: Vec<_> = names.into_iter().map(|name| NamedNode::new_unchecked(name).into()).collect();
        let mut cells = vec![Cell::Text(state.unwrap_or("unknown").to_owned())];
        for path in self.paths {
            cells.push(joined(&in_best_language(ends(self.snapshot, path, &starts)?, self.languages)));
        }
        Ok(cells)
    }
}

fn ends(snapshot: &dyn Snapshot, path: &Automaton, starts: &[Term]) -> store::Result<Vec<Term>> {
    let mut pending: Vec<_> = starts.iter().map(|start| (start.clone(), Automaton::START)).collect();
    let (mut seen, mut ends) = (pending.iter().cloned().collect::<FxHashSet<_>>(), Vec::new());
    while let Some((node, state)) = pending.pop() {
        for step in path.steps(state) {
            let reached = neighbours(snapshot, &node, step)?.into_iter().map(|next| (next, step.to));
            pending.extend(reached.filter(|walk| seen.insert(walk.clone())));
        }
        ends.extend(path.accepts(state).then_some(node));
    }
    Ok(ends)
}

fn neighbours(snapshot: &dyn Snapshot, node: &Term, step: &Step) -> store::Result<Vec<Term>> {
    let property = match &step.test {
        Test::Is(property) => Some(NamedNodeRef::new_unchecked(property)),
        Test::IsNoneOf(_) => None,
    };
    let quads = match node {
        _ if step.backward => snapshot.quads(None, property, Some(node.as_ref()), None),
        Term::NamedNode(subject) => snapshot.quads(Some(subject.as_ref()), property, None, None),
        _ => return Ok(Vec::new()),
    };
    let mut found = Vec::new();
    for quad in quads {
        let quad = quad?;
        if step.matches(quad.predicate.as_str()) {
            found.push(if step.backward { quad.subject.into() } else { quad.object });
        }
    }
    Ok(found)
}

/// Keeps the values in the first of the languages that has any, and those that have no language.
fn in_best_language(mut values: Vec<Term>, languages: &[String]) -> Vec<Term> {
    let best =
        languages.iter().find(|wanted| values.iter().filter_map(language).any(|tag| is_in(tag, wanted)));
    if !languages.is_empty() {
        values.retain(|value| language(value).is_none_or(|tag| best.is_some_and(|best| is_in(tag, best))));
    }
    values
}

fn language(term: &Term) -> Option<&str> {
    if let Term::Literal(literal) = term { literal.language() } else { None }
}

/// As SPARQL's `langMatches`: `en` takes `en-GB`.
fn is_in(tag: &str, range: &str) -> bool {
    range == "*"
        || tag.split_at_checked(range.len()).is_some_and(|(start, rest)| {
            start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
        })
}

fn joined(values: &[Term]) -> Cell {
    let mut cells: Vec<_> = values.iter().map(Cell::from).collect();
    cells.sort_by(|a, b| a.text().cmp(b.text()));
    cells.dedup_by(|a, b| a.text() == b.text());
    match &cells[..] {
        [only] => only.clone(),
        cells => Cell::Text(cells.iter().map(Cell::text).collect::<Vec<_>>().join(" | ")),
    }
}
