//! The links of a document, by the `predicates` and `classes` of a plan.

use oxrdf::Triple;
use oxrdf::vocab::rdf;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::paging;
use crate::plan::Follow;
use crate::referent::ends;
use crate::skolem::is_skolem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<'a> {
    pub iri: &'a str,
    pub triple: &'a Triple,
    /// Whether `predicates` and `classes` let the crawl take it.
    pub is_wanted: bool,
}

/// The subjects and objects of `triples` that could be fetched, classes after `rdf:type` aside.
pub fn links<'a>(follow: &'a Follow, triples: &'a [&'a Triple]) -> impl Iterator<Item = Link<'a>> {
    let any_property = follow.forward.is_empty() && follow.backward.is_empty();
    let members = (!follow.classes.is_empty()).then(|| class_members(follow, triples));
    triples.iter().flat_map(move |&triple| {
        let property = triple.predicate.as_str();
        let (subject, object) = ends(triple);
        let link = |from: Option<&str>, to: Option<&'a str>, is_named: bool| {
            let may_leave =
                members.as_ref().is_none_or(|members| from.is_some_and(|iri| members.contains(iri)));
            let iri = to.filter(|iri| is_on_the_web(iri))?;
            Some(Link { iri, triple, is_wanted: may_leave && (any_property || is_named) })
        };
        let is_forward = follow.forward.contains(property);
        let target = if is_forward {
            paging::target(triple)
        } else {
            object.filter(|_| triple.predicate != rdf::TYPE)
        };
        [link(object, subject, follow.backward.contains(property)), link(subject, target, is_forward)]
            .into_iter()
            .flatten()
    })
}

/// The end of a list is syntax, like a blank node, and nothing to look up.
pub fn is_on_the_web(iri: &str) -> bool {
    iri.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("http"))
        && !is_skolem(iri)
        && iri != rdf::NIL.as_str()
}

/// The resources of the plan's classes, with the blank nodes that hang on them, such as list cells.
fn class_members<'a>(follow: &Follow, triples: &[&'a Triple]) -> FxHashSet<&'a str> {
    let mut blank_children = FxHashMap::<&str, Vec<&str>>::default();
    let mut unvisited = Vec::new();
    for triple in triples {
        let (Some(subject), Some(object)) = ends(triple) else { continue };
        if triple.predicate == rdf::TYPE && follow.classes.contains(object) {
            unvisited.push(subject);
        } else if is_skolem(object) {
            blank_children.entry(subject).or_default().push(object);
        }
    }
    let mut members = FxHashSet::default();
    while let Some(member) = unvisited.pop() {
        members.insert(member);
        unvisited.extend(blank_children.remove(member).unwrap_or_default());
    }
    members
}
