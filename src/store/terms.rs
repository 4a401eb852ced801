//! The form in which terms are stored. Oxigraph keeps the values of literals, not their spellings.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::LazyLock;

use oxrdf::{Literal, LiteralRef, NamedNode, NamedOrBlankNodeRef, Term, TermRef, Triple, TripleRef};
use oxsdatatypes::{
    Boolean, Date, DateTime, DayTimeDuration, Decimal, Double, Duration, Float, GDay, GMonth, GMonthDay,
    GYear, GYearMonth, Integer, Time, YearMonthDuration,
};
use regex::Regex;

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The triple as the store gives it back: `"01"^^xsd:int` becomes `"1"^^xsd:integer`.
///
/// An invalid literal stays as it is, even where the store would make a valid one of it
/// (`"300"^^xsd:byte`), so that the type filter sees what the publisher wrote.
pub fn canonical(mut triple: Triple) -> Triple {
    let object = innermost(&mut triple.object);
    if let Term::Literal(literal) = object
        && let Some(stored) = respelled(literal.as_ref())
        && is_valid(literal.as_ref())
    {
        *literal = stored;
    }
    triple
}

/// The term as the store gives it back, whether it is valid or not.
pub(super) fn stored_term(mut term: Term) -> Term {
    if let Term::Literal(literal) = innermost(&mut term)
        && let Some(stored) = respelled(literal.as_ref())
    {
        *literal = stored;
    }
    term
}

/// The triple as the store gives it back, whether it is valid or not.
pub fn stored(triple: &Triple) -> Cow<'_, Triple> {
    let object = match &triple.object {
        Term::Literal(literal) => respelled(literal.as_ref()).map(Term::from),
        Term::Triple(_) => Some(stored_term(triple.object.clone())),
        Term::NamedNode(_) | Term::BlankNode(_) => None,
    };
    object.map_or(Cow::Borrowed(triple), |object| {
        Cow::Owned(Triple::new(triple.subject.clone(), triple.predicate.clone(), object))
    })
}

/// The [`triple_hash`] of the triple as the store gives it back.
pub fn value_hash(triple: &Triple) -> u128 {
    triple_hash(Triple::as_ref(&stored(triple)))
}

/// Whether the store may take another term for this one.
pub fn has_spelling(object: &Term) -> bool {
    spelled_literal(object).is_some()
}

/// All that the store may lose of a triple, such as `int 07`.
pub fn spelling(triple: &Triple) -> Option<String> {
    spelled_literal(&triple.object).map(|(datatype, text)| format!("{datatype} {text}"))
}

/// Puts back what [`spelling`] gave.
pub fn respell(mut triple: Triple, spelling: &str) -> Triple {
    if let Some((datatype, text)) = spelling.split_once(' ') {
        let datatype = NamedNode::new_unchecked(format!("{XSD}{datatype}"));
        *innermost(&mut triple.object) = Literal::new_typed_literal(text, datatype).into();
    }
    triple
}

fn spelled_literal(term: &Term) -> Option<(&str, &str)> {
    match term {
        Term::Literal(literal) => {
            let datatype = literal.datatype().as_str().strip_prefix(XSD).filter(|name| *name != "string")?;
            Some((datatype, literal.value()))
        }
        Term::Triple(triple) => spelled_literal(&triple.object),
        Term::NamedNode(_) | Term::BlankNode(_) => None,
    }
}

/// Triple terms nest only in the object position, so this is the one place where a literal can be.
pub(super) fn innermost(mut term: &mut Term) -> &mut Term {
    while let Term::Triple(triple) = term {
        term = &mut triple.object;
    }
    term
}

/// The stored form of a literal, if it differs.
fn respelled(literal: LiteralRef<'_>) -> Option<Literal> {
    fn by_value<T: FromStr + Into<Literal>>(text: &str) -> Option<Literal> {
        text.parse::<T>().ok().map(Into::into)
    }
    let parse = match literal.datatype().as_str().strip_prefix(XSD)? {
        "string" => return None,
        "boolean" => by_value::<Boolean>,
        "float" => by_value::<Float>,
        "double" => by_value::<Double>,
        "decimal" => by_value::<Decimal>,
        "dateTime" | "dateTimeStamp" => by_value::<DateTime>,
        "time" => by_value::<Time>,
        "date" => by_value::<Date>,
        "gYearMonth" => by_value::<GYearMonth>,
        "gYear" => by_value::<GYear>,
        "gMonthDay" => by_value::<GMonthDay>,
        "gDay" => by_value::<GDay>,
        "gMonth" => by_value::<GMonth>,
        "duration" => by_value::<Duration>,
        "yearMonthDuration" => by_value::<YearMonthDuration>,
        "dayTimeDuration" => by_value::<DayTimeDuration>,
        name => integer_bounds(name).and(Some(by_value::<Integer>))?,
    };
    parse(literal.value()).filter(|stored| stored.as_ref() != literal)
}

