use super::*;

fn turtle(text: &str) -> Result<Extracted> {
    read(format!("{PREFIX}{text}"), TURTLE)
}

#[test]
fn half_a_name_is_never_a_name() {
    let names = [
        ":A_–_B",
        ":Alien_(film)",
        ":Washington,_D.C.",
        ":Ocean's_Eleven",
        ":AC/DC",
        ":AT&T",
        ":100%",
        ":Acme_Inc.",
        ":New York",
        ":a;b",
        ":a[1]",
        ":a}b",
        ":Who?",
        "x:undeclared",
        "<a b>",
        "<http://a/<b>c>",
        "<http://unclosed",
        "<http://a/\"q\">",
        "\"x\"@en-",
        "\"x\"@@",
        "\"x\"^^x:y",
        "\"x\"^^",
        "\"bad \\q\"",
        "\"say \"hi\", then\"",
        "12abc",
        "{{template}}",
    ];
    for bad in names {
        for (text, expected) in [
            (format!(":s :p 1 , {bad} ;\n  :q 2 .\n:t :p 3 ."), ":s :p 1 ; :q 2 . :t :p 3 ."),
            (format!(":s :p 1 ;\n  :q {bad} .\n:t :p 3 ."), ":s :p 1 . :t :p 3 ."),
            (format!(":s :p 1 .\n{bad} :p 2 ;\n  :q 2 .\n:t :p 3 ."), ":s :p 1 . :t :p 3 ."),
        ] {
            assert_eq!(canonical(&turtle(&text).unwrap().triples), graph(expected), "{text}");
        }
    }
}

#[test]
fn a_fault_costs_only_the_triples_that_it_leaves_in_doubt() {
    assert_cases(
        &[
            (":s :p :a , :b_–_c , :d .", ":s :p :a , :d .", 1),
            (":s :p :a#b ;\n  :q 1 .", ":s :q 1 .", 1),
            (":s x:p 1 , 2 ; :q 3 .", ":s :q 3 .", 2),
            (":s :p [ :q 1 ; :r <a b> ; :t [ :u 2 ] ] ; :v 3 .", ":s :p [ :q 1 ; :t [ :u 2 ] ] ; :v 3 .", 1),
            ("[ :p 1 ; :q <a b> ] :r 2 .", "[ :p 1 ] :r 2 .", 1),
            ("[] :p 1 ; :q <a b> ; :r 2 .", "[] :p 1 ; :r 2 .", 1),
            ("_:a :p 1 ; :q <a b> .\n:s :p _:a .", ":s :p [ :p 1 ] .", 1),
            (":s :p ( 1 <a b> 3 ) ; :q ( 4 ) .", ":s :q ( 4 ) .", 1),
            (":s :p 1 ~ :r {| :by :me |} ; :q <a b> .", ":s :p 1 ~ :r {| :by :me |} .", 1),
            // Lost or wrong punctuation.
            (":s :p 1\n:t :p 2 ;\n  :q 3 .", ":t :p 2 ; :q 3 .", 1),
            (":s :p 1 ;\n:t :p 2 ;\n  :q 3 .", ":s :p 1 . :t :p 2 ; :q 3 .", 1),
            (":s :p 1 :t :p 2 ; :q 3 .\n:u :p 4 .", ":u :p 4 .", 2),
            (":s :p 1 .\n  :q :a ;\n  :r :b .", ":s :p 1 .", 2),
            (":s :p :a\n  :q :b , :c ;\n  :r 1 .", ":s :r 1 .", 2),
            (":s :p 1 ;\n  :q :a :b ;\n  :r 2 .", ":s :p 1 ; :r 2 .", 1),
            (":s :p\n:t :p 2 .", ":t :p 2 .", 1),
            (":s :p [ :q 1 .\n:t :p 2 .", ":t :p 2 .", 1),
            (":s :p 1 , :cut_sho", ":s :p 1 .", 1),
            // Strings that do not end where they should.
            (":s :p \"open .\n:t :p \"b\" .", ":t :p \"b\" .", 1),
            (":s :p \"open ;\n  :q \"b\" .", ":s :q \"b\" .", 1),
            (":s :p \"open\n:t :p \"b\" .", ":t :p \"b\" .", 1),
            (":s :p \"see.\n:a :b :c .\nend\"@en ;\n  :q 1 .", ":s :q 1 .", 1),
            (":s :p \"\"\"typo\" .\n:t :p \"\"\"b\"\"\" .", ":t :p \"b\" .", 1),
            (":s :p 1 ; :q \"\"\"cut\n:a :b :c .\n", ":s :p 1 .", 1),
            (":s :p \"\"\"\\q\n:a :b :c .\n\"\"\" ; :q 1 .", ":s :q 1 .", 1),
        ],
        turtle,
    );
}

