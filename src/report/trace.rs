//! The statements that match a pattern, each with the documents that state it.

use std::fmt;

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Triple};
use oxttl::TurtleParser;
use serde::Serialize;

use super::provenance::{Judged, Provenance, Source, Statement, gather};
use super::{show_term, show_triple};
use crate::diagnostic::Diagnostic;
use crate::ledger::{Ledger, Ruling};
use crate::prefixes::Prefixes;
use crate::store::{Snapshot, canonical};
use crate::terminal::inert;
use crate::typing::Reason;

/// Parsing a triple term recurses, so its depth is limited first.
const MAX_TRIPLE_TERMS: usize = 32;

/// `None` matches anything.
#[derive(Debug, PartialEq, Eq)]
pub struct Pattern {
    subject: Option<NamedNode>,
    predicate: Option<NamedNode>,
    object: Option<Object>,
}

#[derive(Debug, PartialEq, Eq)]
enum Object {
    Term(Term),
    /// Any literal with this text, whatever its language or datatype. A shell strips the quotes.
    Text(String),
}

impl Pattern {
    /// `_` and `?variable` stand for anything.
    pub fn parse<'a>(
        subject: Option<&'a str>,
        predicate: Option<&'a str>,
        object: Option<&'a str>,
        prefixes: &Prefixes,
    ) -> Result<Self, Diagnostic> {
        let given = |text: Option<&'a str>| {
            text.map(str::trim).filter(|text| !matches!(*text, "" | "_") && !text.starts_with('?'))
        };
        let subject = given(subject).map(|name| parse_name(name, prefixes)).transpose()?;
        let predicate = match given(predicate) {
            Some("a") => Some(rdf::TYPE.into_owned()),
            name => name.map(|name| parse_name(name, prefixes)).transpose()?,
        };
        let object = given(object).map(|text| parse_object(text, subject.is_some(), prefixes)).transpose()?;
        Ok(Self { subject, predicate, object })
    }

    fn object_term(&self) -> Option<&Term> {
        match &self.object {
            Some(Object::Term(term)) => Some(term),
            Some(Object::Text(_)) | None => None,
        }
    }

    fn admits_text_of(&self, object: &Term) -> bool {
        let Some(Object::Text(text)) = &self.object else { return true };
        matches!(object, Term::Literal(literal) if literal.value() == text)
    }

    fn admits(&self, triple: &Triple) -> bool {
        self.predicate.as_ref().is_none_or(|predicate| *predicate == triple.predicate)
            && self.object_term().is_none_or(|object| *object == canonical(triple.clone()).object)
            && self.admits_text_of(&triple.object)
    }

    fn show(&self, prefixes: &Prefixes) -> String {
        let name = |name: &Option<NamedNode>| name.as_ref().map(|name| prefixes.shorten(name.as_str()));
        let object = self.object.as_ref().map(|object| match object {
            Object::Term(term) => show_term(term, prefixes),
            Object::Text(text) => format!("{text:?}"),
        });
        [name(&self.subject), name(&self.predicate), object].map(|part| part.unwrap_or("_".into())).join(" ")
    }
}

/// An IRI, with or without angle brackets, or a prefixed name.
pub(super) fn parse_name(name: &str, prefixes: &Prefixes) -> Result<NamedNode, Diagnostic> {
    NamedNode::new(prefixes.resolve(name))
        .map_err(|error| Diagnostic::new(format!("`{name}` is not an IRI or a prefixed name: {error}")))
}

fn parse_object(text: &str, has_subject: bool, prefixes: &Prefixes) -> Result<Object, Diagnostic> {
    if text.starts_with('"') || text.starts_with("<<") {
        return parse_term(text, prefixes).map(Object::Term);
    }
    match parse_name(text, prefixes) {
        Ok(name) => Ok(Object::Term(name.into())),
        Err(_) if has_subject => Ok(Object::Text(text.to_owned())),
        // No index finds a literal by its text alone, but a number is a whole term.
        Err(_) => parse_term(text, prefixes).map(Object::Term).map_err(|_| {
            Diagnostic::new(format!("without a subject, `{text}` must be a whole term"))
                .help(format!("write it as in Turtle, with its language or datatype: '{text:?}@en'"))
        }),
    }
}

fn parse_term(text: &str, prefixes: &Prefixes) -> Result<Term, Diagnostic> {
    let mistake =
        |why: &dyn fmt::Display| Diagnostic::new(format!("`{text}` is not a term in Turtle: {why}"));
    if text.matches("<<").count() > MAX_TRIPLE_TERMS {
        return Err(mistake(&"it is nested too deeply"));
    }
    let parser = prefixes
        .readable()
        .try_fold(TurtleParser::new(), |parser, (name, iri)| parser.with_prefix(name, iri));
    let statement = format!("<urn:s> <urn:p> {text} .");
    let triples: Result<Vec<_>, _> = parser.map_err(|error| mistake(&error))?.for_slice(&statement).collect();
    let [triple] = <[Triple; 1]>::try_from(triples.map_err(|error| mistake(&error.message()))?)
        .map_err(|_| mistake(&"it is more than one"))?;
    Ok(canonical(triple).object)
}

