use super::*;

const VOCABULARY: &str = r#"{"@vocab": "http://example.org/"}"#;

fn needed(outcome: Result<Extracted>) -> Vec<String> {
    let Err(ExtractError::NeedsContexts(mut iris)) = outcome else { panic!("{outcome:?}") };
    iris.sort();
    iris
}

fn page(blocks: &[&str]) -> String {
    blocks.iter().map(|block| format!(r#"<script type="application/ld+json">{block}</script>"#)).collect()
}

#[test]
fn a_fault_costs_its_statement() {
    let faults = [
        r#""p": {"@id": "http://a b"}"#,
        r#""p": {"@value": "x", "@language": "{lang}"}"#,
        r#""p": {"@value": "x", "@language": 5}"#,
        r#""p": {"@value": "x", "@type": "http://a b"}"#,
        r#""p": {"@value": "x", "@type": 5}"#,
        r#""p": {"@value": "x", "@type": "T", "@language": "en"}"#,
        r#""p": {"@value": ["x"]}"#,
        r#""@type": 5"#,
        r#""a key": 1"#,
    ];
    let node = |fault: &str| format!(r#"{{"@context": {VOCABULARY}, "@id": "s", {fault}, "z": "z"}}"#);
    assert_cases(&faults.map(|fault| (fault, ":s :z 'z' .", 1)), |fault| read(node(fault), JSON_LD));
}

#[test]
fn slips_that_leave_no_doubt_are_forgiven() {
    assert_cases(
        &[
            (r#"{"@id": "s", "http://example.org/p": "a\ud83d"}"#, ":s :p 'a\u{FFFD}' .", 0),
            (
                r#"{"@id": "_:a b", "http://example.org/p": {"@id": "_:a b"}, "undefined": 1}"#,
                "_:a :p _:a .",
                0,
            ),
            (
                r#"{"@id": "s?a[]", "x:p": {"@value": "x", "@language": "en_US"}}"#,
                "<s?a%5B%5D> <x:p> 'x'@en-us .",
                0,
            ),
            ("/* by hand */ {\"@id\": \"s\", \"x:p\": \"a\nC:\\dir\",}}", r":s <x:p> 'a\nC:\\dir' .", 0),
            (
                r#"{"@id": "x:s[]", "x:p": ["x:s[]", {"@value": "x", "@language": "en_US"}], "undefined": {"x:p": 1}}"#,
                "<x:s%5B%5D> <x:p> 'x:s[]', 'x'@en-us .",
                0,
            ),
            (r#"{"@id": "s", "@type": "T", "undefined": {"@id": "t", "x:p": 1}}"#, ":s a :T .", 0),
            (
                "{\"@id\": \"s\", \"@type\": \"T\"}\n{\"@id\": \"t\", \"@type\": \"T\"}",
                ":s a :T . :t a :T .",
                0,
            ),
        ],
        |text| read(text, JSON_LD),
    );
}

#[test]
fn missing_contexts_are_asked_for_together() {
    let text = r#"{"@context": ["a", {"@import": "b", "t": {"@id": "x:t", "@context": "c"}}], "x:p": {"@context": "d"}}"#;
    assert_eq!(
        needed(read(text, JSON_LD)),
        ["a", "b", "c", "d"].map(|name| format!("http://example.org/{name}"))
    );
    let known = contexts(&[("http://example.com/dir/a", r#"["b", "http://example.net/c"]"#)]);
    let outcome = extract(&document(br#"{"@context": "http://example.com/dir/a"}"#, JSON_LD), &known);
    assert_eq!(needed(outcome), ["http://example.com/dir/b", "http://example.net/c"]);
    assert_eq!(needed(read(page(&[r#"{"@context": "a"}"#, r#"{"@context": "b"}"#]), "text/html")).len(), 2);
}

#[test]
fn a_context_is_never_a_local_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!(r#"{{"@context": {VOCABULARY}}}"#)).unwrap();
    let text = format!(r#"{{"@context": "file://{}", "p": 1, "x:p": 1}}"#, file.path().display());
    assert!(read(text, JSON_LD).unwrap_err().to_string().contains("only http and https"));
}

#[test]
fn terms_that_used_terms_rest_on_survive_pruning() {
    let known = contexts(&[
        ("http://example.org/a", r#"{"e": "http://example.org/", "unused": 5, "id": "@id"}"#),
        (
            "http://example.org/b",
            r#"{"@vocab": "e:v/", "via": "e:p", "name": {"@id": "via", "@type": "@id"}}"#,
        ),
    ]);
    let text = r#"{"@context": ["a", "b"], "id": "e:s", "name": "o", "other": 1}"#;
    assert_cases(&[(text, ":s :p :o ; <v/other> 1 .", 0)], |text| {
        extract(&document(text.as_bytes(), JSON_LD), &known)
    });
}

#[test]
fn a_context_that_cannot_be_had_costs_its_block_and_marks_the_page() {
    let mut known = Contexts::default();
    known.insert("http://example.org/down".into(), Err("timeout".into()));
    let (lost, good) = (r#"{"@context": "down", "x:p": 1}"#, r#"{"@id": "s", "@type": "T"}"#);
    let read = |text: &str, content_type| extract(&document(text.as_bytes(), content_type), &known);
    assert_eq!(cause(read(lost, JSON_LD)), "JSON-LD context");
    assert_eq!(cause(read(&page(&["{ broken", lost]), "text/html")), "JSON-LD context");
    for (block, is_partial) in [(lost, true), ("{ broken", false)] {
        let extracted = read(&page(&[block, good]), "text/html").unwrap();
        assert_eq!(canonical(&extracted.triples), graph(":s a :T ."));
        assert_eq!((extracted.gap.is_some(), extracted.syntax_errors), (is_partial, (!is_partial).into()));
    }
}

#[test]
fn blocks_share_a_blank_node_only_if_one_alone_describes_it() {
    let (a, b) = (r#"{"@id": "_:n", "@type": "A"}"#, r#"{"@id": "_:n", "@type": "B"}"#);
    let reference = r#"{"@id": "s", "http://example.org/p": {"@id": "_:n"}}"#;
    let rdfa = page(&[&a.replace("_:n", "_:html1")]) + r#"<p about="_:html1" typeof="http://example.org/B">"#;
    let apart = "[] a :A . [] a :B .";
    let cases =
        [(&*page(&[a, b]), apart, 0), (&page(&[reference, a]), ":s :p [ a :A ] .", 0), (&rdfa, apart, 0)];
    assert_cases(&cases, |text| read(text, "text/html"));
}

#[test]
fn plain_json_takes_its_context_from_a_link_header() {
    let links =
        [r#"</c>; rel="http://www.w3.org/ns/json-ld#context"; type="application/ld+json""#.to_owned()];
    let known = contexts(&[("http://example.org/c", VOCABULARY)]);
    let read = |content_type| {
        extract(&Document { links: &links, ..document(br#"[{"p": 1}]"#, content_type) }, &known)
    };
    assert_eq!(canonical(&read("application/json").unwrap().triples), graph("[] :p 1 ."));
    assert_eq!(cause(read(JSON_LD)), "no RDF");
}

#[test]
fn a_context_is_found_by_a_link_or_in_a_page_and_not_in_any_page() {
    let links = [r#"</c.jsonld>; rel="alternate"; type="application/ld+json""#.to_owned()];
    let find = |text: &str, media_type, links| {
        find_context(&Document { links, ..document(text.as_bytes(), media_type) }).ok()
    };
    let (context, about_the_site) =
        (r#"{"@context": {"p": "x:p"}}"#, r#"{"@context": "other", "name": "site"}"#);
    let here = |text: &str| Some(ContextAnswer::Here(text.into()));
    let linked = || Some(ContextAnswer::Elsewhere("http://example.org/c.jsonld".to_owned()));
    assert_eq!(find("", "text/html", &links), linked());
    assert_eq!(find(context, JSON_LD, &links), here(context));
    assert_eq!(find("<link rel=alternate href=c.jsonld>", "text/html", &[]), linked());
    assert_eq!(find(&page(&[about_the_site, context]), "text/html", &[]), here(context));
    let profile = "application/ld+json;profile=http://www.w3.org/ns/json-ld#context";
    let marked = page(&[context]) + &page(&[about_the_site]).replace(JSON_LD, profile);
    assert_eq!(find(&marked, "text/html", &[]), here(about_the_site));
    assert_eq!(find(&page(&[about_the_site]), "text/html", &[]), None);
    assert_eq!(find(r#"{"error": "busy"}"#, JSON_LD, &[]), None);
}

#[test]
fn a_node_that_cannot_be_expanded_costs_no_other() {
    let mut known = Contexts::default();
    known.insert("http://example.org/down".into(), Err("timeout".into()));
    for (context, errors, has_gap) in [("5", 1, false), (r#""down""#, 0, true)] {
        let nodes = format!(
            r#"[{{"@id": "s", "@type": "T", "x:p": {{"@id": "_:n"}}}}, {{"@context": {context}, "x:p": 1}}, {{"@id": "_:n", "@type": "T"}}]"#
        );
        for text in [format!(r#"{{"@context": {VOCABULARY}, "@graph": {nodes}}}"#), nodes] {
            let extracted = extract(&document(text.as_bytes(), JSON_LD), &known).unwrap();
            assert_eq!(canonical(&extracted.triples), graph(":s a :T ; <x:p> [ a :T ] ."), "{text}");
            assert_eq!((extracted.syntax_errors, extracted.gap.is_some()), (errors, has_gap));
        }
    }
}

fn wrapper(context: &str, select: Option<&str>) -> Wrapper {
    let context = serde_json::from_str(context).unwrap();
    Wrapper::new("http://example.org/city/{id}", "https://api.example.org:8443/c?id={id}", context, select)
        .unwrap()
}

#[test]
fn a_wrapper_maps_matching_iris_to_its_api() {
    let wrapper = wrapper(VOCABULARY, None);
    let url = |id| wrapper.api_url(&format!("http://example.org/city/{id}"));
    assert_eq!(url("Köln#it").as_deref(), Some("https://api.example.org:8443/c?id=K%C3%B6ln"));
    assert_eq!(
        url("K%c3%b6ln&key=1").as_deref(),
        Some("https://api.example.org:8443/c?id=K%C3%B6ln%26key%3D1")
    );
    assert_eq!([url("a/b"), url(""), url("%2E%2E")], [None, None, None]);
    assert_eq!(wrapper.api_host().as_deref(), Some("api.example.org:8443"));
}

#[test]
fn a_wrapper_describes_the_iri_that_was_asked_for() {
    let read = |wrapper: Wrapper, text: &str| {
        wrapper.extract(
            "http://example.org/city/1",
            &document(text.as_bytes(), "application/json"),
            &Contexts::default(),
        )
    };
    let cases = [
        (r#"{"data": {"p": 1}}"#, "<city/1> :p 1 .", 0),
        (r#"{"data": [{"p": 1}]}"#, "<city/1> :p 1 .", 0),
        (r#"{"data": {"id": 7, "p": 1}}"#, "<city/7> :p 1 .", 0),
    ];
    let context = r#"{"@context": {"p": "http://example.org/p", "id": "@id"}}"#;
    assert_cases(&cases, |text| read(wrapper(context, Some("/data")), text));
    for failure in [r#"{"error": "busy"}"#, r#"{"data": {"error": "busy"}}"#, r#"{"data": null}"#] {
        assert_eq!(cause(read(wrapper(context, Some("/data")), failure)), "no RDF");
    }
}

#[test]
fn a_faulty_wrapper_is_explained() {
    for (pattern, api, context, select, message) in [
        ("http://a/{id}", "http://b/{name}", "{}", None, "{name}"),
        ("http://a/{id}/{id}", "http://b/", "{}", None, "twice"),
        ("http://a/{id", "http://b/", "{}", None, "braces"),
        ("http://a/{id}", "http://b{id}/", "{}", None, "host"),
        ("http://a/{id}", "file:///{id}", "{}", None, "http://"),
        ("http://a/{id}", "http://b/{id}", "{}", Some("data"), "/data"),
        ("http://a/{id}", "http://b/{id}", r#"{"p": 5}"#, None, "context"),
    ] {
        let error = Wrapper::new(pattern, api, serde_json::from_str(context).unwrap(), select).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}
