//! Reads SPARQL results in JSON or XML.
//!
//! Oxigraph's parser refuses a whole answer for one bad IRI, and every answer with one of Virtuoso's
//! blank node labels. Here terms are checked later, a row at a time.

use oxrdf::vocab::rdf;
use oxrdf::{BaseDirection, Literal, NamedNode, Term, Triple};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use serde::Deserialize;

use super::blank_nodes::Scope;
use crate::mend;

/// Of triple terms in XML. The JSON parser has a limit of its own.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
pub struct Row {
    #[serde(alias = "subject")]
    s: Option<Value>,
    #[serde(alias = "predicate")]
    p: Option<Value>,
    #[serde(alias = "object")]
    o: Option<Value>,
    g: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Value {
    Uri {
        value: String,
    },
    Bnode {
        value: String,
    },
    #[serde(alias = "typed-literal")]
    Literal {
        value: String,
        datatype: Option<String>,
        #[serde(rename = "xml:lang")]
        language: Option<String>,
        #[serde(rename = "its:dir")]
        direction: Option<String>,
    },
    Triple {
        value: Box<Row>,
    },
    #[serde(other)]
    Unknown,
}

impl Row {
    pub fn terms(&self) -> [Option<&Value>; 3] {
        [self.s.as_ref(), self.p.as_ref(), self.o.as_ref()]
    }

    pub fn labels(&self) -> Vec<&str> {
        let mut labels = Vec::new();
        for value in self.terms().into_iter().flatten() {
            match value {
                Value::Bnode { value } => labels.push(value.as_str()),
                Value::Triple { value } => labels.extend(value.labels()),
                _ => {}
            }
        }
        labels
    }

    /// Equal but for the labels of blank nodes.
    pub fn looks_like(&self, other: &Self) -> bool {
        self.terms().into_iter().zip(other.terms()).all(|pair| match pair {
            (Some(Value::Bnode { .. }), Some(Value::Bnode { .. })) => true,
            (Some(Value::Triple { value: ours }), Some(Value::Triple { value: theirs })) => {
                ours.looks_like(theirs)
            }
            (ours, theirs) => ours == theirs,
        })
    }

    pub fn to_triple(&self, scope: &Scope) -> Option<Triple> {
        let [s, p, o] = self.terms().map(|value| value?.to_term(scope));
        Triple::from_terms(s?, p?, o?).ok()
    }
}

impl Value {
    fn to_term(&self, scope: &Scope) -> Option<Term> {
        Some(match self {
            Self::Uri { value } => iri(value)?.into(),
            Self::Bnode { value } => scope.node(value).into(),
            Self::Literal { value, datatype, language, direction } => {
                let language = language.as_deref().filter(|language| !language.is_empty());
                literal(value, datatype.as_deref(), language, direction.as_deref())?.into()
            }
            Self::Triple { value } => value.to_triple(scope)?.into(),
            Self::Unknown => return None,
        })
    }
}

fn literal(
    value: &str,
    datatype: Option<&str>,
    language: Option<&str>,
    direction: Option<&str>,
) -> Option<Literal> {
    let direction = match direction {
        Some("ltr") => Some(BaseDirection::Ltr),
        Some("rtl") => Some(BaseDirection::Rtl),
        _ => None,
    };
    match (language, datatype.filter(|datatype| *datatype != rdf::LANG_STRING.as_str())) {
        (Some(language), _) => mend::tagged_literal(value.to_owned(), language, direction).ok(),
        (None, Some(datatype)) => Some(Literal::new_typed_literal(value, iri(datatype)?)),
        (None, None) => Some(Literal::new_simple_literal(value)),
    }
}

fn iri(text: &str) -> Option<NamedNode> {
    mend::resolve(None, text).ok().map(NamedNode::from)
}

pub fn parse(body: &[u8]) -> Result<Vec<Row>, String> {
    let (text, ..) = encoding_rs::UTF_8.decode(body);
    let rows = match text.trim_start() {
        xml if xml.starts_with('<') => parse_xml(xml).map_err(|error| error.to_string()),
        json => parse_json(json)
            .or_else(|_| parse_json(&mend::surrogates(json)))
            .map_err(|error| error.to_string()),
    }?;
    if !rows.is_empty() && rows.iter().all(|row| row.p.is_none()) {
        return Err("it does not bind the variables that were asked for".to_owned());
    }
    Ok(rows)
}

fn parse_json(text: &str) -> serde_json::Result<Vec<Row>> {
    #[derive(Deserialize)]
    struct Answer {
        results: Results,
    }
    #[derive(Deserialize)]
    struct Results {
        bindings: Vec<Row>,
    }
    Ok(serde_json::from_str::<Answer>(text)?.results.bindings)
}

type XmlResult<T> = Result<T, Box<dyn std::error::Error>>;

fn parse_xml(text: &str) -> XmlResult<Vec<Row>> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    if next_child(&mut reader)?.is_none_or(|root| root.local_name().as_ref() != "sparql") {
        return Err("its root element is not `sparql`".into());
    }
    while let Some(section) = next_child(&mut reader)? {
        if section.local_name().as_ref() == "results" {
            let mut rows = Vec::new();
            while next_child(&mut reader)?.is_some() {
                rows.push(read_row(&mut reader, 0)?);
            }
            return Ok(rows);
        }
        reader.read_to_end(section.name())?;
    }
    Err("it has no `results` element".into())
}