#[derive(Debug, Serialize)]
pub struct Trace {
    statements: Vec<Traced>,
    /// Found only where the pattern has a subject.
    quarantined: Vec<Quarantined>,
    /// Whether the limit left some out.
    truncated: bool,
    #[serde(skip)]
    pattern: String,
    #[serde(skip)]
    prefixes: Prefixes,
}

#[derive(Debug, Serialize)]
struct Traced {
    #[serde(serialize_with = "n_triples")]
    triple: Triple,
    sources: Vec<Source>,
}

#[derive(Debug, Serialize)]
struct Quarantined {
    #[serde(serialize_with = "n_triples")]
    triple: Triple,
    #[serde(flatten)]
    reason: Reason,
    source: Source,
}

fn n_triples<S: serde::Serializer>(triple: &Triple, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{triple} ."))
}

impl Trace {
    /// `limit` counts a statement once for each of its sources.
    pub fn of(
        snapshot: &dyn Snapshot,
        ledger: &Ledger,
        pattern: &Pattern,
        limit: usize,
    ) -> anyhow::Result<Self> {
        let subject = pattern.subject.as_ref().map(NamedNode::as_ref);
        let predicate = pattern.predicate.as_ref().map(NamedNode::as_ref);
        let quads = snapshot
            .quads(subject, predicate, pattern.object_term().map(Term::as_ref), None)
            .filter(|quad| quad.as_ref().map_or(true, |quad| pattern.admits_text_of(&quad.object)));
        let (mut found, has_more) = gather(quads, limit)?;
        found.sort_by_cached_key(|statement| statement.triple.to_string());

        let mut provenance = Provenance::new(ledger);
        let mut statements = Vec::new();
        for Statement { triple, mut graphs } in found {
            graphs.sort();
            let sources = graphs.iter().map(|graph| provenance.source(&triple, graph));
            statements.push(Traced { sources: sources.collect::<Result<_, _>>()?, triple });
        }
        let (judged, has_more_judged) =
            subject.map(|subject| provenance.judged(subject, limit)).transpose()?.unwrap_or_default();
        let quarantined = judged.into_iter().filter_map(|Judged { triple, ruling, source }| match ruling {
            Ruling::Quarantined(reason) if pattern.admits(&triple) => {
                Some(Quarantined { triple, reason, source })
            }
            _ => None,
        });
        let prefixes = ledger.prefixes()?;
        Ok(Self {
            statements,
            quarantined: quarantined.collect(),
            truncated: has_more || has_more_judged,
            pattern: pattern.show(&prefixes),
            prefixes,
        })
    }

    fn write_source(&self, f: &mut fmt::Formatter<'_>, source: &Source) -> fmt::Result {
        let times = [("first", source.first_seen), ("last", source.last_seen)];
        write!(f, "  in {}", inert(&self.prefixes.shorten(&source.graph)))?;
        for (which, time) in times {
            time.map_or(Ok(()), |time| write!(f, ", {which} seen {time}"))?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Traced { triple, sources } in &self.statements {
            writeln!(f, "{}", inert(&show_triple(triple, &self.prefixes)))?;
            sources.iter().try_for_each(|source| self.write_source(f, source))?;
        }
        for Quarantined { triple, reason, source } in &self.quarantined {
            let Reason { expected, found, range_from } = reason;
            writeln!(f, "Quarantined: {}", inert(&show_triple(triple, &self.prefixes)))?;
            self.write_source(f, source)?;
            writeln!(
                f,
                "  {}",
                inert(&format!("expected {expected}, found {found} (range from {range_from})"))
            )?;
        }
        if self.truncated {
            writeln!(f, "… and more, which a higher --limit shows")?;
        } else if self.statements.is_empty() && self.quarantined.is_empty() {
            writeln!(f, "No document states {}", inert(&self.pattern))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use oxrdf::Literal;

    use super::*;
    use crate::store::testing::{iri, prefixes, turtle};

    fn object(subject: &str, text: &str) -> Result<Option<Object>, String> {
        let pattern = Pattern::parse(Some(subject), None, Some(text), &prefixes());
        pattern.map(|pattern| pattern.object).map_err(|mistake| mistake.to_string())
    }

    #[test]
    fn an_object_is_a_name_a_term_or_bare_text() {
        let term = |term: Term| Ok(Some(Object::Term(term)));
        assert_eq!(object(":a", ":b"), term(iri("b").into()));
        assert_eq!(object(":a", r#""007"^^xsd:int"#), term(Literal::from(7).into()));
        assert_eq!(object(":a", "<<( :a :b 1 )>>"), term(turtle(":a :b 1 .").remove(0).into()));
        assert_eq!(object(":a", "Dr. No: a film"), Ok(Some(Object::Text("Dr. No: a film".into()))));
        assert_eq!(object("_", "-5"), term(Literal::from(-5).into()));
        assert_eq!(object("?s", "?o"), Ok(None));
    }

    #[test]
    fn a_bad_pattern_says_why() {
        for (subject, text, message) in [
            ("not a name", "1", "`not a name` is not an IRI"),
            ("_", "Astana", "must be a whole term"),
            (":a", r#""a", "b""#, "more than one"),
            (":a", r#""open"#, "not a term in Turtle"),
            (":a", &"<<( :a :b ".repeat(100), "nested too deeply"),
        ] {
            assert!(object(subject, text).unwrap_err().contains(message), "{text}");
        }
    }
}
