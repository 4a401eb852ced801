use oxrdf::{Literal, NamedNode};

use super::*;

fn rules(mode: Mode, vocabulary: &str) -> Rules {
    let mut rules = Rules::new(mode, false);
    discover(&mut rules, &turtle(vocabulary));
    rules
}

fn verdict(rules: &Rules, predicate_and_object: &str) -> Verdict {
    let triples = turtle(&format!(":s {predicate_and_object} ."));
    let triple = triples.iter().find(|triple| triple.subject.to_string() == format!("<{EX}s>")).unwrap();
    rules.judge(triple, &DocumentLists::new(&triples))
}

/// Checks objects of `:p`, which are separated by `|`.
#[track_caller]
fn check(rules: &Rules, kept: &str, held_back: &str) {
    for (objects, is_kept) in [(kept, true), (held_back, false)] {
        for object in objects.split('|').filter(|object| !object.is_empty()) {
            let verdict = verdict(rules, &format!(":p {object}"));
            assert_eq!(verdict == Verdict::Keep, is_kept, "{object}: {verdict:?}");
        }
    }
}

#[test]
fn declared_ranges() {
    for (declared, kept, held_back) in [
        ("rdfs:range :Class", ":x|[]|<<( :a :b :c )>>", "1|'x'"),
        ("rdfs:range owl:Thing", ":x", "1"),
        ("a owl:ObjectProperty", ":x", "'x'"),
        ("rdfs:range xsd:anyURI", ":x|'http://x'^^xsd:anyURI", "'http://x'"),
        ("rdfs:range rdf:langString", "'x'|'x'@en|'x'@ar--rtl|'x'^^xsd:token|'x'^^rdf:langString", "1|:x"),
        (
            "rdfs:range xsd:nonNegativeInteger",
            "1|'1'^^xsd:byte|1000000000000000000000000000000000000000000",
            "1.5|'1'",
        ),
        ("rdfs:range xsd:float", "1|1.5|1e3", "'1.5'|true"),
        ("rdfs:range xsd:dateTimeStamp", "'2020-01-01T00:00:00'^^xsd:dateTime", "'2020-01-01'^^xsd:date"),
        ("rdfs:range xsd:duration", "'P1D'^^xsd:dayTimeDuration", "1"),
        ("rdfs:range rdfs:Literal", "1|'x'|'x'^^:unit|'x'^^xsd:anyURI", ":x"),
        ("a owl:DatatypeProperty", "1|'x'", ":x"),
        ("rdfs:range xsd:datetime", "'x'", ":x"),
        ("rdfs:range xsd:integer, xsd:string", "1|'x'", "1.5|:x"),
        ("rdfs:range [ owl:unionOf (xsd:integer [ owl:unionOf (:C xsd:boolean) ]) ]", "1|:x|true", "'x'"),
        ("rdfs:range :U . :U owl:unionOf (:U xsd:integer)", "1", "'x'|:x"),
        ("rdfs:range [ a rdfs:Datatype ; owl:onDatatype xsd:int ]", "1", "'x'|:x"),
        ("rdfs:range [ a rdfs:Datatype ; owl:oneOf ('a' 'b') ]", "'a'", "1|:x"),
        (
            "rdfs:range :age . :age owl:equivalentClass [ owl:onDatatype xsd:int ] ; a rdfs:Datatype",
            "1|'1'^^:age",
            ":x",
        ),
        ("rdfs:range :km . :km a rdfs:Datatype", "'1'^^:km", "1|'1'^^:mile|:x"),
        ("rdfs:range :km ; a owl:DatatypeProperty", "'1'^^:km", "1|:x"),
        ("rdfs:range :km", "'1'^^:km|:x", "1|'1'^^:mile"),
        ("rdfs:range :C . :C a owl:Class", ":x", "'1'^^:C"),
        ("rdfs:range sdo:Text", "'x'", ":x"),
        ("rdfs:range schema:Date", "'2020-01-01'^^xsd:date|'2020'^^sdo:Date", ":x|1"),
        ("rdfs:subPropertyOf :q . :q rdfs:subPropertyOf :p, :r . :r rdfs:range xsd:integer", "1", "'x'"),
        ("rdfs:subPropertyOf :q ; rdfs:range xsd:string . :q rdfs:range xsd:integer", "'x'", "1"),
        ("rdfs:subPropertyOf :q ; a owl:DatatypeProperty . :q rdfs:range xsd:integer", "1", "'x'"),
        ("rdfs:subPropertyOf :q ; a owl:DatatypeProperty . :q rdfs:range :C", "1", ":x"),
        ("rdfs:subPropertyOf rdfs:label", "'x'", ":x"),
        ("rdfs:subPropertyOf :p", "1|:x", "'1912-4-20'^^xsd:date"),
    ] {
        check(&rules(Mode::Open, &format!(":p {declared} .")), kept, held_back);
        check(&rules(Mode::Filter, &format!(":p {declared} .")), kept, "");
    }
}

