//! Types and the subtype relation.

use oxrdf::Term;

use super::Lists;
use super::datatypes::{self, ANY_URI, DATE_TIME, DECIMAL, DURATION, INTEGER, LITERAL, STRING};
use super::lexical::is_number;
use super::lists::is_list_of;

/// A sum of alternatives, sorted and with none inside another, so that equivalent types are equal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Type(Vec<Alternative>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Alternative {
    /// A family of datatypes, or `rdfs:Literal`.
    Datatype(Box<str>),
    /// A literal in any custom datatype, such as a WKT geometry.
    CustomLiteral,
    /// One that is spelt as a number, such as a sum in dollars.
    CustomNumber,
    Range(Type),
    List(Type),
}

impl Type {
    pub fn datatype(iri: &str) -> Self {
        Self(vec![Alternative::Datatype(datatypes::family(iri).into())])
    }

    pub fn uri() -> Self {
        Self::datatype(ANY_URI)
    }

    pub fn string() -> Self {
        Self::datatype(STRING)
    }

    pub fn integer() -> Self {
        Self::datatype(INTEGER)
    }

    pub fn decimal() -> Self {
        Self::datatype(DECIMAL)
    }

    pub fn date_time() -> Self {
        Self::datatype(DATE_TIME)
    }

    pub fn literal() -> Self {
        Self::datatype(LITERAL)
    }

    pub(super) fn custom_literal() -> Self {
        Self(vec![Alternative::CustomLiteral])
    }

    pub(super) fn custom_number() -> Self {
        Self(vec![Alternative::CustomNumber])
    }

    pub fn anything() -> Self {
        Self::sum([Self::uri(), Self::literal()])
    }

    /// The type of the properties that allow every value of `objects`.
    pub fn range(objects: Self) -> Self {
        Self(vec![Alternative::Range(objects)])
    }

    pub fn list(members: Self) -> Self {
        Self(vec![Alternative::List(members)])
    }

    /// The least type above all of `types`.
    pub fn sum(types: impl IntoIterator<Item = Self>) -> Self {
        Self::normalised(types.into_iter().flat_map(|kind| kind.0).collect())
    }

    /// The greatest type below both, unless they have no value in common.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        let pairs = self.0.iter().flat_map(|a| other.0.iter().filter_map(|b| a.meet(b)));
        Some(Self::normalised(pairs.collect())).filter(|common| !common.0.is_empty())
    }

    fn normalised(mut all: Vec<Alternative>) -> Self {
        all.sort();
        all.dedup();
        let is_covered = |a: &Alternative| all.iter().any(|b| a != b && a.is_within(b));
        Self(all.iter().filter(|a| !is_covered(a)).cloned().collect())
    }

    pub fn is_subtype_of(&self, other: &Self) -> bool {
        self.0.iter().all(|a| other.0.iter().any(|b| a.is_within(b)))
    }

    /// For `range(T)`, the type `T`.
    pub fn objects(&self) -> Option<&Self> {
        match &self.0[..] {
            [Alternative::Range(objects)] => Some(objects),
            _ => None,
        }
    }

    /// The type of all that a value of this type can be compared with: any number, for an integer.
    pub fn comparable(&self) -> Self {
        Self::sum(self.0.iter().map(|alternative| match alternative {
            Alternative::Datatype(own) => {
                let wider = [DECIMAL, DURATION].into_iter().find(|wide| datatypes::is_within(own, wide));
                Self::datatype(wider.unwrap_or(own))
            }
            Alternative::CustomLiteral | Alternative::CustomNumber => Self::custom_literal(),
            Alternative::Range(_) | Alternative::List(_) => Self::uri(),
        }))
    }

    /// The same type, with each datatype under the name that `rename` gives it.
    #[must_use]
    pub fn renamed(&self, rename: &dyn Fn(&str) -> String) -> Self {
        Self::sum(self.0.iter().map(|alternative| match alternative {
            Alternative::Datatype(iri) => Self::datatype(&rename(iri)),
            Alternative::Range(objects) => Self::range(objects.renamed(rename)),
            Alternative::List(members) => Self::list(members.renamed(rename)),
            Alternative::CustomLiteral | Alternative::CustomNumber => Self(vec![alternative.clone()]),
        }))
    }

    pub(super) fn alternatives(&self) -> &[Alternative] {
        &self.0
    }

    pub(super) fn datatypes(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|alternative| match alternative {
            Alternative::Datatype(datatype) => Some(&**datatype),
            _ => None,
        })
    }

    pub(super) fn has_list(&self) -> bool {
        self.0.iter().any(|alternative| matches!(alternative, Alternative::List(_)))
    }

    /// Whether a well-formed term is a value of this type.
    ///
    /// `allows` says whether the property with the given IRI takes all objects of the given type.
    pub fn admits(&self, term: &Term, lists: &dyn Lists, allows: &dyn Fn(&str, &Self) -> bool) -> bool {
        let family = datatypes::family_of(term);
        self.0.iter().any(|alternative| match alternative {
            // A literal of datatype `xsd:anyURI` is both a URI and a literal.
            Alternative::Datatype(wide) if &**wide == LITERAL => term.is_literal(),
            Alternative::Datatype(wide) => datatypes::is_within(family, wide),
            Alternative::CustomLiteral => datatypes::is_custom(family),
            Alternative::CustomNumber => {
                datatypes::is_custom(family) && matches!(term, Term::Literal(it) if is_number(it.value()))
            }
            Alternative::Range(objects) => {
                matches!(term, Term::NamedNode(iri) if allows(iri.as_str(), objects))
            }
            Alternative::List(members) => is_list_of(members, term, lists),
        })
    }
}

impl Alternative {
    fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Datatype(narrow), Self::Datatype(wide)) => datatypes::is_within(narrow, wide),
            (Self::Datatype(narrow), Self::CustomLiteral) => datatypes::is_custom(narrow),
            (Self::CustomLiteral | Self::CustomNumber, Self::Datatype(wide)) => &**wide == LITERAL,
            (Self::CustomLiteral | Self::CustomNumber, Self::CustomLiteral)
            | (Self::CustomNumber, Self::CustomNumber) => true,
            (Self::Range(_) | Self::List(_), Self::Datatype(wide)) => &**wide == ANY_URI,
            (Self::Range(a), Self::Range(b)) => b.is_subtype_of(a),
            (Self::List(a), Self::List(b)) => a.is_subtype_of(b),
            _ => false,
        }
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Range(a), Self::Range(b)) => Some(Self::Range(Type::sum([a.clone(), b.clone()]))),
            (Self::List(a), Self::List(b)) => a.meet(b).map(Self::List),
            _ if self.is_within(other) => Some(self.clone()),
            _ => other.is_within(self).then(|| other.clone()),
        }
    }
}
