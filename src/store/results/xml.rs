//! SPARQL results in XML, and RDF/XML.
//!
//! XML cannot hold every character, and RDF/XML not every property. Oxigraph's writers emit those all the
//! same, and no parser then takes the document. These write the rest, and say what is missing.

use std::fmt::{self, Display, Formatter};
use std::io::Write;

use anyhow::Result;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};

use crate::prefixes::Prefixes;
use crate::store::sparql::{Items, Solutions};

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const RESULTS: &str = "http://www.w3.org/2005/sparql-results#";
const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const ITS: &str = r#"xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0""#;
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";
/// As elements, these names are syntax and not properties.
const RDF_SYNTAX: [&str; 12] = [
    "RDF",
    "ID",
    "about",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "Description",
    "li",
    "aboutEach",
    "aboutEachPrefix",
    "bagID",
];

pub fn write_boolean(answer: bool, out: &mut dyn Write) -> Result<()> {
    Ok(writeln!(
        out,
        r#"{DECLARATION}<sparql xmlns="{RESULTS}"><head></head><boolean>{answer}</boolean></sparql>"#
    )?)
}

pub fn write_solutions(solutions: Solutions<'_>, out: &mut dyn Write) -> Result<()> {
    let mut document = Document::new(out);
    write!(document.out, r#"{DECLARATION}<sparql xmlns="{RESULTS}"><head>"#)?;
    for variable in solutions.variables() {
        write!(document.out, r#"<variable name="{}"/>"#, Escaped(variable.as_str()))?;
    }
    write!(document.out, "</head><results>")?;
    for solution in solutions {
        let solution = solution?;
        write!(document.out, "<result>")?;
        for (variable, value) in &solution {
            write!(document.out, r#"<binding name="{}">"#, Escaped(variable.as_str()))?;
            document.value(value)?;
            write!(document.out, "</binding>")?;
        }
        write!(document.out, "</result>")?;
    }
    document.finish("</results></sparql>")
}

pub fn write_triples(triples: Items<'_, Triple>, prefixes: &Prefixes, out: &mut dyn Write) -> Result<()> {
    let is_usable = |&(prefix, namespace): &(&str, &str)| {
        prefix.starts_with(is_name_start)
            && prefix.chars().all(is_name_part)
            && !prefix.to_ascii_lowercase().starts_with("xml")
            && !matches!(prefix, "rdf" | "its")
            && !matches!(namespace, XMLNS | "http://www.w3.org/XML/1998/namespace")
    };
    let namespaces: Vec<_> = [("rdf", RDF)].into_iter().chain(prefixes.iter().filter(is_usable)).collect();
    let mut document = Document::new(out);
    write!(document.out, "{DECLARATION}\n<rdf:RDF")?;
    for (prefix, namespace) in &namespaces {
        write!(document.out, r#" xmlns:{prefix}="{}""#, Escaped(namespace))?;
    }
    writeln!(document.out, ">")?;
    let mut described = None;
    for triple in triples {
        let triple = triple?;
        if let Some(property) = unnameable_property(&triple) {
            document.omitted_triples.add(property);
            continue;
        }
        if described.as_ref() != Some(&triple.subject) {
            if described.replace(triple.subject.clone()).is_some() {
                writeln!(document.out, "\t</rdf:Description>")?;
            }
            writeln!(document.out, "\t<rdf:Description {}>", About(&triple.subject))?;
        }
        write!(document.out, "\t\t")?;
        document.property(&triple, &namespaces)?;
        writeln!(document.out)?;
    }
    if described.is_some() {
        writeln!(document.out, "\t</rdf:Description>")?;
    }
    document.finish("</rdf:RDF>")
}

struct Document<'a> {
    out: &'a mut dyn Write,
    altered_literals: usize,
    omitted_triples: Omissions,
}

#[derive(Default)]
struct Omissions {
    count: usize,
    first_property: Option<NamedNode>,
}

impl Omissions {
    fn add(&mut self, property: &NamedNode) {
        self.count += 1;
        self.first_property.get_or_insert_with(|| property.clone());
    }
}

impl<'a> Document<'a> {
    fn new(out: &'a mut dyn Write) -> Self {
        Self { out, altered_literals: 0, omitted_triples: Omissions::default() }
    }

    fn value(&mut self, term: &Term) -> Result<()> {
        match term {
            Term::NamedNode(iri) => write!(self.out, "<uri>{}</uri>", Escaped(iri.as_str()))?,
            Term::BlankNode(node) => write!(self.out, "<bnode>{}</bnode>", Escaped(node.as_str()))?,
            Term::Literal(literal) => {
                write!(self.out, "<literal")?;
                self.literal(literal, "datatype")?;
                write!(self.out, "</literal>")?;
            }
            Term::Triple(triple) => {
                write!(self.out, "<triple><subject>")?;
                self.value(&triple.subject.clone().into())?;
                write!(self.out, "</subject><predicate>")?;
                self.value(&triple.predicate.clone().into())?;
                write!(self.out, "</predicate><object>")?;
                self.value(&triple.object)?;
                write!(self.out, "</object></triple>")?;
            }
        }
        Ok(())
    }

    /// The rest of an opening tag, and the text after it.
    fn literal(&mut self, literal: &Literal, datatype_attribute: &str) -> Result<()> {
        if let Some(language) = literal.language() {
            write!(self.out, r#" xml:lang="{}""#, Escaped(language))?;
        } else if literal.datatype() != xsd::STRING {
            write!(self.out, r#" {datatype_attribute}="{}""#, Escaped(literal.datatype().as_str()))?;
        }
        if let Some(direction) = literal.direction() {
            write!(self.out, r#" {ITS} its:dir="{direction}""#)?;
        }
        self.altered_literals += usize::from(!literal.value().chars().all(is_xml));
        Ok(write!(self.out, ">{}", Escaped(literal.value()))?)
    }

    fn property(&mut self, triple: &Triple, namespaces: &[(&str, &str)]) -> Result<()> {
        let Some((namespace, local)) = split(&triple.predicate) else { return Ok(()) };
        let prefix = namespaces.iter().find(|(_, known)| *known == namespace).map(|(prefix, _)| prefix);
        let name = prefix.map_or_else(|| local.to_owned(), |prefix| format!("{prefix}:{local}"));
        write!(self.out, "<{name}")?;
        if prefix.is_none() {
            write!(self.out, r#" xmlns="{}""#, Escaped(namespace))?;
        }
        match &triple.object {
            Term::NamedNode(iri) => {
                return Ok(write!(self.out, r#" rdf:resource="{}"/>"#, Escaped(iri.as_str()))?);
            }
            Term::BlankNode(node) => return Ok(write!(self.out, " {}/>", NodeId(node))?),
            Term::Literal(literal) => {
                if literal.direction().is_some() {
                    write!(self.out, r#" rdf:version="1.2""#)?;
                }
                self.literal(literal, "rdf:datatype")?;
            }
            Term::Triple(inner) => {
                let about = About(&inner.subject);
                write!(self.out, r#" rdf:version="1.2" rdf:parseType="Triple"><rdf:Description {about}>"#)?;
                self.property(inner, namespaces)?;
                write!(self.out, "</rdf:Description>")?;
            }
        }
        Ok(write!(self.out, "</{name}>")?)
    }

    fn finish(self, end_tags: &str) -> Result<()> {
        writeln!(self.out, "{end_tags}")?;
        let altered = (self.altered_literals > 0).then(|| {
            format!(
                "XML cannot hold control characters, so they became U+FFFD in {} of the literals",
                self.altered_literals
            )
        });
        let omitted = self.omitted_triples.first_property.map(|property| {
            format!(
                "RDF/XML cannot name properties such as {property}, so it lacks {} of the triples",
                self.omitted_triples.count
            )
        });
        for loss in altered.into_iter().chain(omitted) {
            tracing::warn!("{loss}; the other formats lose nothing");
            writeln!(self.out, "<!-- {} -->", loss.replace("--", "-%2D"))?;
        }
        Ok(())
    }
}

/// The first property in a triple or its triple terms that no element can stand for.
fn unnameable_property(triple: &Triple) -> Option<&NamedNode> {
    match &triple.object {
        _ if split(&triple.predicate).is_none() => Some(&triple.predicate),
        Term::Triple(inner) => unnameable_property(inner),
        _ => None,
    }
}

/// A property as the namespace and the local name of an element.
fn split(property: &NamedNode) -> Option<(&str, &str)> {
    let iri = property.as_str();
    let local = iri[iri.trim_end_matches(is_name_part).len()..].trim_start_matches(|c| !is_name_start(c));
    let namespace = iri.strip_suffix(local)?;
    let is_reserved = namespace == XMLNS || (namespace == RDF && RDF_SYNTAX.contains(&local));
    (!local.is_empty() && !is_reserved).then_some((namespace, local))
}

/// The letters that every edition of XML allows in a name. Expat still has the rules of the fourth,
/// whose tables leave many out. These are the largest of its ranges.
fn is_name_start(c: char) -> bool {
    matches!(c,
        'A'..='Z' | 'a'..='z' | '_' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ı' | 'Ĵ'..='ľ' | 'Ł'..='ň' | 'Ŋ'..='ž'
        | 'Ǝ'..='ǃ' | 'Ǎ'..='ǰ' | 'Έ'..='Ί' | 'Ά' | 'Ό' | 'Ύ'..='Ρ' | 'Σ'..='ώ' | 'Ё'..='Ќ' | 'Ў'..='я' | 'ё'..='ќ'
        | 'ў'..='ҁ' | 'Ґ'..='ӄ' | 'Ӑ'..='ӫ' | 'Ա'..='Ֆ' | 'ա'..='ֆ' | '\u{5D0}'..='\u{5EA}' | '\u{621}'..='\u{63A}'
        | '\u{641}'..='\u{64A}' | '\u{671}'..='\u{6B7}' | 'ა'..='ჶ' | 'Ḁ'..='ẛ' | 'Ạ'..='ỹ' | 'ぁ'..='ゔ'
        | 'ァ'..='ヺ' | '一'..='龥' | '가'..='힣')
}

fn is_name_part(c: char) -> bool {
    is_name_start(c) || matches!(c, '0'..='9' | '-' | '.' | '·' | 'ー')
}

fn is_xml(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// Text or the value of an attribute.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let text = self.0;
        let mut written = 0;
        for (at, c) in text.char_indices() {
            // Some parsers trim text.
            let is_at_an_end = at == 0 || at + 1 == text.len();
            let escape = match c {
                '&' => "&amp;",
                '<' => "&lt;",
                '>' => "&gt;",
                '"' => "&quot;",
                '\r' => "&#13;",
                '\t' if is_at_an_end => "&#9;",
                '\n' if is_at_an_end => "&#10;",
                ' ' if is_at_an_end => "&#32;",
                _ if is_xml(c) => continue,
                _ => "\u{FFFD}",
            };
            f.write_str(&text[written..at])?;
            f.write_str(escape)?;
            written = at + c.len_utf8();
        }
        f.write_str(&text[written..])
    }
}

struct About<'a>(&'a NamedOrBlankNode);

impl Display for About<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            NamedOrBlankNode::NamedNode(iri) => write!(f, r#"rdf:about="{}""#, Escaped(iri.as_str())),
            NamedOrBlankNode::BlankNode(node) => NodeId(node).fmt(f),
        }
    }
}

/// A label may begin with a digit, which an id may not.
struct NodeId<'a>(&'a BlankNode);

impl Display for NodeId<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, r#"rdf:nodeID="b{}""#, Escaped(self.0.as_str()))
    }
}