#[test]
fn only_a_discovered_range_in_filter_mode_takes_what_is_plain() {
    for (declared, applied, plain, held_back) in [
        ("rdfs:range :km . :km a rdfs:Datatype", ":km + xsd:string", "'5'|'x'@en", "5|:x|'5'^^:mile"),
        ("rdfs:range :km", "xsd:anyURI + xsd:string + custom-literal", "'5'", "5"),
        (
            "rdfs:range xsd:double",
            "xsd:decimal + custom-number",
            "'1.5E7'^^:usd|'-2'^^:euro",
            "'5'|'a lot'^^:usd|'NaN'^^:usd",
        ),
        ("rdfs:range xsd:int", "xsd:integer + custom-number", "'5'^^:usd", "1.5|'1999'^^xsd:gYear"),
        ("rdfs:range :Area", "xsd:anyURI + custom-literal", "'POINT(4 50)'^^:wkt", "'x'|5|'x'^^rdf:HTML"),
        ("a owl:ObjectProperty", "xsd:anyURI + custom-literal", "'POINT(4 50)'^^:wkt", "'x'"),
        ("rdfs:subPropertyOf :q . :q rdfs:range xsd:int", "xsd:integer + custom-number", "'5'^^:usd", "'5'"),
        ("rdfs:range xsd:date", "xsd:date", "", "'5'^^:usd|'2020-01-01'"),
    ] {
        let vocabulary = format!(":p {declared} .");
        let mut filter = rules(Mode::Filter, &vocabulary);
        assert_eq!(filter.range(&ex("p")).unwrap().kind, kind(applied));
        check(&filter, plain, held_back);
        check(&rules(Mode::Strict, &vocabulary), "", plain);
        check(&rules(Mode::Open, &vocabulary), "", plain);
        for (property, declaration) in declarations(&turtle(&vocabulary)) {
            filter.set_from_ontology(&property, Some(declaration), "o.ttl");
        }
        check(&filter, "", plain);
    }
    let mut rules = rules(Mode::Filter, ":p rdfs:subPropertyOf :q .");
    rules.set_planned(&ex("q"), Type::decimal(), "plan");
    check(&rules, "5", "'5'^^:usd");
}

#[test]
fn a_widening_adds_to_a_discovered_range_and_is_no_range_itself() {
    let widened = |mode, vocabulary| {
        let mut rules = rules(mode, vocabulary);
        rules.set_widening(&ex("q"), Type::string());
        rules
    };
    let vocabulary = ":p rdfs:subPropertyOf :q . :q rdfs:range :MediaType .";
    let mut rules = widened(Mode::Filter, vocabulary);
    check(&rules, ":x|'text/csv'", "5");
    rules.set_planned(&ex("q"), Type::uri(), "plan");
    check(&rules, ":x", "'text/csv'");
    check(&widened(Mode::Strict, vocabulary), ":x", "'text/csv'");
    assert_eq!(widened(Mode::Filter, "").range(&ex("q")), None);
}

#[test]
fn the_proposed_range_lets_every_valid_value_in() {
    for objects in ["'5'|:x", "'x'^^xsd:datetime", "'2020'^^sdo:Date", "'a'^^:a|'b'^^:b|'c'^^:c|'d'^^:D"] {
        let shape = |object| shape_of(&turtle(&format!(":s :p {object} ."))[0].object).to_owned();
        let counts: Vec<_> = objects.split('|').map(|object| (shape(object), 1)).collect();
        let proposed = admitting(Some(&Type::integer()), &counts, 1).unwrap().show(&prefixes());
        let mut rules = Rules::default();
        rules.set_planned(&ex("p"), kind(&proposed), "plan");
        check(&rules, &format!("5|{objects}"), "");
    }
    assert_eq!(admitting(Some(&Type::integer()), &[("invalid".into(), 3)], 3), None);
}

#[test]
fn range_includes_binds_only_in_strict_mode() {
    for includes in ["schema:rangeIncludes", "sdo:rangeIncludes", "dcam:rangeIncludes"] {
        let vocabulary = format!(":p {includes} schema:Number, sdo:URL .");
        check(&rules(Mode::Filter, &vocabulary), "1|:x|'x'", "");
        check(&rules(Mode::Strict, &vocabulary), "1|:x", "'x'");
    }
}