/// The values of an integer type that the store's 64 bits can hold.
fn integer_bounds(name: &str) -> Option<RangeInclusive<i64>> {
    Some(match name {
        "integer" | "long" => i64::MIN..=i64::MAX,
        "int" => i32::MIN.into()..=i32::MAX.into(),
        "short" => i16::MIN.into()..=i16::MAX.into(),
        "byte" => i8::MIN.into()..=i8::MAX.into(),
        "nonNegativeInteger" | "unsignedLong" => 0..=i64::MAX,
        "unsignedInt" => 0..=u32::MAX.into(),
        "unsignedShort" => 0..=u16::MAX.into(),
        "unsignedByte" => 0..=u8::MAX.into(),
        "positiveInteger" => 1..=i64::MAX,
        "nonPositiveInteger" => i64::MIN..=0,
        "negativeInteger" => i64::MIN..=-1,
        _ => return None,
    })
}

/// For a literal that the store can parse: whether XML Schema, which is stricter, allows it too.
fn is_valid(literal: LiteralRef<'_>) -> bool {
    static DURATION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^-?P(\d+Y)?(\d+M)?(\d+D)?(T(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?$").expect("a valid pattern")
    });
    let text = literal.value();
    let is_duration = || DURATION.is_match(text) && !text.ends_with(['P', 'T']);
    match literal.datatype().as_str().strip_prefix(XSD).unwrap_or_default() {
        "float" | "double" => matches!(text, "INF" | "+INF" | "-INF" | "NaN") || !text.contains(['n', 'N']),
        "dateTimeStamp" => text.parse::<DateTime>().is_ok_and(|time| time.timezone_offset().is_some()),
        "duration" => is_duration(),
        "yearMonthDuration" => is_duration() && !text.contains(['D', 'T']),
        "dayTimeDuration" => is_duration() && !text.split('T').take(1).any(|days| days.contains(['Y', 'M'])),
        name => integer_bounds(name).is_none_or(|bounds| text.parse().is_ok_and(|n| bounds.contains(&n))),
    }
}

/// A hash of the triple as it is spelled. The ledger keeps these, so the function must never change.
pub fn triple_hash(mut triple: TripleRef<'_>) -> u128 {
    let mut hasher = blake3::Hasher::new();
    // No UTF-8 text holds the byte 0xFF, so the fields cannot run into each other.
    let mut field = |kind: u8, text: &str| {
        hasher.update(text.as_bytes()).update(&[0xFF, kind]);
    };
    loop {
        match triple.subject {
            NamedOrBlankNodeRef::NamedNode(node) => field(b'<', node.as_str()),
            NamedOrBlankNodeRef::BlankNode(node) => field(b'_', node.as_str()),
        }
        field(b'p', triple.predicate.as_str());
        match triple.object {
            TermRef::NamedNode(node) => field(b'<', node.as_str()),
            TermRef::BlankNode(node) => field(b'_', node.as_str()),
            TermRef::Literal(literal) => {
                field(b'"', literal.value());
                match literal.language() {
                    Some(language) => field(b'@', language),
                    None => field(b'^', literal.datatype().as_str()),
                }
                if let Some(direction) = literal.direction() {
                    field(b'-', &direction.to_string());
                }
            }
            TermRef::Triple(inner) => {
                triple = inner.as_ref();
                continue;
            }
        }
        return first_128_bits(hasher.finalize());
    }
}

pub(super) fn first_128_bits(hash: blake3::Hash) -> u128 {
    hash.as_bytes().first_chunk().copied().map_or(0, u128::from_be_bytes)
}

#[cfg(test)]
mod tests {
    use oxigraph::store::Store;
    use oxrdf::GraphName;
    use rustc_hash::FxHashSet;

    use super::*;
    use crate::store::testing::{iri, turtle};

