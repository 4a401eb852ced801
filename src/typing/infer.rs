//! Learns a range from the values that a property has.

use oxrdf::Term;

use super::datatypes::{DECIMAL, DURATION, family_of, is_custom, is_within};
use super::{Type, is_valid};
use crate::prefixes::Prefixes;

/// Fewer values than this show nothing.
const MINIMUM_SAMPLE: u128 = 20;
/// The share of the values, in percent, that an inferred range must cover.
const MAJORITY: u128 = 90;
/// More custom datatypes than this are not proposed one by one.
const FEW_DATATYPES: usize = 3;

pub(super) const INVALID: &str = "invalid";

/// A stable name for an object's own type, whatever its property.
pub fn shape_of(object: &Term) -> &str {
    match object {
        Term::Literal(literal) if !is_valid(literal.as_ref()) => INVALID,
        _ => family_of(object),
    }
}

/// The least datatype that covers a clear majority of the well-formed values, counted by [`shape_of`].
pub fn infer(counts: &[(String, u64)]) -> Option<Type> {
    majority(counts, MINIMUM_SAMPLE)
}

/// A range to propose to a person, from any sample: the majority's type, else the sum of all.
pub fn suggest(counts: &[(String, u64)]) -> Option<Type> {
    let shapes: Vec<_> = counts.iter().map(|(shape, _)| shape).filter(|shape| *shape != INVALID).collect();
    let sum = || (!shapes.is_empty()).then(|| Type::sum(shapes.iter().map(|shape| Type::datatype(shape))));
    majority(counts, 1).or_else(sum)
}

/// The range that a plan must give to let in the well-formed values that `range` holds back, if there are any.
pub fn admitting(range: Option<&Type>, counts: &[(String, u64)], held_back: u64) -> Option<Type> {
    let (invalid, valid): (Vec<_>, Vec<_>) = counts.iter().partition(|(shape, _)| shape == INVALID);
    if invalid.iter().any(|(_, count)| *count >= held_back) {
        return None;
    }
    let has_many = valid.iter().filter(|(shape, _)| is_custom(shape)).count() > FEW_DATATYPES;
    let prefixes = Prefixes::default();
    let as_a_plan_writes_it = |shape: &str| {
        let kind = Type::datatype(shape);
        let can_be_named = Type::parse(&kind.show(&prefixes), &prefixes).is_ok_and(|read| read == kind);
        match is_custom(shape) {
            true if has_many || !can_be_named => Type::custom_literal(),
            false if !can_be_named => Type::literal(),
            _ => kind,
        }
    };
    Some(Type::sum(valid.iter().map(|(shape, _)| as_a_plan_writes_it(shape)).chain(range.cloned())))
}

fn majority(counts: &[(String, u64)], minimum_sample: u128) -> Option<Type> {
    let sample =
        || counts.iter().filter(|(shape, _)| shape != INVALID).map(|(s, n)| (s.as_str(), u128::from(*n)));
    let total: u128 = sample().map(|(_, count)| count).sum();
    let (commonest, _) = sample().max_by_key(|&(_, count)| count).filter(|_| total >= minimum_sample)?;
    let covered = |wide| sample().filter(|(shape, _)| is_within(shape, wide)).map(|(_, n)| n).sum::<u128>();
    // Only these two datatypes have others below them.
    let mut candidates = [commonest, DECIMAL, DURATION].into_iter();
    candidates.find(|candidate| covered(candidate) * 100 >= total * MAJORITY).map(Type::datatype)
}
