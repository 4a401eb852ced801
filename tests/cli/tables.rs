//! A list in and a table out, and files that are written as their names say.

use std::io::Read;

use serde_json::json;

use crate::support::{Reply, Trial, assert_mentions};

const SKOS: &str = "PREFIX skos: <http://www.w3.org/2004/02/skos/core#>";

fn headings() -> Trial {
    let t = Trial::new();
    t.web.turtle(
        "a:1",
        format!("{SKOS} <> skos:prefLabel 'Boats'@en-GB, 'Boote'@de ; skos:broader a:3 ; ex:n 12 ."),
    );
    t.web.turtle("a:2", format!("{SKOS} <> skos:prefLabel '=Nets'@en ."));
    t.web.turtle("a:3", format!("{SKOS} <> skos:prefLabel 'Craft' ; skos:broader a:1 ."));
    t.write("list.csv", "Shelf;URI\r\n007;a:2\r\n-;n/a\r\nz;a:missing\r\n\"a;b\";a:1\r\n");
    t.crawl("seed-files: [list.csv], follow: {paths: ['skos:broader']}, types: {discover: false}");
    t
}

fn table(t: &Trial, list: &str, args: &[&str]) -> Vec<String> {
    t.stdout(&[&["table", list, "--format", "csv"], args].concat()).lines().map(str::to_owned).collect()
}

#[test]
fn a_list_comes_back_in_its_own_order_with_its_own_columns() {
    let t = headings();
    assert_eq!(
        table(
            &t,
            "list.csv",
            &["skos:prefLabel", "skos:broader+/skos:prefLabel", "^skos:broader", "--lang", "de,en"]
        ),
        [
            "Shelf,URI,status,skos:prefLabel,skos:broader+/skos:prefLabel,^skos:broader",
            "007,a:2,stored,'=Nets,,",
            "-,n/a,unknown,,,",
            "z,a:missing,failed,,,",
            "\"a;b\",a:1,stored,Boote,Boote | Craft,http://a.example.org/3",
        ]
    );
    t.write("own.csv", "status,uri\nold,a:1\nnew,b:x\n");
    let output = t.run(&["table", "own.csv", "skos:preflabel|skos:prefLabel", "--format", "json"]).expect(0);
    let row = json!({"status (1)": "old", "uri": "a:1", "status": "stored", "skos:preflabel|skos:prefLabel": "Boats | Boote"});
    assert_eq!(output.json()[0], row);
    assert_mentions(
        output.stderr,
        &["1 URI of the list", "ldcrawl crawl own.csv", "did you mean skos:prefLabel?"],
    );
    assert_mentions(t.refusal(&["table", "list.csv", "skos:broader/"]), &["bad path `skos:broader/`"]);
}

#[test]
fn a_workbook_goes_out_and_comes_back_in() {
    let t = headings();
    t.stdout(&["table", "list.csv", "skos:prefLabel", "ex:n", "--lang", "en", "--output", "out.XLSX"]);
    let rows = table(&t, "out.XLSX", &["ex:n"]);
    assert_eq!(rows[1], "007,a:2,stored,'=Nets,,stored,");
    assert_eq!(rows[4], "\"a;b\",a:1,stored,Boats,12,stored,12");
    t.stdout(&["query", "SELECT ?uri { ?uri skos:broader ?other }", "--output", "found.xlsx"]);
    assert_mentions(t.stdout(&["check", "found.xlsx"]), &["2 seeds"]);
}

#[test]
fn serve_takes_a_list() {
    let t = Trial::new();
    t.web.turtle("a:1", "<> rdfs:label 'one' .");
    t.write("list.txt", "http://a.example.org/1\n");
    t.serve(&["list.txt"]).await_labels(&["one"]);
}

#[test]
fn an_output_is_what_its_name_says_or_is_refused() {
    let t = headings();
    let read = |name: &str| std::fs::read(t.path(name)).unwrap();
    type Decoder = fn(&[u8]) -> Box<dyn Read + '_>;
    let decoders: [(&str, Decoder); 4] = [
        ("all.trig.gz", |bytes| Box::new(flate2::read::GzDecoder::new(bytes))),
        ("all.trig.bz2", |bytes| Box::new(bzip2::read::BzDecoder::new(bytes))),
        ("all.TRIG.XZ", |bytes| Box::new(liblzma::read::XzDecoder::new(bytes))),
        ("all.trig.zst", |bytes| Box::new(zstd::Decoder::new(bytes).unwrap())),
    ];
    for (name, decoder) in decoders {
        t.stdout(&["export", "--output", name]);
        assert_eq!(
            std::io::read_to_string(decoder(&read(name))).unwrap(),
            t.stdout(&["export", "--format", "trig"])
        );
    }
    let (select, construct) = ("SELECT ?n { ?s ex:n ?n }", "CONSTRUCT WHERE { ?s ex:n ?n }");
    for (query, name, format) in
        [(select, "n.csv", "csv"), (select, "n.out", "table"), (construct, "n.json", "jsonld")]
    {
        t.stdout(&["query", query, "--output", name]);
        assert_eq!(read(name), t.stdout(&["query", query, "--format", format]).as_bytes());
    }
    for command in [&["export"][..], &["query", construct]] {
        assert_mentions(t.refusal(&[command, &["--output", "n.csv"]].concat()), &["n.csv", ".trig"]);
    }
    assert_eq!(read("n.csv"), b"n\r\n12\r\n");
    t.refusal(&["export", "--output", "all.ttl.gz"]);
    t.refusal(&["table", "list.csv", "ex:n", "--output", "all.zip"]);
    t.stdout(&["export", "--format", "nquads", "--output", "all.csv"]);
}

#[test]
fn rows_copied_from_a_browser_find_their_resource() {
    let t = Trial::new();
    t.web.turtle(
        "a:page",
        "<> <http://xmlns.com/foaf/0.1/primaryTopic> a:thing . a:thing rdfs:label 'topic' .",
    );
    t.web.put("a:old", Reply::redirect(301, "/new"));
    t.web.turtle("a:new", "<> rdfs:label 'moved' .");
    t.web
        .turtle("http://dbpedia.org/resource/Oslo", "<http://dbpedia.org/resource/Oslo> rdfs:label 'Oslo' .");
    t.write("list.txt", "a:page\na:old\nhttp://dbpedia.org/page/Oslo\n");
    t.crawl("seed-files: [list.txt], types: {discover: false}");
    assert_eq!(
        table(&t, "list.txt", &["rdfs:label"])[1..],
        ["a:page,stored,topic", "a:old,stored,moved", "http://dbpedia.org/page/Oslo,stored,Oslo"]
    );
}
