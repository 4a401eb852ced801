//! The reader that Oxigraph's own queries use, which works on ids and not on strings.
//!
//! Oxigraph hands it out only inside a bound query, whose evaluator can be neither stopped, nor told of
//! aliases, nor made to merge graphs. So this takes it out. Once Oxigraph has a getter, use that.

use std::cell::Cell;
use std::convert::Infallible;
use std::mem::{self, ManuallyDrop};
use std::{iter, ptr};

use oxigraph::sparql::{BoundPreparedSparqlQuery, PreparedSparqlQuery, SparqlEvaluator};
use oxrdf::Term;
use spareval::{InternalQuad, QueryableDataset};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

pub trait Bound {
    type Dataset;
}

impl<'a, D: QueryableDataset<'a>> Bound for BoundPreparedSparqlQuery<'a, D> {
    type Dataset = D;
}

pub type View<'a> = <BoundPreparedSparqlQuery<'a> as Bound>::Dataset;

/// The view of whichever store or transaction `bind` binds a query to.
pub fn view<'a>(bind: impl FnOnce(PreparedSparqlQuery) -> BoundPreparedSparqlQuery<'a>) -> View<'a> {
    let query = Query::Ask { dataset: None, pattern: GraphPattern::default(), base_iri: None };
    let bound = bind(SparqlEvaluator::new().for_query(query));
    // SAFETY: the two types differ only by a transparent wrapper around one field. rustc orders fields by
    // their size, alignment and niche, which the wrapper keeps, so it lays both out alike. The language
    // does not promise that (`-Z randomize-layout` breaks it), but every test of a query depends on it.
    drop(unsafe {
        mem::transmute::<BoundPreparedSparqlQuery<'a>, BoundPreparedSparqlQuery<'a, Handover<'a>>>(bound)
    });
    let left = LEFT_BEHIND.replace(ptr::null_mut());
    assert!(!left.is_null(), "a bound query no longer owns its dataset");
    // SAFETY: the line above dropped a `Handover<'a>`, which left this box of a `View<'a>`.
    *unsafe { Box::from_raw(left.cast()) }
}

thread_local! {
    static LEFT_BEHIND: Cell<*mut ()> = const { Cell::new(ptr::null_mut()) };
}

/// Leaves the view behind when it is dropped.
#[repr(transparent)]
struct Handover<'a>(ManuallyDrop<View<'a>>);

impl Drop for Handover<'_> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let view = unsafe { ManuallyDrop::take(&mut self.0) };
        LEFT_BEHIND.set(Box::into_raw(Box::new(view)).cast());
    }
}

/// An empty dataset, since a bound query can hold nothing else.
impl<'a> QueryableDataset<'a> for Handover<'a> {
    type InternalTerm = Term;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        _: Option<&Term>,
        _: Option<&Term>,
        _: Option<&Term>,
        _: Option<Option<&Term>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Term>, Infallible>> + use<'a> {
        iter::empty()
    }

    fn internalize_term(&self, term: Term) -> Result<Term, Infallible> {
        Ok(term)
    }

    fn externalize_term(&self, term: Term) -> Result<Term, Infallible> {
        Ok(term)
    }
}
