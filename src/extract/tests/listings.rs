//! Sitemaps, and descriptions that list dumps.

use super::*;

fn entries(entries: &[sitemap::Entry]) -> Vec<String> {
    let modified = |entry: &sitemap::Entry| entry.modified.map(|time| format!(" {time}")).unwrap_or_default();
    entries.iter().map(|entry| entry.uri.replace("http://example.org/", "") + &modified(entry)).collect()
}

#[test]
fn a_sitemap_gives_its_pages_and_their_dates() {
    let text = r#"<?xml version="1.0"?><urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9" xmlns:i="x:i">
        <url><lastmod>2024-03-05T10:00+02:00</lastmod><loc> http://example.org/Köln?a=1&amp;b=2&c </loc>
             <i:image><i:loc>http://example.org/a.png</i:loc></i:image></url>
        <url><loc><![CDATA[http://example.org/b]]></loc><lastmod>2024-03</lastmod></url>
        <url><loc>/c</loc><lastmod>2024-03-05 10:00:01.5Z</lastmod></url>
        <url><loc>http://example.org/d</loc><lastmod>yesterday</lastmod></url>
        <url><loc>file:///e</loc></url><url><loc>http://example.org/&f;</loc></url><url/></urlset>"#;
    let expected =
        ["Köln?a=1&b=2&c 2024-03-05T08:00:00Z", "b 2024-03-01T00:00:00Z", "c 2024-03-05T10:00:01Z", "d"];
    assert_eq!(entries(&sitemap::parse(&gzip(text), BASE, 10_000).unwrap().pages), expected);
    assert_eq!(cause(sitemap::parse(&gzip(text), BASE, 100)), "past a limit");
    assert_eq!(cause(sitemap::parse(text.trim_end_matches("</urlset>").as_bytes(), BASE, 10_000)), "syntax");
}

#[test]
fn indexes_and_lists_are_sitemaps_and_error_pages_are_not() {
    let parse = |text: &str| sitemap::parse(text.as_bytes(), BASE, 10_000);
    let index =
        parse("<sitemapindex><sitemap><loc>http://example.org/1.xml</loc></sitemap></sitemapindex>").unwrap();
    assert_eq!((entries(&index.sitemaps), index.pages), (vec!["1.xml".to_owned()], vec![]));
    let list = parse("\u{FEFF}Our pages\r\n\r\nhttp://example.org/a\r\n http://example.org/b").unwrap();
    assert_eq!(entries(&list.pages), ["a", "b"]);
    for body in ["", "Not found", "<html><body>Not found</body></html>"] {
        assert_eq!(cause(parse(body)), "no RDF");
    }
}

#[test]
fn prefixes_feeds_and_a_missing_end_tag_cost_no_entry() {
    let day = "a 2024-03-05T00:00:00Z";
    for (text, bad_entries) in [
        (
            "<m:urlset><url><i:loc>/i</i:loc><loc>/a</loc><lastmod>2024-03-05</lastmod></url><url><loc>/b</loc></url></m:urlset>",
            0,
        ),
        (
            "<urlset><s:url><s:loc>/a</s:loc><lastmod>2024-03-05</lastmod><s:url><loc>/b</loc></s:url><url><loc>x:y</loc></url></urlset>",
            1,
        ),
        (
            r#"<rss><channel><link>/</link><item><atom:link href="/x"/><link>/a</link><pubDate>Tue, 05 Mar 2024 00:00:00 GMT</pubDate></item>
               <item><guid>http://example.org/b</guid></item><item><guid isPermaLink="false">http://example.org/c</guid></item></channel></rss>"#,
            0,
        ),
        (
            "<rdf:RDF><item><link>/a</link><dc:date>2024-03-05</dc:date></item><item><link>/b</link></item></rdf:RDF>",
            0,
        ),
        (
            r#"<feed><link href="/"/><entry><link rel="edit" href="/e"/><link href="/a"/><published>2020</published>
               <updated>2024-03-05T00:00:00Z</updated></entry><entry><link rel="alternate" href="b"/></entry></feed>"#,
            0,
        ),
    ] {
        let sitemap = sitemap::parse(text.as_bytes(), BASE, 10_000).unwrap();
        assert_eq!(entries(&sitemap.pages), [day, "b"], "{text}");
        assert_eq!(sitemap.bad_entries, bad_entries);
    }
    assert_eq!(cause(sitemap::parse(rdf_xml("<e:T/>").as_bytes(), BASE, 10_000)), "no RDF");
}

#[test]
fn a_description_lists_each_dataset_once() {
    let prefixes = "PREFIX v: <http://rdfs.org/ns/void#> PREFIX d: <http://www.w3.org/ns/dcat#> PREFIX t: <http://purl.org/dc/terms/>";
    for (description, expected) in [
        (
            "<a> v:dataDump <1.nt.gz>, <2.nt.gz>, <1.rdf>, <2.rdf>, <file:///3.nt> . <b> v:dataDump <all> .",
            "1.nt.gz 2.nt.gz all",
        ),
        ("<a> v:dataDump <1.nt>, <2.ttl>, <3.zip> .", "1.nt 2.ttl 3.zip"),
        (
            "<a> d:distribution [ d:downloadURL <a.csv> ], [ d:downloadURL <x.rdf> ], [ d:downloadURL <y.ttl> ] .",
            "y.ttl",
        ),
        (
            "<a> d:distribution [ d:downloadURL <1>; d:mediaType 'text/csv' ], [ d:downloadURL <2>; d:mediaType 'text/turtle' ] .",
            "2",
        ),
        (
            "<a> d:distribution [ d:downloadURL <1.zip> ], [ d:downloadURL <2>; t:format <file-type/RDF_XML> ] .",
            "2",
        ),
        (
            "<a> d:distribution [ d:downloadURL <1.zip> ], [ d:accessURL <sparql> ] . <b> d:distribution [ d:accessURL <b.nq> ] .",
            "1.zip b.nq",
        ),
        ("<a> d:distribution [ d:downloadURL <a.csv.gz> ] .", ""),
    ] {
        let triples = read(format!("{prefixes} {description}"), TURTLE).unwrap().triples;
        assert_eq!(
            dump::listed_in(&triples).join(" ").replace("http://example.org/", ""),
            expected,
            "{description}"
        );
    }
}
