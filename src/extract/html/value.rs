//! RDF terms made from a page's attributes and text.

use std::rc::Rc;

use oxiri::Iri;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use oxsdatatypes::{Date, DateTime, Duration, GYear, GYearMonth, Time};
use url::Url;

use crate::mend;

/// A term, or what is wrong with it; cheap to clone.
///
/// A bad term takes its place like any other and costs the statements that use it. Were it ignored, the
/// statements about a bad subject would fall to the subject around it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value {
    Good(Rc<Term>),
    Bad(Rc<str>),
}

impl<T: Into<Term>> From<T> for Value {
    fn from(term: T) -> Self {
        Self::Good(Rc::new(term.into()))
    }
}

impl Value {
    fn bad_iri(text: &str) -> Self {
        Self::Bad(format!("{:?} is not a valid IRI", &text[..text.floor_char_boundary(100)]).into())
    }

    pub fn iri(text: &str) -> Self {
        mend::resolve(None, text).map_or_else(|_| Self::bad_iri(text), |iri| NamedNode::from(iri).into())
    }

    /// A string, with its language if it has one. To HTML a bad tag is an unknown language, and most often it
    /// stands on the root, where it would cost every text of the page.
    pub fn text(text: &str, language: &str) -> Self {
        match language.trim_ascii() {
            "" => Literal::new_simple_literal(text).into(),
            tag => mend::tagged_literal(text.to_owned(), tag, None)
                .unwrap_or_else(|_| Literal::new_simple_literal(text))
                .into(),
        }
    }

    pub fn typed(text: &str, datatype: NamedNodeRef, language: &str) -> Self {
        if datatype == rdf::LANG_STRING || datatype == rdf::DIR_LANG_STRING {
            return Self::text(text, language);
        }
        Literal::new_typed_literal(text, datatype).into()
    }

    /// The value of a `<time>`: typed by its form, or else a string.
    pub fn temporal(text: &str, language: &str) -> Self {
        let forms = [
            (text.parse::<Date>().is_ok(), xsd::DATE),
            (text.parse::<Time>().is_ok(), xsd::TIME),
            (text.parse::<DateTime>().is_ok(), xsd::DATE_TIME),
            (text.parse::<Duration>().is_ok(), xsd::DURATION),
            (text.parse::<GYear>().is_ok(), xsd::G_YEAR),
            (text.parse::<GYearMonth>().is_ok(), xsd::G_YEAR_MONTH),
        ];
        match forms.into_iter().find(|(fits, _)| *fits) {
            Some((_, datatype)) => Self::typed(text, datatype, language),
            None => Self::text(text, language),
        }
    }

    /// The value of a `<data>` or `<meter>`: a number, or else a string.
    pub fn numeric(text: &str) -> Self {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let datatype = if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
            xsd::INTEGER
        } else if text.parse::<f64>().is_ok_and(f64::is_finite) {
            xsd::DOUBLE
        } else {
            xsd::STRING
        };
        Self::typed(text, datatype, "")
    }

    pub fn term(&self) -> Option<&Term> {
        match self {
            Self::Good(term) => Some(term),
            Self::Bad(_) => None,
        }
    }

    pub fn as_iri(&self) -> Option<NamedNodeRef<'_>> {
        match self.term()? {
            Term::NamedNode(iri) => Some(iri.as_ref()),
            _ => None,
        }
    }

    /// The bytes of its text.
    pub fn size(&self) -> usize {
        match self.term() {
            Some(Term::NamedNode(iri)) => iri.as_str().len(),
            Some(Term::Literal(literal)) => {
                literal.value().len() + literal.language().unwrap_or(literal.datatype().as_str()).len()
            }
            _ => 0,
        }
    }
}

/// What relative references resolve against. It has no fragment.
pub struct Base(Iri<String>);

impl Base {
    pub fn parse(text: &str) -> Option<Self> {
        let text = crate::uri::without_fragment(text);
        Iri::parse(text.to_owned()).ok().or_else(|| as_browsers_encode(&Url::parse(text).ok()?)).map(Self)
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// Resolves an identifier, in which a space is a fault.
    pub fn resolve(&self, reference: &str) -> Value {
        match mend::resolve(Some(&self.0), reference.trim_ascii()) {
            Ok(iri) => NamedNode::from(iri).into(),
            Err(_) => Value::bad_iri(reference),
        }
    }

    /// Resolves an `href` or the like, in which HTML lets spaces and such stand for their escapes.
    pub fn url(&self, reference: &str) -> Option<String> {
        let lenient = || as_browsers_encode(&Url::parse(self.as_str()).ok()?.join(reference).ok()?);
        self.0.resolve(reference.trim_ascii()).ok().or_else(lenient).map(Iri::into_inner)
    }

    pub fn resolve_url(&self, reference: &str) -> Value {
        self.url(reference)
            .map_or_else(|| Value::bad_iri(reference), |url| NamedNode::new_unchecked(url).into())
    }
}

/// Browsers leave a few characters in a path or query that an IRI may not have.
fn as_browsers_encode(url: &Url) -> Option<Iri<String>> {
    let mut iri = url[..url::Position::BeforePath].to_owned();
    for character in url[url::Position::BeforePath..].chars() {
        match character {
            '[' | ']' | '{' | '}' | '|' | '^' | '`' => iri += &format!("%{:02X}", u32::from(character)),
            _ => iri.push(character),
        }
    }
    Iri::parse(iri).ok()
}