#[test]
fn modes_and_reasons() {
    let vocabulary = ":p rdfs:range xsd:integer .";
    let reason = Reason { expected: "xsd:integer".into(), found: "xsd:string".into(), range_from: ex("p") };
    assert_eq!(verdict(&rules(Mode::Filter, vocabulary), ":p 'x'"), Verdict::Quarantine(reason.clone()));
    assert_eq!(verdict(&rules(Mode::Open, vocabulary), ":p 'x'"), Verdict::Report(reason));
    assert_eq!(verdict(&rules(Mode::Filter, vocabulary), ":unknown 1"), Verdict::Keep);
    let strict = rules(Mode::Strict, vocabulary);
    assert!(matches!(verdict(&strict, ":unknown 1"), Verdict::Quarantine(_)));
    for built_in in
        ["rdf:_12 1", "rdf:first :x", "rdfs:member 'x'", "a :C", "owl:sameAs :x", "rdfs:label 'x'"]
    {
        assert_eq!(verdict(&strict, built_in), Verdict::Keep, "{built_in}");
    }
}

#[test]
fn lists() {
    let mut rules = Rules::default();
    rules.set_planned(&ex("p"), kind("list(xsd:decimal + list(xsd:string))"), "plan");
    assert!(rules.needs_lists(&ex("p")));
    let cycle = ":c . :c rdf:first 1 ; rdf:rest :c";
    let fork = ":c . :c rdf:first 1, 2 ; rdf:rest rdf:nil";
    check(&rules, "()|(1 2.5 ('a'))", &format!("1|:x|(1 'a')|((1))|('x'^^xsd:int)|{cycle}|{fork}"));
}

#[test]
fn stronger_sources_win() {
    let declared = |text: &str| declarations(&turtle(text)).remove(&ex("p"));
    let (mut rules, p) = (rules(Mode::Filter, ":child rdfs:subPropertyOf :p ."), ex("p"));
    let origin = |rules: &Rules| rules.range(&p).unwrap().origin.to_string();
    assert_eq!(rules.set_inferred(&p, Some(Type::integer())), [ex("p")]);
    assert_eq!(rules.set_discovered(&p, declared(":p rdfs:range xsd:date .")), [ex("child"), ex("p")]);
    assert_eq!((origin(&rules), rules.look_ups(&ex("child"))), (ex("p"), vec![ex("child"), ex("p")]));
    rules.set_from_ontology(&p, declared(":p rdfs:range xsd:time ."), "o.ttl");
    assert_eq!((origin(&rules), rules.look_ups(&ex("child"))), ("ontology o.ttl".into(), vec![ex("child")]));
    let before = rules.fingerprint(&p);
    rules.set_planned(&p, Type::string(), "mine");
    assert_eq!(origin(&rules), "plan mine");
    assert_ne!(rules.fingerprint(&p), before);
    assert!(rules.set_discovered(&p, None).is_empty());
}

#[test]
fn lexical_spaces() {
    for (name, valid, invalid) in [
        ("integer", "0|+1|-007|999999999999999999999999999999999999999999", "| 1|1.0|1e3|+|١"),
        ("byte", "127|-128|-0", "128|300"),
        ("unsignedLong", "18446744073709551615|-0", "18446744073709551616|-1"),
        ("negativeInteger", "-999999999999999999999999999999999999999999", "0"),
        ("decimal", "1.|.5|-1.50", ".|1,5|1e3|NaN"),
        ("double", "1e999|-INF|NaN|1.E-2", "inf|Infinity|e3|1e|nan"),
        ("boolean", "true|0", "True|yes"),
        (
            "date",
            "2000-02-29|0000-01-01|-0044-03-15Z|123456789012345678901-01-01+14:00",
            "1900-02-29|1912-4-20|02020-01-01|2020-04-31|2020-01-01+14:01",
        ),
        (
            "dateTime",
            "2020-01-01T24:00:00.0|2020-01-01T01:02:03.123456789012345678901Z",
            "2020-01-01|2020-01-01T24:00:01|2020-01-01T01:02|2020-01-01T00:00:60",
        ),
        ("dateTimeStamp", "2020-01-01T00:00:00-05:00", "2020-01-01T00:00:00"),
        ("time", "23:59:59", "1:00:00|12:00:00."),
        ("gYear", "1950|1950-05:00", "950|1950-01-01"),
        ("gYearMonth", "1950-12", "1950-13"),
        ("gMonthDay", "--02-29", "--02-30"),
        ("gMonth", "--12Z", "--12--"),
        ("gDay", "---31", "---32"),
        ("duration", "P1Y2M3DT4H5M6.7S|-PT1M|P99999999999999999999999Y", "P|PT|P1DT|P1M1Y|P1.5D|P1S|P1W|P1"),
        ("yearMonthDuration", "P1Y", "P1D|P1YT1H"),
        ("dayTimeDuration", "P1DT1M", "P1M"),
        ("hexBinary", "|0aFF", "0|zz"),
        ("base64Binary", "|TWFu|TW E=|TQ= =", "TWF|TR==|T===| TWFu"),
        ("language", "en-GB|de-1996", "|1en|toolongtag"),
        ("token", "|a b", "a  b| a"),
        ("NCName", "é-1", "a:b|1a"),
        ("QName", "a:b|a", "a:b:c|:a"),
    ] {
        let datatype = NamedNode::new(format!("{}{name}", datatypes::XSD)).unwrap();
        for (texts, expected) in [(valid, true), (invalid, false)] {
            for text in texts.split('|') {
                let literal = Literal::new_typed_literal(text, datatype.clone());
                assert_eq!(is_valid(literal.as_ref()), expected, "{literal}");
            }
        }
    }
}

