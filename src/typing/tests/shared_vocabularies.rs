//! Real vocabularies against real data.

use std::path::Path;

use super::*;

fn read(name: &str) -> Vec<Triple> {
    let folder = std::env::var("LDCRAWL_SHARED").expect("LDCRAWL_SHARED names the shared folder");
    let text = std::fs::read(Path::new(&folder).join("data").join(name)).unwrap();
    TurtleParser::new().for_slice(&text).filter_map(Result::ok).collect()
}

#[test]
#[ignore = "reads the shared folder"]
fn no_good_triple_is_lost() {
    let vocabularies =
        ["dbo", "dcterms", "foaf", "schema", "skos"].map(|name| read(&format!("vocab/{name}.nt")));
    let mut rules = Rules::default();
    for vocabulary in &vocabularies {
        discover(&mut rules, vocabulary);
    }
    for (property, range) in [
        ("http://dbpedia.org/ontology/birthPlace", "xsd:anyURI"),
        ("http://dbpedia.org/ontology/populationTotal", "xsd:integer"),
        (
            "http://dbpedia.org/ontology/PopulatedPlace/areaTotal",
            "<http://dbpedia.org/datatype/squareKilometre>",
        ),
        ("http://www.w3.org/2004/02/skos/core#prefLabel", "rdfs:Literal"),
        ("http://www.w3.org/2004/02/skos/core#member", "xsd:anyURI"),
        ("http://schema.org/price", "xsd:decimal + xsd:string"),
    ] {
        let Range { kind: applied, declared, .. } = rules.range(property).unwrap();
        assert_eq!(declared.as_ref().unwrap_or(applied), &kind(range), "{property}");
    }
    for document in [read("dbpedia/facts.nt"), read("dbpedia/films.ttl")].iter().chain(&vocabularies) {
        assert!(document.len() > 200);
        let lists = DocumentLists::new(document);
        let lost: Vec<_> =
            document.iter().filter(|triple| rules.judge(triple, &lists) != Verdict::Keep).collect();
        assert!(lost.is_empty(), "{} lost, such as {}", lost.len(), lost[0]);
    }
}
