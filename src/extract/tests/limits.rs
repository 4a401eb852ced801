//! Input that is made to cost far more than its size is refused.

use super::*;
use crate::extract::limits::*;

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T>, words: &str) {
    let message = outcome.map(drop).expect_err(words).to_string();
    assert!(message.contains("past a limit") && message.contains(words), "{message}");
}

pub fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), core, &close.repeat(depth)].concat()
}

pub fn numbered(count: usize, line: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(line).collect()
}

#[test]
fn deep_triple_terms_are_refused_in_broken_text_too() {
    let line = format!("<x:s> <x:p> {} .", nest("<<( <x:s> <x:p> ", "<x:o>", " )>>", 50_000));
    assert_refused(read(&line, "application/n-triples"), "levels");
    assert_refused(read(format!("<x:s> <x:p> '''open .\n{line}"), TURTLE), "levels");
}

#[test]
fn xml_entities() {
    let read = |entities: &str, text: &str| {
        read(
            format!("<!DOCTYPE r [{entities}]>{}", rdf_xml(&format!("<e:T><e:p>{text}</e:p></e:T>"))),
            RDF_XML,
        )
    };
    let laughs =
        numbered(9, |n| format!("<!ENTITY entity{} '{}'>", n + 1, format!("&entity{n};").repeat(10)))
            .concat();
    assert_refused(read(&format!("<!ENTITY entity0 ''>{laughs}"), "&entity9;"), "entities");
    assert_refused(read(&format!("<!ENTITY a '{}'>", "a".repeat(50_000)), &"&a;".repeat(50_000)), "entities");
    assert_refused(read("<!ENTITY a '&a;'>", "&a;"), "entities");
}

#[test]
fn expansion() {
    let long = "a".repeat(1 << 20);
    let values = ["1"; 1000].join(",");
    assert_refused(read(format!("<{long}> <p> {values} ."), TURTLE), "expands");
    assert_refused(read(format!(r#"{{"@id": "{long}", "x:p": [{values}]}}"#), JSON_LD), "expands");
    assert_refused(
        read(rdf_xml(&format!("<e:T r:about='{long}'>{}</e:T>", "<e:p/>".repeat(1000))), RDF_XML),
        "expands",
    );
    assert_refused(read(format!("@prefix : <{long}> ."), TURTLE), "prefix");
    assert_refused(read("@base <a/> .".repeat(100_000), TURTLE), "base");
    assert_refused(read(format!(r#"{{"@context": {{"@vocab": "x:{long}"}}, "p": 1}}"#), JSON_LD), "prefix");
    assert_refused(read(gzip(vec![b' '; 2 << 20]), TURTLE), "unpacked");
    assert_refused(read((0..6).fold(Vec::new(), |body, _| gzip(body)), TURTLE), "inside one another");
}

#[test]
fn contexts_and_terms() {
    let read = |context: &str, known: &Contexts| {
        extract(
            &document(format!(r#"{{"@context": {context}, "t0": 1, "x:p": 1}}"#).as_bytes(), JSON_LD),
            known,
        )
    };
    let chain = |length: usize, copies: usize| {
        let next = |n| {
            if n + 1 < length {
                format!("[{}]", vec![format!("\"{}\"", n + 1); copies].join(","))
            } else {
                "{}".into()
            }
        };
        let links: Vec<_> = (0..length).map(|n| (format!("http://example.org/{n}"), next(n))).collect();
        contexts(&links.iter().map(|(iri, context)| (iri.as_str(), context.as_str())).collect::<Vec<_>>())
    };
    assert!(read("\"0\"", &chain(CONTEXT_CHAIN, 1)).is_ok());
    assert_refused(read("\"0\"", &chain(CONTEXT_CHAIN + 1, 1)), "name the next");
    assert_refused(read("\"0\"", &chain(CONTEXT_CHAIN, 100)), "too often");
    assert_refused(read("\"0\"", &contexts(&[("http://example.org/0", "\"0\"")])), "name the next");

    let none = Contexts::default();
    assert_refused(
        read(&format!("[{}]", numbered(CONTEXTS + 1, |n| format!("\"{n}\"")).join(",")), &none),
        "remote",
    );
    let terms = |count| {
        format!(
            r#"{{{}, "t{count}": "x:y/"}}"#,
            numbered(count, |n| format!(r#""t{n}": "t{}:a/""#, n + 1)).join(",")
        )
    };
    assert!(read(&terms(TERM_CHAIN - 1), &none).is_ok());
    assert_refused(read(&terms(10_000), &none), "rest on the next");
}

#[test]
fn a_large_context_on_every_node_is_affordable() {
    let large =
        format!("{{{}}}", numbered(3000, |n| format!(r#""t{n}": "http://example.org/t{n}""#)).join(","));
    let nodes = format!("[{}]", [r#"{"@context": "c", "t7": 1}"#; 20_000].join(","));
    let extracted =
        extract(&document(nodes.as_bytes(), JSON_LD), &contexts(&[("http://example.org/c", &large)]));
    assert_eq!(extracted.unwrap().triples.len(), 20_000);
}
