use oxigraph::io::RdfParser;
use oxigraph::sparql::results::{QueryResultsParser, SliceQueryResultsParserOutput};
use oxrdf::Triple;

use super::*;
use crate::store::conformance::sorted;
use crate::store::testing::{printed, store_of, turtle};

fn print(query: &str, format: Format) -> Result<String> {
    printed(&store_of(&[]), query, Some(format))
}

fn values(list: &str) -> String {
    format!("SELECT ?x {{ VALUES ?x {{ {list} }} }}")
}

#[test]
fn the_table_is_short_and_inert() {
    let query =
        r#"SELECT ?a ?b { VALUES (?a ?b) { (foaf:name "x\u001B[2J"@en) (<urn:a> UNDEF) (5 "1"^^:km) } }"#;
    let expected =
        "a          b\n─────────  ──────────────\nfoaf:name  x\\u{1b}[2J @en\n<urn:a>\n5          1 ^^:km\n";
    assert_eq!(print(query, Format::Table).unwrap(), expected);
}

#[test]
fn a_long_table_has_one_header_and_every_row() {
    let numbers: String = (0..2 * TABLE_PART + 1).map(|n| format!("{n} ")).collect();
    assert_eq!(print(&values(&numbers), Format::Table).unwrap().lines().count(), 2 * TABLE_PART + 3);
}

#[test]
fn csv_disarms_formulas_and_keeps_numbers() {
    let query = values(
        r#""=1+1" " @a" "\t-2+3" "+1"^^:own -5 "-1.5e3" "=A1"^^xsd:integer "a=b" :Paris\,_Texas 'a"b' UNDEF"#,
    );
    let expected =
        "x|'=1+1|' @a|\"'\t-2+3\"|+1|-5|-1.5e3|'=A1|a=b|\"http://example.org/Paris,_Texas\"|\"a\"\"b\"|\"\"|";
    assert_eq!(print(&query, Format::Csv).unwrap().replace("\r\n", "|"), expected);
}