    const SAMPLES: [(&str, &str); 22] = [
        ("boolean", "1"),
        ("float", "-1.50e3"),
        ("double", "+012.5E-10"),
        ("double", "-INF"),
        ("decimal", "-001.2500"),
        ("integer", "+0012"),
        ("byte", "127"),
        ("unsignedLong", "9223372036854775807"),
        ("negativeInteger", "-01"),
        ("dateTime", "2020-02-29T24:00:00+00:00"),
        ("dateTime", "-0044-03-15T10:20:30.500-05:30"),
        ("dateTimeStamp", "1999-12-31T23:59:59.0Z"),
        ("time", "10:20:30.10-00:00"),
        ("date", "1912-04-20+00:00"),
        ("gYearMonth", "2001-10+14:00"),
        ("gYear", "-0001"),
        ("gMonthDay", "--02-29+00:00"),
        ("gDay", "---31-00:00"),
        ("gMonth", "--11Z"),
        ("duration", "-P1Y14M40DT25H61M1.50S"),
        ("yearMonthDuration", "P0Y13M"),
        ("dayTimeDuration", "P1DT36H0S"),
    ];

    fn with_literal(datatype: &str, text: &str) -> Triple {
        let datatype = NamedNode::new_unchecked(format!("{XSD}{datatype}"));
        Triple::new(iri("s"), iri("p"), Literal::new_typed_literal(text, datatype))
    }

    fn through_oxigraph(triple: &Triple) -> Triple {
        let store = Store::new().unwrap();
        store.insert(&triple.clone().in_graph(GraphName::DefaultGraph)).unwrap();
        store.iter().next().unwrap().unwrap().into()
    }

    #[test]
    fn agrees_with_oxigraph_on_mutated_literals() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut respellings = 0;
        for _ in 0..5000 {
            let (datatype, sample) = random.choice(SAMPLES).unwrap();
            let mut text = sample.as_bytes().to_vec();
            for _ in 0..random.usize(0..3) {
                let (at, byte) = (random.usize(..text.len()), *random.choice(b"0001234599+-.:TZeS").unwrap());
                match random.u8(0..4) {
                    0 => text.insert(at, byte),
                    1 if text.len() > 1 => drop(text.remove(at)),
                    _ => text[at] = byte,
                }
            }
            let triple = with_literal(datatype, str::from_utf8(&text).unwrap());
            let expected = through_oxigraph(&triple);
            assert_eq!(*stored(&triple), expected, "{triple}");
            assert_eq!(through_oxigraph(&expected), expected, "{triple}");
            let result = canonical(triple.clone());
            assert!(result == expected || result == triple, "{triple}");
            respellings += usize::from(result != triple);
        }
        assert!(respellings > 1000, "{respellings}");
    }

    #[test]
    fn valid_literals_take_the_stored_form_even_inside_triple_terms() {
        for (datatype, text) in SAMPLES {
            let plain = with_literal(datatype, text);
            for triple in [Triple::new(iri("r"), iri("p"), plain.clone()), plain] {
                assert_eq!(canonical(triple.clone()), through_oxigraph(&triple));
            }
        }
    }

    #[test]
    fn invalid_literals_stay_invalid() {
        for (datatype, text) in [
            ("byte", "300"),
            ("nonNegativeInteger", "-1"),
            ("positiveInteger", "0"),
            ("int", "2147483648"),
            ("double", "infinity"),
            ("double", "-NaN"),
            ("float", "nan"),
            ("dateTimeStamp", "2020-01-01T00:00:00"),
            ("dateTime", "2020-01-01T24:00:01"),
            ("dateTime", "2020-01-01T10:00:60"),
            ("dateTime", "2020-01-01T10:00:00."),
            ("date", "2021-02-29"),
            ("date", "1912-4-20"),
            ("date", "02020-01-01"),
            ("date", "2020-01-01+14:01"),
            ("date", "2020-01-01+01:60"),
            ("gYear", "+2020"),
            ("duration", "P1YT"),
            ("duration", "P-1Y"),
            ("yearMonthDuration", "P1Y0D"),
            ("dayTimeDuration", "P0Y1D"),
            ("decimal", "1e3"),
            ("boolean", "True"),
        ] {
            assert_eq!(canonical(with_literal(datatype, text)), with_literal(datatype, text));
        }
    }

    #[test]
    fn hashes_tell_similar_triples_apart() {
        let triples = turtle(
            r#":s :p :o, "http://example.org/o", "a", "a"@en, "a"@en--ltr, "a"@en--rtl, "a"^^:en,
                  <<( :s :p :o )>>, <<( :s :p <<( :s :p :o )>> )>> . :s :po : ."#,
        );
        let hashes: FxHashSet<_> = triples.iter().map(|triple| triple_hash(triple.as_ref())).collect();
        assert_eq!(hashes.len(), 10);
    }

    #[test]
    fn the_hash_is_of_a_fixed_encoding() {
        let bytes = b"http://example.org/s\xff<http://example.org/p\xffpa\xff\"en\xff@";
        assert_eq!(triple_hash(turtle(":s :p 'a'@en .")[0].as_ref()), first_128_bits(blake3::hash(bytes)));
    }
}
