//! Namespaces that a plan has rewritten on the way in, so that two spellings of one become the same.

use std::cmp::Reverse;
use std::fmt;
use std::sync::Arc;

use oxrdf::{Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use crate::skolem::is_skolem;

/// Pairs of a start and its replacement, the longest start first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Namespaces(Arc<[(String, String)]>);

impl Namespaces {
    pub fn new(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        // What is in the new namespace already stays, even if that lies inside the old one.
        let with_fixed_point = |(old, new): (String, String)| [(old, new.clone()), (new.clone(), new)];
        let mut pairs: Vec<_> = pairs.into_iter().flat_map(with_fixed_point).collect();
        pairs.sort_by_cached_key(|pair| (Reverse(pair.0.len()), pair.clone()));
        pairs.dedup();
        Self(pairs.into())
    }

    /// The IRI as it is stored.
    pub fn rewrite(&self, iri: &str) -> String {
        self.changed(iri).map_or_else(|| iri.to_owned(), NamedNode::into_string)
    }

    pub fn rewrite_triple(&self, triple: &mut Triple) {
        if self.0.is_empty() {
            return;
        }
        let rewrite = |node: &mut NamedNode| {
            if let Some(new) = self.changed(node.as_str()) {
                *node = new;
            }
        };
        if let NamedOrBlankNode::NamedNode(subject) = &mut triple.subject {
            rewrite(subject);
        }
        rewrite(&mut triple.predicate);
        match &mut triple.object {
            Term::NamedNode(object) => rewrite(object),
            Term::Literal(literal) if literal.language().is_none() => {
                if let Some(datatype) = self.changed(literal.datatype().as_str()) {
                    *literal = Literal::new_typed_literal(literal.value(), datatype);
                }
            }
            Term::Triple(inner) => self.rewrite_triple(inner),
            Term::Literal(_) | Term::BlankNode(_) => {}
        }
    }

    fn changed(&self, iri: &str) -> Option<NamedNode> {
        let (old, new) = self.0.iter().find(|(old, _)| iri.starts_with(old))?;
        (old != new && !is_skolem(iri)).then(|| NamedNode::new([new, &iri[old.len()..]].concat()).ok())?
    }
}

/// The ledger keeps a digest of this. It is empty if nothing is rewritten.
impl fmt::Display for Namespaces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(old, new)| write!(f, " <{old}> <{new}>"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_namespace_wins_and_rewriting_twice_changes_nothing() {
        let pairs = [("http://a/", "http://a/v2/"), ("http://a/terms/", "http://b/#")];
        let namespaces = Namespaces::new(pairs.map(|(old, new)| (old.to_owned(), new.to_owned())));
        for (iri, expected) in [
            ("http://a/x", "http://a/v2/x"),
            ("http://a/terms/x", "http://b/#x"),
            ("http://a/terms/x#no-second-fragment", "http://a/terms/x#no-second-fragment"),
            ("http://c/x", "http://c/x"),
        ] {
            assert_eq!([namespaces.rewrite(iri), namespaces.rewrite(expected)], [expected; 2]);
        }
    }
}