#[test]
fn tsv_json_and_xml_lose_nothing() {
    let list = r#""=1+1", "@a"@en, "a\tb\nc", -5, 2.5, 5.0, 1e3, true, :a, <<( :s :p "o" )>>"#;
    let expected: Vec<_> = turtle(&format!(":s :p {list} ."))
        .into_iter()
        .map(|triple| crate::store::canonical(triple).object)
        .collect();
    for (format, syntax) in [
        (Format::Tsv, QueryResultsFormat::Tsv),
        (Format::Json, QueryResultsFormat::Json),
        (Format::Xml, QueryResultsFormat::Xml),
    ] {
        let text = print(&values(&list.replace(',', "")), format).unwrap();
        assert!(format != Format::Tsv || !text.contains("\"="), "{text}");
        let Ok(SliceQueryResultsParserOutput::Solutions(rows)) =
            QueryResultsParser::from_format(syntax).for_slice(&text)
        else {
            panic!("no solutions in {text}")
        };
        assert_eq!(rows.map(|row| row.unwrap()["x"].clone()).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn triples_are_written_in_every_syntax() {
    let text = ":s a :Thing ; :p 'a'@en, 5 .";
    let store = store_of(&[("g", text)]);
    for format in Format::FOR_GRAPHS {
        let output = printed(&store, "DESCRIBE :s", Some(format)).unwrap();
        let quads = RdfParser::from_format(format.rdf().unwrap()).for_slice(&output);
        assert_eq!(sorted(quads.map(|quad| Triple::from(quad.unwrap()))), sorted(turtle(text)), "{output}");
    }
    assert!(printed(&store, "DESCRIBE :s", None).unwrap().contains("@prefix"));
    assert!(printed(&store, "DESCRIBE :s", Some(Format::Table)).unwrap().contains("rdf:type"));
}

/// Terms that strain one syntax or another.
const AWKWARD: &str = r#"":<a href='x'>&amp;]]>", " a\r\nb\t", " ", "", "\"\\", "\u0085\u2028\U0001F600", "a"@ar--rtl, "1"^^:a\&b,
    <http://example.org/a.>, <http://example.org/-a%20(b)?c&d>, <geo:1,2>, <http://example.org/>, <http://example.org//a>"#;

#[test]
fn awkward_terms_survive_every_format() {
    let text =
        format!(":s a :2010, rdf:li, rdf:Description ; :p {AWKWARD} ; :p2010 1 ; :größe 2 ; <urn:a:1b> 3 .");
    let store = store_of(&[("g", &text)]);
    for format in Format::FOR_GRAPHS {
        let output = printed(&store, "DESCRIBE :s", Some(format)).unwrap();
        let quads = RdfParser::from_format(format.rdf().unwrap()).for_slice(&output);
        assert_eq!(sorted(quads.map(|quad| Triple::from(quad.unwrap()))), sorted(turtle(&text)), "{output}");
    }
    for (format, syntax) in [
        (Format::Tsv, QueryResultsFormat::Tsv),
        (Format::Json, QueryResultsFormat::Json),
        (Format::Xml, QueryResultsFormat::Xml),
    ] {
        let output = printed(&store, "SELECT ?x { :s ?p ?x }", Some(format)).unwrap();
        let Ok(SliceQueryResultsParserOutput::Solutions(rows)) =
            QueryResultsParser::from_format(syntax).for_slice(&output)
        else {
            panic!("no solutions in {output}")
        };
        let expected = sorted(turtle(&text).into_iter().map(|triple| triple.object));
        assert_eq!(sorted(rows.map(|row| row.unwrap()["x"].clone())), expected, "{output}");
    }
}

#[test]
fn rdf_xml_holds_blank_nodes_and_triple_terms() {
    let query = "CONSTRUCT { ?b :p <<( :s :q <<( ?b :r 'a'@en )>> )>> } { BIND(BNODE('1') AS ?b) }";
    let output = print(query, Format::Rdfxml).unwrap();
    let quads = RdfParser::from_format(RdfFormat::RdfXml).for_slice(&output);
    let expected = turtle("_:b1 :p <<( :s :q <<( _:b1 :r 'a'@en )>> )>> .");
    assert_eq!(quads.map(|quad| Triple::from(quad.unwrap())).collect::<Vec<_>>(), expected);
}

#[test]
fn xml_says_what_it_cannot_hold_and_keeps_the_rest() {
    let store = store_of(&[(
        "g",
        r":s :p 'a\u000Bb\uFFFF' ; :2010 1 ; <urn:a--b:> 2 ; rdf:li 3 ; :q <<( :s :1 :o )>> .",
    )]);
    let output = printed(&store, "DESCRIBE :s", Some(Format::Rdfxml)).unwrap();
    let quads = RdfParser::from_format(RdfFormat::RdfXml).for_slice(&output);
    assert_eq!(
        sorted(quads.map(|quad| Triple::from(quad.unwrap()))),
        sorted(turtle(r":s :p 'a\uFFFDb\uFFFD' ."))
    );
    assert!(output.contains("1 of the literals") && output.contains("lacks 4 of the triples"), "{output}");
    let output = printed(&store, "SELECT ?x { :s :p ?x }", Some(Format::Xml)).unwrap();
    assert!(output.contains(">a\u{FFFD}b\u{FFFD}<") && output.contains("1 of the literals"), "{output}");
}

#[test]
fn a_format_that_does_not_fit_names_those_that_do() {
    for (query, format, fitting) in [
        ("ASK {}", Format::Turtle, "csv"),
        ("DESCRIBE :s", Format::Csv, "turtle"),
        ("CONSTRUCT { :s :p <<( :s :p :o )>> } {}", Format::Jsonld, "turtle"),
    ] {
        let error = print(query, format).unwrap_err();
        assert!(error.is::<Diagnostic>() && error.to_string().contains(fitting), "{error}");
    }
}
