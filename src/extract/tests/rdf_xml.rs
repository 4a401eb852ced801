use super::*;

fn properties(content: &str) -> Result<Extracted> {
    read(rdf_xml(&format!(r#"<r:Description r:about="s">{content}<e:z>z</e:z></r:Description>"#)), RDF_XML)
}

#[test]
fn a_fault_costs_its_statement() {
    let faults = [
        r#"<e:p r:resource="a b"/>"#,
        r#"<e:p xml:lang="{lang}">x</e:p>"#,
        r#"<e:p r:datatype="a b">x</e:p>"#,
        r#"<e:p xml:base="a b" r:resource="x"/>"#,
        r#"<e:p r:resource=unquoted/>"#,
        r#"<e:p rfd:resource="x"/>"#,
        r#"<e:p r:resource="x" r:nodeID="y"/>"#,
        r#"<e:p e:q="1">text</e:p>"#,
        r#"<e:p><r:Description r:about="a b"><e:q>1</e:q></r:Description></e:p>"#,
        r#"<e:p r:parseType="Collection"><r:Description r:about="a"/><r:Description r:about="a b"/></e:p>"#,
        r#"<e:p r:parseType="Literal"><b>&unknown;</b></e:p>"#,
        r#"<e:p r:parseType="Literal"><p>a<br>b</p></e:p>"#,
        "<x:p><e:Thing/></x:p>",
        "<e:p>a&unknown;b</e:p>",
        "<e:p>a <br> b</e:p>",
        "<e:p>a </b> b</e:p>",
        "<e:p><e:b>bold</e:b> text</e:p>",
        "<e:p>a < b</e:p>",
        "<e:p><e:br></e:p>",
        "stray",
    ];
    assert_cases(&faults.map(|fault| (fault, ":s :z 'z' .", 1)), properties);
}

#[test]
fn what_lies_under_a_bad_subject_is_still_read() {
    let text = rdf_xml(r#"<e:T r:about="a b"><e:p><e:T r:about="s"/></e:p></e:T>"#);
    assert_cases(&[(&text, ":s a :T .", 1)], |text| read(text, RDF_XML));
}

#[test]
fn text_is_read_as_xml_defines_it() {
    assert_cases(
        &[
            ("<e:p>a<![CDATA[<b>]]><!-- c -->&#x64;&amp;\r\n</e:p>", r":s :p 'a<b>d&\n' ; :z 'z' .", 0),
            (r#"<e:p xml:lang="">a & b</e:p>"#, ":s :p 'a & b' ; :z 'z' .", 0),
            (r#"<e:p xml:base="dir/" r:resource="x?a=1&b=2"/>"#, ":s :p <dir/x?a=1&b=2> ; :z 'z' .", 0),
            (r#"<e:p r:resource=" x?a[]=1 "/>"#, ":s :p <x?a%5B%5D=1> ; :z 'z' .", 0),
            (r#"<e:p xml:lang="en_US">&#xD83D;&#56832;</e:p>"#, ":s :p '😀'@en-us ; :z 'z' .", 0),
            ("<e:p>caf&eacute;</e:p>", ":s :p 'café' ; :z 'z' .", 0),
            (r#"<e:p resource="x"/>"#, ":s :p :x ; :z 'z' .", 0),
        ],
        properties,
    );
}

#[test]
fn entities_may_be_in_either_quotes_and_are_never_external() {
    let doctype = r#"<!DOCTYPE r:RDF [ <!-- <!ENTITY a "no"> --> <!ENTITY a 'http://example.org/'>
        <!ENTITY b "&a;b"> <!ENTITY file SYSTEM "file:///nonexistent"> ]>"#;
    let text = doctype.to_owned()
        + &rdf_xml(r#"<e:T xmlns:x="&a;" r:about="&b;"><x:p>&b;</x:p><x:q>&file;</x:q></e:T>"#);
    assert_cases(&[(&text, ":b a :T ; :p 'http://example.org/b' .", 1)], |text| read(text, RDF_XML));
}

#[test]
fn rdf_is_found_inside_other_xml() {
    let text = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg"><metadata>{}</metadata></svg>"#,
        rdf_xml("<e:T/>")
    );
    assert_cases(&[(&text, "[] a :T .", 0)], |text| read(text, "image/svg+xml"));
}

#[test]
fn a_root_that_is_a_node_survives_a_fault_and_an_envelope_is_no_node() {
    let spaces = r#"xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://example.org/""#;
    let node = format!(r#"<e:T {spaces}><e:p r:resource="a b"/><e:q>1</e:q></e:T>"#);
    let envelope = format!(
        "<e:Envelope {spaces}><e:date>today</e:date><e:body>{}</e:body></e:Envelope>",
        rdf_xml("<e:T/>")
    );
    for media_type in [RDF_XML, "text/xml"] {
        let cases = [(&*node, "[] a :T ; :q '1' .", 1), (&envelope, "[] a :T .", 0)];
        assert_cases(&cases, |text| read(text, media_type));
    }
    assert_eq!(cause(read(format!("<e:Error {spaces}><e:code>5</e:code></e:Error>"), "text/xml")), "no RDF");
}

#[test]
fn a_missing_end_tag_costs_what_was_read_too_deep() {
    let (first, last) = (r#"<e:T r:about="a"/>"#, r#"<e:T r:about="c"/>"#);
    for (middle, expected, has_gap) in [
        (r#"<e:T r:about="b"><e:p><e:q><e:T/></e:q></e:T>"#, ":a a :T . :b a :T . :c a :T .", false),
        (r#"<e:T r:about="b"><e:p>1</e:p><e:T><e:q/></e:T>"#, ":a a :T .", true),
    ] {
        let extracted = read(rdf_xml(&[first, middle, last].concat()), RDF_XML).unwrap();
        assert_eq!((canonical(&extracted.triples), extracted.gap.is_some()), (graph(expected), has_gap));
        assert!(extracted.syntax_errors > 0);
    }
}

#[test]
fn a_document_cut_anywhere_is_refused() {
    let text = rdf_xml(r#"<e:T r:about="s"><e:p>1</e:p></e:T> <e:T r:about="t"/>"#);
    for length in 0..text.len() {
        assert!(read(&text[..length], RDF_XML).is_err(), "{}", &text[..length]);
    }
    assert_eq!(cause(read(rdf_xml(r#"<e:T r:about="s"><e:T/>"#), RDF_XML)), "syntax");
}

#[test]
fn any_node_id_becomes_a_label_that_n_triples_can_write() {
    let extracted = properties(r#"<e:p r:nodeID=":n"/><e:q r:nodeID=":n"/>"#).unwrap();
    let written: String = extracted.triples.iter().map(|triple| format!("{triple} .\n")).collect();
    assert_cases(&[(&written, ":s :p _:n ; :q _:n ; :z 'z' .", 0)], |text| {
        read(text, "application/n-triples")
    });
}
