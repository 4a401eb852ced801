//! One term as a cell of a table, a CSV file or a TSV file.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};

use super::Formulas;
use crate::prefixes::Prefixes;
use crate::spreadsheet::{Cell, FORMULA_SIGNS, is_formula, quoted};
use crate::store::terms::XSD;

/// Prefixed names, and literals without the quotes and datatypes that a reader can do without.
pub fn for_people(term: &Term, prefixes: &Prefixes) -> String {
    match term {
        Term::NamedNode(iri) => prefixes.shorten(iri.as_str()),
        Term::BlankNode(node) => node.to_string(),
        Term::Literal(literal) => match (literal.language(), literal.datatype().as_str()) {
            (Some(language), _) => format!("{} @{language}", literal.value()),
            (None, datatype) if datatype.starts_with(XSD) => literal.value().to_owned(),
            (None, datatype) => format!("{} ^^{}", literal.value(), prefixes.shorten(datatype)),
        },
        Term::Triple(triple) => format!(
            "<<( {} {} {} )>>",
            for_people(&triple.subject.clone().into(), prefixes),
            prefixes.shorten(triple.predicate.as_str()),
            for_people(&triple.object, prefixes)
        ),
    }
}

pub fn csv(term: &Term, formulas: Formulas) -> String {
    let cell = Cell::from(term);
    if formulas == Formulas::Escape { cell.field() } else { quoted(cell.text()) }
}

pub fn tsv(term: &Term, formulas: Formulas) -> String {
    match term {
        Term::Literal(literal) if needs_no_quotes(literal) => literal.value().to_owned(),
        // A spreadsheet drops the quotes. An escape hides the sign from it, and changes no value.
        Term::Literal(literal) if formulas == Formulas::Escape && is_formula(literal.value()) => {
            let quoted = literal.to_string();
            match quoted.find(FORMULA_SIGNS).and_then(|at| quoted.split_at_checked(at)) {
                Some((before, rest)) => {
                    let mut after = rest.chars();
                    let sign = after.next().map_or(0, u32::from);
                    format!("{before}\\u{sign:04X}{}", after.as_str())
                }
                None => quoted,
            }
        }
        _ => term.to_string(),
    }
}

/// Whether Turtle reads the bare text as this very literal.
fn needs_no_quotes(literal: &Literal) -> bool {
    let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = literal.value().strip_prefix('-').unwrap_or(literal.value());
    match literal.datatype() {
        xsd::BOOLEAN => matches!(literal.value(), "true" | "false"),
        xsd::INTEGER => are_digits(unsigned),
        xsd::DECIMAL => {
            unsigned.split_once('.').is_some_and(|(whole, part)| are_digits(whole) && are_digits(part))
        }
        _ => false,
    }
}