#[test]
fn repair_never_guesses() {
    for (range, object, repaired) in [
        ("xsd:decimal", "'5.94'", Some("5.94")),
        ("xsd:decimal", "'5.94'@en", Some("5.94")),
        ("xsd:decimal", "'1.5'^^xsd:integer", Some("1.5")),
        ("xsd:integer", "' 17 '^^xsd:int", Some("17")),
        ("xsd:integer", "17.00", Some("17")),
        ("xsd:date", "'1912-4-20'^^xsd:date", Some("'1912-04-20'^^xsd:date")),
        ("rdfs:Literal", "'1912-4-20'^^xsd:date", Some("'1912-04-20'^^xsd:date")),
        ("xsd:dateTime", "'2020-1-2 3:04:05'", Some("'2020-01-02T03:04:05'^^xsd:dateTime")),
        ("xsd:boolean", "'TRUE'", Some("true")),
        ("xsd:anyURI", "'http://example.org/x'", Some(":x")),
        ("xsd:anyURI", "'example.org'", None),
        ("xsd:anyURI", "'note:this'", None),
        ("xsd:decimal", "'1,234'", None),
        ("xsd:decimal", "'1.234'@de", None),
        ("xsd:decimal", "'NaN'", None),
        ("xsd:decimal", "'5'^^:km", None),
        ("xsd:integer", "1.5", None),
        ("xsd:integer", "'300'^^xsd:byte", None),
        ("xsd:string", "1.0", None),
        ("xsd:date", "'03/04/2020'", None),
        ("xsd:date", "'2020-2-30'", None),
        ("xsd:date", "'2020-1-123'", None),
        ("xsd:integer + xsd:gYear", "'1950'", None),
    ] {
        let mut rules = Rules::new(Mode::Filter, true);
        rules.set_planned(&ex("p"), kind(range), "plan");
        let verdict = verdict(&rules, &format!(":p {object}"));
        match repaired.map(|object| turtle(&format!(":s :p {object} .")).remove(0).object) {
            Some(term) => assert_eq!(verdict, Verdict::Repair(term), "{object}"),
            None => assert!(matches!(verdict, Verdict::Quarantine(_)), "{object}: {verdict:?}"),
        }
    }
}

#[test]
fn inference_needs_a_sample_and_a_majority() {
    let inferred = |counts: &[(&str, u64)]| {
        let shape = |object| shape_of(&turtle(&format!(":s :p {object} ."))[0].object).to_owned();
        infer(&counts.iter().map(|&(object, n)| (shape(object), n)).collect::<Vec<_>>())
    };
    assert_eq!(inferred(&[("1", 18), ("'x'", 2)]), Some(Type::integer()));
    assert_eq!(inferred(&[("1", 200), ("1e0", 200), ("'tall'", 1)]), Some(Type::decimal()));
    assert_eq!(inferred(&[(":x", 20)]), Some(Type::uri()));
    assert_eq!(inferred(&[("1", 19), ("'x'^^xsd:int", 50)]), None);
    assert_eq!(inferred(&[("1", 89), ("'x'", 11)]), None);
}

#[test]
fn notation() {
    assert_eq!(kind("xsd:int + xsd:double"), Type::decimal());
    assert_eq!(kind("http://www.w3.org/2001/XMLSchema#string"), Type::string());
    assert_eq!(kind(" range( xsd:token )+list(:km)").show(&prefixes()), "range(xsd:string) + list(:km)");
    assert!(Type::uri().is_subtype_of(&kind("foaf:Person")));
    let deep = "list(".repeat(100_000);
    for (text, complaint) in [
        ("xsd:strng", "xsd:string"),
        ("integer", "xsd:integer"),
        ("nope:x", "prefix"),
        ("list(xsd:int", "`)`"),
        ("xsd:int xsd:date", "`+`"),
        ("", "expected a type"),
        (&deep, "nest"),
    ] {
        let error = Type::parse(text, &prefixes()).unwrap_err();
        assert!(error.contains(complaint), "{error}");
    }
}
