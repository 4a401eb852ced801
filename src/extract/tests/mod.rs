//! Tests of the module through its public functions.

mod boundaries;
mod documents;
mod dumps;
mod fuzz;
mod json_ld;
mod limits;
mod listings;
mod rdf_xml;
mod shared_suites;
mod turtle;

use std::io::Write;

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Graph, Triple};

use super::*;

const BASE: &str = "http://example.org/doc";
const PREFIX: &str = "@prefix : <http://example.org/> .\n";
const TURTLE: &str = "text/turtle";
const RDF_XML: &str = "application/rdf+xml";
const JSON_LD: &str = "application/ld+json";

fn document<'a>(body: &'a [u8], content_type: &'a str) -> Document<'a> {
    let content_type = Some(content_type).filter(|it| !it.is_empty());
    Document { body, base: BASE, content_type, links: &[], max_size: 1 << 20 }
}

fn read(body: impl AsRef<[u8]>, content_type: &str) -> Result<Extracted> {
    extract(&document(body.as_ref(), content_type), &Contexts::default())
}

fn contexts(remote: &[(&str, &str)]) -> Contexts {
    let mut contexts = Contexts::default();
    for (iri, context) in remote {
        let body = format!(r#"{{"@context": {context}}}"#).into();
        contexts.insert((*iri).to_owned(), Ok(RemoteContext { url: (*iri).to_owned(), body }));
    }
    contexts
}

fn rdf_xml(content: &str) -> String {
    format!(
        r#"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://example.org/">{content}</r:RDF>"#
    )
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Sorted lines of N-Triples, which are equal for graphs that differ only in blank node labels.
fn canonical(triples: &[Triple]) -> Vec<String> {
    let mut graph: Graph = triples.iter().collect();
    graph.canonicalize(CanonicalizationAlgorithm::Unstable);
    let mut lines: Vec<_> = graph.iter().map(|triple| triple.to_string()).collect();
    lines.sort();
    lines
}

/// The graph of valid Turtle in which `:` is declared.
fn graph(turtle: &str) -> Vec<String> {
    let parser = oxttl::TurtleParser::new().lenient().with_base_iri(BASE).unwrap();
    canonical(&parser.for_slice(&format!("{PREFIX}{turtle}")).collect::<Result<Vec<_>, _>>().unwrap())
}

/// Checks every case, and reports all that fail. A case is the input, its graph, and its count of errors.
#[track_caller]
fn assert_cases(cases: &[(&str, &str, u32)], read: impl Fn(&str) -> Result<Extracted>) {
    let mut failures = String::new();
    for (input, expected, errors) in cases {
        let found = read(input).map(|it| (canonical(&it.triples), it.syntax_errors));
        if found.as_ref().ok() != Some(&(graph(expected), *errors)) {
            failures += &format!("\n{input}\n  gave {found:?}\n");
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

fn cause<T>(outcome: Result<T>) -> &'static str {
    outcome.map_or_else(|error| error.cause(), |_| "accepted")
}
