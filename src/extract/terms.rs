//! Small operations on IRIs, blank nodes and triples that the readers share.

use oxiri::Iri;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedOrBlankNode, Term, Triple};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::mend;

/// A document's URL as a base IRI. URLs allow a few characters that IRIs do not.
pub fn base_iri(url: &str) -> Option<Iri<String>> {
    const NOT_IN_IRIS: &AsciiSet = &CONTROLS
        .add(b' ')
        .add(b'"')
        .add(b'<')
        .add(b'>')
        .add(b'\\')
        .add(b'^')
        .add(b'`')
        .add(b'{')
        .add(b'|')
        .add(b'}');
    const NOR_IN_PATHS: &AsciiSet = &NOT_IN_IRIS.add(b'[').add(b']');
    let encoded = |set| Iri::parse(utf8_percent_encode(url, set).to_string());
    Iri::parse(url.to_owned())
        .or_else(|_| encoded(NOT_IN_IRIS))
        .or_else(|_| encoded(NOR_IN_PATHS))
        .or_else(|_| Iri::parse(utf8_percent_encode(&url.replace('%', "%25"), NOR_IN_PATHS).to_string()))
        .ok()
}

pub fn resolve(base: Option<&Iri<String>>, reference: &str) -> Result<Iri<String>, String> {
    mend::resolve(base, reference).map_err(|error| format!("<{reference}> is not an IRI: {error}"))
}

pub fn is_relative(reference: &str) -> bool {
    !reference.split(['/', '?', '#']).next().is_some_and(|first| first.contains(':'))
}

/// The node for a label from a syntax that allows more in labels than N-Triples does.
pub fn labelled_node(label: &str) -> BlankNode {
    BlankNode::new(label)
        .ok()
        .filter(|_| !label.contains(':'))
        .unwrap_or_else(|| BlankNode::new_unchecked(format!("ldcrawl-{}", blake3::hash(label.as_bytes()))))
}

pub fn each_blank_node(triple: &mut Triple, visit: &mut impl FnMut(&mut BlankNode)) {
    if let NamedOrBlankNode::BlankNode(node) = &mut triple.subject {
        visit(node);
    }
    match &mut triple.object {
        Term::BlankNode(node) => visit(node),
        Term::Triple(inner) => each_blank_node(inner, visit),
        Term::NamedNode(_) | Term::Literal(_) => {}
    }
}

pub fn node_size(node: &NamedOrBlankNode) -> usize {
    match node {
        NamedOrBlankNode::NamedNode(node) => node.as_str().len(),
        NamedOrBlankNode::BlankNode(node) => node.as_str().len(),
    }
}

pub fn text_size(triple: &Triple) -> usize {
    let object = match &triple.object {
        Term::NamedNode(node) => node.as_str().len(),
        Term::BlankNode(node) => node.as_str().len(),
        Term::Literal(literal) => {
            literal.value().len() + literal.language().unwrap_or(literal.datatype().as_str()).len()
        }
        Term::Triple(inner) => text_size(inner),
    };
    node_size(&triple.subject) + triple.predicate.as_str().len() + object
}

/// DBpedia serves `rdf:langString` with no tag. That is no RDF term, and parsers of an export would refuse it.
pub fn mend_untagged_string(triple: &mut Triple) {
    let mut object = &mut triple.object;
    while let Term::Triple(inner) = object {
        object = &mut inner.object;
    }
    if let Term::Literal(literal) = object
        && literal.language().is_none()
        && [rdf::LANG_STRING, rdf::DIR_LANG_STRING].contains(&literal.datatype())
    {
        *literal = Literal::new_simple_literal(literal.value());
    }
}
