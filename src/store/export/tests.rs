use oxigraph::io::RdfParser;
use serde_json::{Value, json};

use super::*;
use crate::store::conformance::sorted;
use crate::store::testing::{EX, prefixes, store_of};
use crate::store::{Embedded, Graphs};

fn export(store: &Embedded, format: Format) -> (Result<()>, Vec<u8>) {
    let mut out = Vec::new();
    let snapshot = store.snapshot().unwrap();
    let quads = snapshot.quads(None, None, None, None).map(|quad| Ok(quad?));
    (write(&*snapshot, quads, format, &prefixes(), &mut out), out)
}

fn assert_round_trip(store: &Embedded, format: Format, syntax: RdfFormat) {
    let (result, text) = export(store, format);
    result.unwrap();
    let stored = sorted(store.snapshot().unwrap().quads(None, None, None, None).map(Result::unwrap));
    assert_eq!(sorted(RdfParser::from_format(syntax).for_slice(&text).map(Result::unwrap)), stored);
}

fn graphlet(store: &Embedded) -> Value {
    let (result, text) = export(store, Format::Graphlet);
    result.unwrap();
    serde_json::from_str::<Value>(&String::from_utf8(text).unwrap().replace(EX, "")).unwrap()["@graph"].take()
}

#[test]
fn graphs_survive_in_every_syntax() {
    let store =
        store_of(&[("g", r":s :p 'a\n'@en, 5, <http://example.org/a(b).> ."), ("h", ":s a :Thing .")]);
    assert_round_trip(&store, Format::Nquads, RdfFormat::NQuads);
    assert_round_trip(&store, Format::Trig, RdfFormat::TriG);
    assert_round_trip(&store, Format::Jsonld, RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() });
}

#[test]
fn annotations_survive_or_are_refused_before_any_output() {
    let store = store_of(&[("a", ":s :p :o ."), ("g", ":s :p :o ~ :claim {| :since 2019 |} .")]);
    assert_round_trip(&store, Format::Nquads, RdfFormat::NQuads);
    assert_round_trip(&store, Format::Trig, RdfFormat::TriG);
    let (result, text) = export(&store, Format::Jsonld);
    assert!(result.unwrap_err().to_string().contains("nquads and trig") && text.is_empty());
}

#[test]
fn graphlet_nodes_have_typed_properties_and_relations_at_both_ends() {
    let store = store_of(&[
        (
            "g",
            ":b a :Book, owl:Thing ; rdfs:label 'Gezeiten'@de, 'Tides'@en ; :copies 4 ; :awarded false ;
                :issued '2020-01-02'^^xsd:date ; :author :p ; :cites :elsewhere ; :name 'one' ; foaf:name 'two' .",
        ),
        ("h", ":p a owl:Thing . :b :author :p ."),
    ]);
    let collections = graphlet(&store);
    let book = json!({
        "gdb:@id": "b", "@type": "Book", "gdb:@text": "Tides", "gdb:@date": ["2020-01-02"], "gdb:rel__nodes": [],
        "list__type": ["Book", "http://www.w3.org/2002/07/owl#Thing"], "list__label": ["Gezeiten", "Tides"],
        "int__copies": 4, "bool__awarded": false, "str__issued": "2020-01-02", "rel__author": ["p"],
        "rel__cites": ["elsewhere"], "str__name": "one", "str__name~2": "two",
    });
    assert_eq!(
        collections["Book"],
        json!({"@type": "gdb:TypeCollection", "gdb:typeName": "Book", "gdb:entries": [book]})
    );
    for (collection, id) in [("owl:Thing", "p"), ("rdfs:Resource", "elsewhere")] {
        let [node] = collections[collection]["gdb:entries"].as_array().unwrap().as_slice() else {
            panic!("{collections}")
        };
        assert_eq!((&node["gdb:@id"], &node["gdb:rel__nodes"]), (&json!(id), &json!(["b"])));
    }
}

#[test]
fn an_empty_graphlet_export_is_json() {
    assert_eq!(graphlet(&store_of(&[])), json!({}));
}
