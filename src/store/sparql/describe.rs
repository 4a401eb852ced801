//! `DESCRIBE`: what is said of some resources, and of the blank nodes below them.
//!
//! spareval has this too, but does not know a blank node once it has become a skolem IRI.

use std::iter;

use oxrdf::{NamedNode, Term, Triple};
use rustc_hash::FxHashSet;
use spareval::{QueryEvaluationError, QuerySolutionIter, QueryableDataset};

use super::dataset::{Dataset, Store};
use super::guard::or_abort;

const SKOLEM_PATH: &str = "/.well-known/genid/";

/// Describes each IRI in the solutions once.
pub fn describe<'a, S: Store<'a>>(
    mut solutions: QuerySolutionIter<'a>,
    dataset: Dataset<'a, S>,
) -> impl Iterator<Item = Result<Triple, QueryEvaluationError>> + 'a {
    let mut agenda = Agenda::default();
    let mut statements = None;
    iter::from_fn(move || {
        loop {
            if let Some(Ok(quad)) = statements.as_mut().and_then(Iterator::next) {
                let spareval::InternalQuad { subject, predicate, object, .. } = quad;
                let [Ok(subject), Ok(predicate), Ok(object)] =
                    [subject, predicate, object].map(|term| dataset.externalize_term(term));
                if let Term::NamedNode(iri) = &object
                    && iri.as_str().contains(SKOLEM_PATH)
                {
                    agenda.add(iri);
                }
                return Some(Ok(or_abort(Triple::from_terms(subject, predicate, object))));
            }
            if let Some(resource) = agenda.waiting.pop() {
                let Ok(resource) = dataset.internalize_term(resource.into());
                statements =
                    Some(dataset.internal_quads_for_pattern(Some(&resource), None, None, Some(None)));
                continue;
            }
            for value in or_abort(solutions.next()?).values().iter().flatten() {
                if let Term::NamedNode(iri) = value {
                    agenda.add(iri);
                }
            }
        }
    })
}

#[derive(Default)]
struct Agenda {
    seen: FxHashSet<NamedNode>,
    waiting: Vec<NamedNode>,
}

impl Agenda {
    fn add(&mut self, resource: &NamedNode) {
        if self.seen.insert(resource.clone()) {
            self.waiting.push(resource.clone());
        }
    }
}
