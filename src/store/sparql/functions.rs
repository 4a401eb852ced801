//! The functions that queries can call beyond those of spareval.

use std::cell::RefCell;
use std::mem;
use std::sync::LazyLock;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, Term};
use regex::{Regex, RegexBuilder};
use spareval::QueryEvaluator;
use spargebra::algebra::{Expression, Function};

use super::guard;

/// `(lat1, long1, lat2, long2)` in degrees, to kilometres along a great circle.
pub const HAVERSINE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:haversine");
const REPLACE: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:replace");
const CHECKED: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:ldcrawl:checked");
const EARTH_RADIUS_KM: f64 = 6371.0088;
/// As spareval has it for `REGEX`.
const MAX_REGEX_BYTES: usize = 1_000_000;
const MAX_CACHED_REGEXES: usize = 32;

pub static EVALUATOR: LazyLock<QueryEvaluator> = LazyLock::new(|| {
    let own = QueryEvaluator::new()
        .with_custom_function(HAVERSINE.into(), haversine)
        .with_custom_function(REPLACE.into(), replace)
        .with_custom_function(CHECKED.into(), checked);
    spargeo::GEOSPARQL_EXTENSION_FUNCTIONS
        .into_iter()
        .fold(own, |evaluator, (name, function)| evaluator.with_custom_function(name.into(), function))
});

/// The functions that queries can call beyond those of SPARQL itself.
pub fn extension_functions() -> impl Iterator<Item = NamedNodeRef<'static>> {
    spargeo::GEOSPARQL_EXTENSION_FUNCTIONS.into_iter().map(|(name, _)| name).chain([HAVERSINE])
}

/// Two functions multiply text without reading a term, so that the guard would see it too late.
pub fn guard_growth(expression: &mut Expression) {
    match expression {
        Expression::FunctionCall(function @ Function::Replace, _) => {
            *function = Function::Custom(REPLACE.into())
        }
        Expression::FunctionCall(function @ Function::EncodeForUri, arguments) => {
            let call = mem::replace(function, Function::Custom(CHECKED.into()));
            *arguments = vec![Expression::FunctionCall(call, mem::take(arguments))];
        }
        _ => {}
    }
}

fn checked(arguments: &[Term]) -> Option<Term> {
    let [Term::Literal(text)] = arguments else { return None };
    guard::check_room_for_text(text.value().len());
    Some(text.clone().into())
}

/// SPARQL's `REPLACE`, which looks at the limits before each match.
fn replace(arguments: &[Term]) -> Option<Term> {
    let (text, pattern, replacement, flags) = match arguments {
        [Term::Literal(text), pattern, replacement] => (text, pattern, replacement, ""),
        [Term::Literal(text), pattern, replacement, flags] => (text, pattern, replacement, string(flags)?),
        _ => return None,
    };
    if text.language().is_none() && text.datatype() != xsd::STRING {
        return None;
    }
    let (source, replacement) = (text.value(), string(replacement)?);
    let references = replacement.matches('$').count();
    let (mut result, mut copied) = (String::new(), 0);
    with_regex(string(pattern)?, flags, |regex| {
        for captures in regex.captures_iter(source) {
            let found = captures.get_match();
            guard::check_room_for_text(
                references.saturating_mul(found.len()).saturating_add(replacement.len()),
            );
            result.push_str(&source[copied..found.start()]);
            captures.expand(replacement, &mut result);
            copied = found.end();
        }
    })?;
    result.push_str(&source[copied..]);
    guard::check_room_for_text(result.len());
    Some(Term::Literal(match (text.language(), text.direction()) {
        (None, _) => result.into(),
        (Some(language), None) => Literal::new_language_tagged_literal_unchecked(result, language),
        (Some(language), Some(direction)) => {
            Literal::new_directional_language_tagged_literal_unchecked(result, language, direction)
        }
    }))
}

fn string(term: &Term) -> Option<&str> {
    match term {
        Term::Literal(literal) if literal.datatype() == xsd::STRING => Some(literal.value()),
        _ => None,
    }
}

/// `None` if the pattern or its flags are not valid.
fn with_regex<T>(pattern: &str, flags: &str, work: impl FnOnce(&Regex) -> T) -> Option<T> {
    thread_local! {
        static RECENT: RefCell<Vec<(String, String, Regex)>> = const { RefCell::new(Vec::new()) };
    }
    // The regex is out of the list while it works, so a query that is stopped takes it along.
    let cached = RECENT.with_borrow_mut(|recent| {
        let position = recent.iter().position(|entry| entry.0 == pattern && entry.1 == flags)?;
        Some(recent.remove(position))
    });
    let entry = cached.or_else(|| Some((pattern.to_owned(), flags.to_owned(), compile(pattern, flags)?)))?;
    let result = work(&entry.2);
    RECENT.with_borrow_mut(|recent| {
        recent.truncate(MAX_CACHED_REGEXES - 1);
        recent.insert(0, entry);
    });
    Some(result)
}

fn compile(pattern: &str, flags: &str) -> Option<Regex> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return None;
    }
    let escaped = flags.contains('q').then(|| regex::escape(pattern));
    RegexBuilder::new(escaped.as_deref().unwrap_or(pattern))
        .size_limit(MAX_REGEX_BYTES)
        .dot_matches_new_line(flags.contains('s'))
        .multi_line(flags.contains('m'))
        .case_insensitive(flags.contains('i'))
        .ignore_whitespace(flags.contains('x'))
        .build()
        .ok()
}

fn haversine(arguments: &[Term]) -> Option<Term> {
    // Any datatype will do, because much real data has its coordinates in strings.
    let radians = |term: &Term| match term {
        Term::Literal(literal) => literal
            .value()
            .trim()
            .parse::<f64>()
            .ok()
            .filter(|degrees| degrees.is_finite())
            .map(f64::to_radians),
        _ => None,
    };
    let [lat1, long1, lat2, long2] = <&[Term; 4]>::try_from(arguments).ok()?.each_ref().map(radians);
    let (lat1, long1, lat2, long2) = (lat1?, long1?, lat2?, long2?);
    let hav = |angle: f64| (angle / 2.0).sin().powi(2);
    let chord = hav(lat2 - lat1) + lat1.cos() * lat2.cos() * hav(long2 - long1);
    Some(Literal::from(2.0 * EARTH_RADIUS_KM * chord.clamp(0.0, 1.0).sqrt().asin()).into())
}