#[test]
fn a_term_whose_meaning_is_plain_is_respelt() {
    let cases = [
        ("<http://a/?y[]=1|2>", "<http://a/?y%5B%5D=1%7C2>"),
        (r#""[x]"@zh-classical"#, "'[x]'@lzh"),
        (r#""x"@en_US--ltr"#, "'x'@en-us--ltr"),
        (r#""\uD83D\uDE00 \\uD83D"@en"#, r"'😀 \\uD83D'@en"),
        (r"<http://a/\uD840\uDC00>", "<http://a/𠀀>"),
    ];
    for (object, expected) in cases {
        let text = format!("<http://example.org/s> <http://example.org/p> {object} .\n");
        for media_type in [TURTLE, "application/n-triples", ""] {
            assert_cases(&[(&text, &format!(":s :p {expected} ."), 0)], |text| read(text, media_type));
        }
    }
}

#[test]
fn a_bad_directive_withdraws_the_earlier_one() {
    assert_cases(
        &[
            (":s :p 1 .\n@prefix : <a b> .\n:s :p 2 .\n<s> <p> 3 .", ":s :p 1 , 3 .", 2),
            (":s :p 1 .\n@prefix : http://x/ .\n:s :p 2 .", ":s :p 1 .", 2),
            ("@base <a b> .\n<s> :p 1 .\n:s :p 2 .", ":s :p 2 .", 2),
            ("@prefix e: <e/>\ne:s :p 1 .", "<e/s> :p 1 .", 1),
            (":s :p 1\nPREFIX e: <e/>\ne:s :p 2 .", "<e/s> :p 2 .", 1),
            ("@PREFIX e: <e/> .\n\u{FEFF}e:s :p 1 .", "<e/s> :p 1 .", 0),
        ],
        turtle,
    );
}

#[test]
fn graphs_are_folded_and_rules_are_not_asserted() {
    assert_cases(
        &[
            (":g { :s :p 1 } GRAPH :h { :s :p 2 . } { :s :p 3 }", ":s :p 1 , 2 , 3 .", 0),
            (":g { :s :p <a b> . :s :p 1 } GRAPH [] { :s :p 2 }", ":s :p 1 , 2 .", 1),
            (":s :p 1 .\n{ :a :b :c } => { :d :e :f . } .", ":s :p 1 .", 0),
        ],
        turtle,
    );
    let same = ":s <http://www.w3.org/2002/07/owl#sameAs> :t .";
    let cases = [
        (":s :says { :a :b :c . } ; :p 1 .\n{ :a :b :c } :so { :d :e :f } .", ":s :p 1 .", 0),
        (":s = :t .", same, 0),
    ];
    assert_cases(&cases, |text| read(format!("{PREFIX}{text}"), "text/n3"));
}

#[test]
fn a_bad_line_costs_that_line() {
    let line = |object: &str| format!("<http://example.org/s> <http://example.org/p> {object}\r\n");
    for bad in ["\"open .", "<http://open .", "\"x\"@@ .", "\"x\"", "<relative> .", "\"x\" . junk"] {
        let text = [line("\"1\" ."), line(bad), line("\"2\" <http://example.org/g> .")].concat();
        let extracted = read(text, "application/n-quads").unwrap();
        assert_eq!(canonical(&extracted.triples), graph(":s :p '1' , '2' ."), "{bad}");
        assert_eq!(extracted.syntax_errors, 1);
        assert!(extracted.first_error.unwrap().starts_with("line 2: "));
    }
}

#[test]
fn a_language_string_without_a_tag_is_a_plain_string() {
    let plain = "<http://example.org/s> <http://example.org/p> \"x\" .";
    let triple = "<http://example.org/s> <http://example.org/p> \"x\"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString> .";
    assert_cases(&[(triple, plain, 0)], turtle);
    assert_cases(&[(triple, plain, 0)], |text| read(text, "application/n-triples"));
}

#[test]
fn the_first_error_has_its_line() {
    let error = turtle(":s :p 1 ;\n  :q x:y .\n:s :p <a b> .").unwrap().first_error.unwrap();
    assert!(error.starts_with("line 3: ") && error.contains("x:"), "{error}");
}
