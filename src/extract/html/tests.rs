use std::collections::BTreeSet;

use fastrand::Rng;
use oxrdf::Graph;
use oxrdf::dataset::CanonicalizationAlgorithm;
use oxttl::{NTriplesParser, TurtleParser};
use serde_json::json;

use super::*;

const URL: &str = "http://e.org/dir/page";

fn page(html: &str) -> Page {
    read(html, URL).unwrap()
}

#[track_caller]
fn assert_gives(html: &str, turtle: &str) {
    let prefixes = "PREFIX : <http://schema.org/> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> \
        PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
    let parser = TurtleParser::new().with_base_iri(URL).unwrap();
    let expected = parser.for_slice(&format!("{prefixes} {turtle}")).map(Result::unwrap).collect();
    let [found, expected] = [page(html).triples, expected].map(|triples| {
        let mut graph = Graph::from_iter(triples);
        graph.canonicalize(CanonicalizationAlgorithm::Unstable);
        graph.iter().map(|triple| triple.to_string()).collect::<BTreeSet<_>>()
    });
    assert_eq!(found, expected);
}

fn repeat(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn an_ordinary_page_has_no_triples() {
    let ordinary = r#"<!doctype html><html lang="en" prefix="og: http://ogp.me/ns#"><title>Maintenance</title>
        <meta name="description" content="Back soon"><link rel="stylesheet" href="a.css" property="stylesheet">
        <link rel="shortcut icon" href="i.png"><link rel="https://api.w.org/" href="/wp-json/">
        <link rel="alternate" type="text/turtle" href="a.ttl"><link rel="describedby" href="a.ttl">
        <body vocab="http://schema.org/" itemscope><nav role="navigation">
        <a rel="nofollow noopener" href="http://a b/">x</a>
        <template><p property="name">{{ name }}</p></template><svg><a rel="nofollow" href="/"/></svg>"#;
    let page = page(ordinary);
    assert_eq!((page.triples, page.errors, page.json_ld), (vec![], vec![], vec![]));
    assert_gives("", "");
}

#[test]
fn open_graph_needs_no_declarations() {
    assert_gives(
        r#"<html lang="en_GB"><meta property="og:title" content="T"><meta property="article:tag" content="a">"#,
        r#"<> <http://ogp.me/ns#title> "T"@en-gb ; <http://ogp.me/ns/article#tag> "a"@en-gb ."#,
    );
}

#[test]
fn a_bad_term_costs_only_its_statement() {
    let html = r#"<div about="http://a b/"><p property="schema:name">lost</p></div>
        <p property="schema:name" lang="{lang}">too</p><p property="schema:name">kept</p>
        <a rel="schema:url" href="http://[">lost</a><a rel="schema:url" href=" /a b?c[]=1 ">kept</a>
        <p itemscope itemid="a b"><b itemprop="schema:name">lost</b></p>
        <p property="schema:list" inlist>lost</p><p property="schema:list" inlist resource="a b"></p>"#;
    assert_gives(html, r#"<> :name "kept", "too" ; :url </a%20b?c%5B%5D=1> ."#);
    let errors = page(html).errors;
    assert_eq!(errors.len(), 4);
    assert_eq!(errors[1], r#"line 3: "http://[" is not a valid IRI"#);
}

#[test]
fn xhtml_has_empty_elements_and_cdata() {
    let body = r##"<head><script src="a.js"/><title/></head><body><span about="#a" s:x="" typeof="s:Thing"/>
        <p property="s:name" xml:lang="de"><![CDATA[a<b]]><br/></p></body></html>"##;
    for start in [r#"<?xml version="1.0"?><html"#, r#"<html xmlns="http://www.w3.org/1999/xhtml""#] {
        let html = format!(r#"{start} xmlns:s="http://schema.org/">{body}"#);
        assert_gives(&html, r#"<#a> a :Thing . <> :name "a<b"@de ."#);
    }
}

#[test]
fn markup_literals_keep_their_markup() {
    let html = |datatype| {
        format!(
            r#"<p prefix="e: http://e.org/" property="schema:text" datatype="{datatype}">1 &lt; <b id='"'>2<br></b>!</p>"#
        )
    };
    assert_gives(&html("rdf:HTML"), r#"<> :text '1 &lt; <b id="&quot;">2<br></b>!'^^rdf:HTML ."#);
    let start = r#"<b xmlns="http://www.w3.org/1999/xhtml" xmlns:e="http://e.org/" id="&quot;">"#;
    assert_gives(
        &html("rdf:XMLLiteral"),
        &format!("<> :text '1 &lt; {start}2<br></br></b>!'^^rdf:XMLLiteral ."),
    );
}

#[test]
fn rdfa_lists_times_and_circular_patterns() {
    assert_gives(
        r##"<div rel="schema:about" resource="#a"><time property="schema:step" inlist>2020-02</time>
            <a rel="schema:step" inlist href="#b"></a><link property="rdfa:copy" href="#p"></div>
        <p about="#p" typeof="rdfa:Pattern"><link property="rdfa:copy" href="#q"></p>
        <p about="#q" typeof="rdfa:Pattern"><link property="rdfa:copy" href="#p"><b property="schema:name">n</b>"##,
        r#"<> :about <#a> . <#a> :step ("2020-02"^^xsd:gYearMonth <#b>) ; :name "n" ."#,
    );
}

#[test]
fn misnested_markup_is_read_as_browsers_read_it() {
    assert_gives(
        r#"<table><i property="schema:a">out</i><tr><td property="schema:b">in</table>
        <b property="schema:c">1<p>2</b>3</p>"#,
        r#"<> :a "out" ; :b "in" ; :c "1", "2" ."#,
    );
}

#[test]
fn microdata_follows_schema_org_practice() {
    assert_gives(
        r##"<div itemprop="mainEntity" itemscope itemtype="http://schema.org/Offer/Special" itemid="#o">
        <link itemprop="additionalType" href="/T"><span itemprop="price" content="9.50">£9½</span>
        <data itemprop="sku" value="12"></data><p itemprop="seller" itemscope><b itemprop="name">S</b></div>"##,
        r#"<#o> a <http://schema.org/Offer/Special>, </T> ; :additionalType </T> ; :price "9.50" ; :sku 12 ;
            :seller [ :name "S" ] ."#,
    );
}

#[test]
fn an_itemref_cycle_is_a_cycle_in_the_graph() {
    assert_gives(
        r#"<p id="a" itemprop="knows" itemscope itemtype="http://schema.org/Person" itemref="b a b"></p>
        <p id="b" itemprop="knows" itemscope itemref="a"></p>"#,
        "_:a a :Person ; :knows [ :knows _:a ] .",
    );
}

#[test]
fn json_ld_blocks_are_repaired() {
    let valid = r#"{"a": [["x\"", "<!-- // ]]> ,]"]]}"#;
    let expected = json!({"a": [["x\"", "<!-- // ]]> ,]"]]});
    for (script, expected) in [
        (valid.to_owned(), &expected),
        (format!("<!--\n{valid}\n-->"), &expected),
        (format!("//<![CDATA[{valid}//]]>"), &expected),
        (format!("/* <![CDATA[ */ {valid}; /* ]]> */"), &expected),
        (format!("<!-- [a plugin] wrote this -->{valid}}}"), &expected),
        (format!("<!-- hide it\n{valid}\n//-->"), &expected),
        (format!("<!--//--><![CDATA[//><!--\n{valid}\n//--><!]]>"), &expected),
        (valid.replace('<', "&lt;").replace('"', "&quot;"), &expected),
        (valid.replace('"', "&amp;#34;"), &expected),
        (json!(valid).to_string(), &expected),
        (json!(valid).to_string().trim_matches('"').to_owned(), &expected),
        (r#"{"a": "&quot;"}"#.to_owned(), &json!({"a": "&quot;"})),
        (format!("<![CDATA[ // note\n{valid}]]>"), &expected),
        ("{\"a\": [\"1\n\t2\\'\", /* c */ ],\u{a0}\n}".to_owned(), &json!({"a": ["1\n\t2'"]})),
    ] {
        let blocks =
            page(&format!(r#"<SCRIPT TYPE=" Application/LD+JSON; charset=utf-8">{script}</SCRIPT>"#)).json_ld;
        assert_eq!(&serde_json::from_str::<serde_json::Value>(&blocks[0]).unwrap(), expected, "{script}");
    }
    let others = r#"<script>{}</script><script type="application/json">{}</script>
        <script type="application/ld+json"> </script><!-- <script type="application/ld+json">{}</script> -->"#;
    assert!(page(others).json_ld.is_empty());
}

#[test]
fn links_resolve_against_the_first_base() {
    let page = page(
        r#"<link rel="Alternate meta" type="text/turtle" href="a.ttl"><base href="/b/#x"><base href="/c/">"#,
    );
    let link = |rel: &str| PageLink {
        rel: rel.into(),
        media_type: Some("text/turtle".into()),
        href: "http://e.org/b/a.ttl".into(),
    };
    assert_eq!((page.base.as_str(), page.links), ("http://e.org/b/", vec![link("alternate"), link("meta")]));
}

/// Pages past a limit, and a word of the message.
fn excessive_pages() -> Vec<(&'static str, String, &'static str)> {
    let text = "x".repeat(100_000);
    let block = format!("<div id=a>{}</div>", "<b itemprop=p>v</b>".repeat(1000));
    let pattern = format!("<p about=#p typeof=rdfa:Pattern>{}</p>", "<b property=og:p>v</b>".repeat(1000));
    let copies = "<p typeof><link property=rdfa:copy href=#p></p>".repeat(1000);
    vec![
        ("nested divs", "<div>".repeat(500_000), "deep"),
        ("nested templates", "<template>".repeat(500_000), "deep"),
        ("attributes", format!("&amp<a x='<' {}>", repeat(200_000, |i| format!("a{i} "))), "attributes"),
        ("names", repeat(70_000, |i| format!("<br a{i}>")), "names"),
        ("stray end tags", "<span>".repeat(2000) + &"</x>".repeat(20_000), "tangled"),
        ("nested RDFa text", "<div property=og:p>".repeat(1000) + &text, "expands"),
        (
            "nested Microdata text",
            "<div itemscope>".to_owned() + &"<div itemprop=p>".repeat(1000) + &text,
            "expands",
        ),
        ("itemref fan-out", block + &"<p itemscope itemref=a></p>".repeat(1000), "expands"),
        ("pattern fan-out", pattern + &copies, "expands"),
        ("long prefix", format!("<p prefix='e: urn:{text}' rel='{}'>", "e:a ".repeat(1000)), "expands"),
    ]
}

#[test]
fn pages_past_a_limit_are_refused() {
    for (name, html, word) in excessive_pages() {
        let message = read(&html, URL).err().unwrap_or_else(|| panic!("{name} passed"));
        assert!(message.contains(word), "{name}: {message}");
    }
}

#[test]
fn nodes_and_attributes_are_limited() {
    // Each paragraph reopens the bold element, with all its attributes.
    let html = format!("<p><b {}></p>{}", repeat(1000, |i| format!("a{i} ")), "<p>x</p>".repeat(3000));
    assert_eq!(parser::parse(&html).err(), Some(Limit::Nodes));
}

#[test]
fn data_may_fill_its_budget_and_no_more() {
    for (page_size, budget) in [(1000, (32 << 20) + 32_000), (64 << 20, 1 << 30)] {
        let mut output = Output::for_page_of(page_size);
        assert_eq!(output.spend(budget), Ok(()));
        assert_eq!(output.spend(1), Err(Limit::Output(budget)));
    }
}

#[test]
fn long_values_and_comments_are_not_taken_for_attributes() {
    let words = "1 <2 ".repeat(5000);
    let html =
        format!(r#"<!-- {words} --><script><a {words}</script><p title="{words}" property="og:p">{words}"#);
    assert_eq!(page(&html).triples.len(), 1);
}

#[test]
fn depth_takes_no_stack() {
    let check = || {
        let nested = "<span property=og:p typeof itemprop=p itemscope>".repeat(2000);
        let html = format!("<div property=og:q datatype=rdf:HTML>{nested}");
        assert_eq!(page(&html).triples.len(), 1 + 2000 + 1999);
        let chain = repeat(5000, |i| format!("<p id={i} itemprop=next itemscope itemref={}></p>", i + 1));
        assert_eq!(page(&chain).triples.len(), 4999);
    };
    std::thread::Builder::new().stack_size(256 * 1024).spawn(check).unwrap().join().unwrap();
}

#[test]
fn mutated_pages_give_only_valid_triples() {
    const SEED: &str = r##"<html xmlns="http://www.w3.org/1999/xhtml" prefix="e: http://e.org/" lang="de">
        <base href="/b"><link rel="alternate" href="a">
        <script type="application/ld+json">//<![CDATA[ {"ä": ["\"",],} //]]></script>
        <body vocab="http://schema.org/"><div about="[_:a]" typeof="Thing" rel="e:r" inlist><a href="x y">é</a>
        <p property="text" datatype="rdf:XMLLiteral">a<b rev="e:b">c<svg xml:lang="en"><g/></svg></p></b>
        <br/></div><table id="t" itemprop="p" itemscope itemref="u"><tr><td>
        <time property="e:t" itemprop="t">P1D</time></table>
        <i id="u" itemscope itemtype="http://e.org/T" itemref="t" resource="#p" typeof="rdfa:Pattern">
        <link property="rdfa:copy" href="#p"><meter itemprop-reverse="m" value="1e3"></i>"##;
    const INSERTS: &str = "<|>|\"|/>|\0|&#x|%|:|<template>|</template>|<select>|<frameset>|<math>|\
        <title/>|<textarea/>|<plaintext/>|<table/>|</body>|<a>|<nobr>|<!--| inlist | about=[] |\
        datatype=rdf:langString | lang=- |99999999999999999999";
    let inserts: Vec<&str> = INSERTS.split('|').collect();
    let mut rng = Rng::with_seed(1);
    let mut with_data = 0;
    for _ in 0..1000 {
        let mut html = SEED.to_owned();
        for _ in 0..rng.usize(1..10) {
            let start = html.floor_char_boundary(rng.usize(..=html.len()));
            let end = html.floor_char_boundary(start + rng.usize(..60));
            match rng.u8(..3) {
                0 => html.replace_range(start..end, ""),
                1 => html.insert_str(start, inserts[rng.usize(..inserts.len())]),
                _ => {
                    let copy = html[start..end].to_owned();
                    html.insert_str(html.floor_char_boundary(rng.usize(..=html.len())), &copy);
                }
            }
        }
        let triples = page(&html).triples;
        let written: String = triples.iter().map(|triple| format!("{triple} .\n")).collect();
        let reread: Result<Vec<Triple>, _> = NTriplesParser::new().for_slice(&written).collect();
        assert_eq!(reread.ok().as_ref(), Some(&triples), "{html}");
        with_data += usize::from(!triples.is_empty());
    }
    assert!(with_data > 800, "only {with_data} mutants reached the extractors");
}