/// Reads the `binding`s of a `result`, or the parts of a `triple`.
fn read_row(reader: &mut Reader<&[u8]>, depth: usize) -> XmlResult<Row> {
    if depth > MAX_DEPTH {
        return Err("its triple terms are nested too deeply".into());
    }
    let mut row = Row::default();
    while let Some(binding) = next_child(reader)? {
        let mut value = None;
        while let Some(element) = next_child(reader)? {
            value = Some(read_value(reader, &element, depth)?);
        }
        match attribute(&binding, "name")?.as_deref().unwrap_or(binding.local_name().as_ref()) {
            "s" | "subject" => row.s = value,
            "p" | "predicate" => row.p = value,
            "o" | "object" => row.o = value,
            "g" => row.g = value,
            _ => {}
        }
    }
    Ok(row)
}

fn read_value(reader: &mut Reader<&[u8]>, element: &BytesStart, depth: usize) -> XmlResult<Value> {
    Ok(match element.local_name().as_ref() {
        "uri" => Value::Uri { value: read_text(reader)?.trim().to_owned() },
        "bnode" => Value::Bnode { value: read_text(reader)? },
        "literal" => Value::Literal {
            value: read_text(reader)?,
            datatype: attribute(element, "datatype")?,
            language: attribute(element, "xml:lang")?,
            direction: attribute(element, "its:dir")?,
        },
        "triple" => Value::Triple { value: Box::new(read_row(reader, depth + 1)?) },
        _ => reader.read_to_end(element.name()).map(|_| Value::Unknown)?,
    })
}

/// The next element within the current one, or `None` at the current one's end.
fn next_child<'a>(reader: &mut Reader<&'a [u8]>) -> XmlResult<Option<BytesStart<'a>>> {
    loop {
        match reader.read_event()? {
            Event::Start(element) => return Ok(Some(element)),
            Event::End(_) => return Ok(None),
            Event::Eof => return Err("it ends too early".into()),
            _ => {}
        }
    }
}

fn read_text(reader: &mut Reader<&[u8]>) -> XmlResult<String> {
    let mut text = String::new();
    loop {
        match reader.read_event()? {
            Event::Text(part) => text.push_str(&part.xml10_content()),
            Event::CData(part) => text.push_str(&part.xml10_content()),
            Event::GeneralRef(name) => text.push_str(&unescape(&format!("&{};", &*name))?),
            Event::End(_) => return Ok(text),
            Event::Start(_) | Event::Eof => return Err("a term is not closed".into()),
            _ => {}
        }
    }
}

fn attribute(element: &BytesStart, name: &str) -> XmlResult<Option<String>> {
    let Some(attribute) = element.try_get_attribute(name)? else { return Ok(None) };
    Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned()))
}
