//! The verdict on one triple.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use oxrdf::{Term, Triple};
use serde::{Deserialize, Serialize};

use super::datatypes::family_of;
use super::infer::INVALID;
use super::repair::repair;
use super::{Lists, Range, Rules, Type, is_valid};
use crate::prefixes::Prefixes;

static PREFIXES: LazyLock<Prefixes> = LazyLock::new(Prefixes::default);

/// What the filter holds back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Ill-typed triples.
    #[default]
    Filter,
    /// Ill-typed triples, and those of a property with no known range.
    Strict,
    /// Nothing: ill-typed triples are only reported.
    Open,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Filter => "filter",
            Self::Strict => "strict",
            Self::Open => "open",
        })
    }
}

impl FromStr for Mode {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        [Self::Filter, Self::Strict, Self::Open]
            .into_iter()
            .find(|mode| text.eq_ignore_ascii_case(&mode.to_string()))
            .ok_or_else(|| format!("unknown mode `{text}`; the modes are filter, strict and open"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Keep,
    /// Keep it with this object in place of its own.
    Repair(Term),
    /// Ill typed, but kept because the mode is `open`.
    Report(Reason),
    Quarantine(Reason),
}

/// Why a triple is ill typed, in words for the user.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reason {
    pub expected: String,
    pub found: String,
    pub range_from: String,
}

impl Rules {
    /// Allocates nothing for a triple that is kept, unless its range is a list.
    pub fn judge(&self, triple: &Triple, lists: &dyn Lists) -> Verdict {
        let object = &triple.object;
        let range = self.binding_range(triple.predicate.as_str());
        let fits = |term: &Term| range.map_or(self.mode != Mode::Strict, |range| range.admits(term, lists));
        let is_well_formed = !matches!(object, Term::Literal(literal) if !is_valid(literal.as_ref()));
        if is_well_formed && fits(object) {
            return Verdict::Keep;
        }
        if self.repair
            && let Term::Literal(literal) = object
            && let Some(repaired) = repair(literal.as_ref(), range.map(|range| &range.kind)).filter(fits)
        {
            return Verdict::Repair(repaired);
        }
        let reason = self.reason(object, is_well_formed, range);
        if self.mode == Mode::Open { Verdict::Report(reason) } else { Verdict::Quarantine(reason) }
    }

    /// Whether every well-formed value of these shapes is kept, so that none needs a look.
    pub fn keeps_shapes(&self, property: &str, shapes: &[(String, u64)]) -> bool {
        let range = self.binding_range(property);
        shapes.iter().filter(|(shape, _)| shape != INVALID).all(|(shape, _)| match range {
            Some(range) => Type::datatype(shape).is_subtype_of(&range.kind),
            None => self.mode != Mode::Strict,
        })
    }

    fn reason(&self, object: &Term, is_well_formed: bool, range: Option<&Range>) -> Reason {
        let datatype = PREFIXES.shorten(match object {
            Term::Literal(literal) if !is_well_formed => literal.datatype().as_str(),
            _ => family_of(object),
        });
        let (expected, range_from) = match range {
            Some(range) => {
                (range.declared.as_ref().unwrap_or(&range.kind).show(&PREFIXES), range.origin.to_string())
            }
            None if is_well_formed => ("a known range".into(), format!("none, in {} mode", self.mode)),
            None => (format!("a valid {datatype}"), "the literal's own datatype".into()),
        };
        let found = if is_well_formed { datatype } else { format!("an invalid {datatype}") };
        Reason { expected, found, range_from }
    }
}

impl Range {
    fn admits(&self, object: &Term, lists: &dyn Lists) -> bool {
        // A verdict rests on the triple's own property alone, so any IRI passes for a `range(T)`.
        self.kind.admits(object, lists, &|_, _| true)
            || matches!(object, Term::Literal(literal) if self.names.contains(literal.datatype().as_str()))
    }
}
