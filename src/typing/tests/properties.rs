//! Seeded property tests.

use fastrand::Rng;
use oxrdf::Term;

use super::*;

const DATATYPES: [&str; 10] = [
    "xsd:anyURI",
    "xsd:string",
    "xsd:integer",
    "xsd:decimal",
    "xsd:date",
    "xsd:int",
    "rdfs:Literal",
    ":km",
    "custom-literal",
    "custom-number",
];

/// Objects with their least types. Those that are not well formed have none.
const OBJECTS: [(&str, Option<&str>); 10] = [
    (":x", Some("xsd:anyURI")),
    ("'5'", Some("xsd:string")),
    ("'x'@en", Some("xsd:string")),
    ("'5'^^xsd:short", Some("xsd:integer")),
    ("5.0", Some("xsd:decimal")),
    ("5e1", Some("xsd:decimal")),
    ("'2020-01-01'^^xsd:date", Some("xsd:date")),
    ("'far'^^:km", Some(":km")),
    ("'2020-1-1'^^xsd:date", None),
    ("'300'^^xsd:byte", None),
];

fn any_type(rng: &mut Rng, depth: u32) -> Type {
    match rng.u8(..if depth == 0 { 1 } else { 5 }) {
        0 | 1 => kind(rng.choice(DATATYPES).unwrap()),
        2 => Type::range(any_type(rng, depth - 1)),
        3 => Type::list(any_type(rng, depth - 1)),
        _ => Type::sum([any_type(rng, depth - 1), any_type(rng, depth - 1)]),
    }
}

#[test]
fn subtyping_is_a_partial_order_with_range_contravariant() {
    let mut rng = Rng::with_seed(1);
    let types: Vec<_> = (0..80).map(|_| any_type(&mut rng, 3)).collect();
    for a in &types {
        assert!(a.is_subtype_of(a) && Type::range(a.clone()).is_subtype_of(&Type::uri()));
        assert_eq!(&kind(&a.show(&prefixes())), a);
        assert_eq!(&serde_json::from_value::<Type>(serde_json::json!(a)).unwrap(), a);
        for b in &types {
            let is_below = a.is_subtype_of(b);
            assert_eq!(is_below && b.is_subtype_of(a), a == b);
            assert_eq!(Type::range(b.clone()).is_subtype_of(&Type::range(a.clone())), is_below);
            assert_eq!(Type::sum([a.clone(), b.clone()]) == *b, is_below);
            assert_eq!(a.meet(b).as_ref() == Some(a), is_below);
            assert!(a.meet(b).is_none_or(|common| common.is_subtype_of(a) && common.is_subtype_of(b)));
            assert!(!is_below || types.iter().all(|c| !b.is_subtype_of(c) || a.is_subtype_of(c)));
        }
    }
}

fn any_declaration(rng: &mut Rng) -> Option<Declaration> {
    let names = &DATATYPES[..8];
    let statements = (0..rng.u8(..3)).map(|_| match rng.u8(..8) {
        0 => format!(":p rdfs:range {} .", rng.choice(names).unwrap()),
        1 => format!(":p schema:rangeIncludes {} .", rng.choice(names).unwrap()),
        2 => format!(":p a owl:{}Property .", rng.choice(["Object", "Datatype"]).unwrap()),
        _ => format!(":p rdfs:subPropertyOf :p{} .", rng.u8(..6)),
    });
    declarations(&turtle(&statements.collect::<String>())).remove(&ex("p"))
}

type Update = Box<dyn Fn(&mut Rules) -> Vec<String>>;

/// One update for every ontology and discovered entry, and for some of the others.
fn any_updates(rng: &mut Rng, with_planned: bool) -> Vec<Update> {
    let mut updates = Vec::<Update>::new();
    for n in 0..6 {
        let p = move || ex(&format!("p{n}"));
        for ontology in ["a", "b"] {
            let said = any_declaration(rng).filter(|_| rng.u8(..3) == 0);
            updates.push(Box::new(move |rules| rules.set_from_ontology(&p(), said.clone(), ontology)));
        }
        let (said, inferred) = (any_declaration(rng), rng.bool().then(|| any_type(rng, 0)));
        updates.push(Box::new(move |rules| rules.set_discovered(&p(), said.clone())));
        updates.push(Box::new(move |rules| rules.set_inferred(&p(), inferred.clone())));
        let widening = any_type(rng, 0);
        updates.push(Box::new(move |rules| rules.set_widening(&p(), widening.clone())));
        if with_planned && rng.u8(..6) == 0 {
            let planned = any_type(rng, 0);
            updates.push(Box::new(move |rules| rules.set_planned(&p(), planned.clone(), "plan")));
        }
    }
    updates
}

fn table(rules: &Rules) -> Vec<(String, Option<Range>)> {
    (0..6).map(|n| ex(&format!("p{n}"))).map(|p| (p.clone(), rules.range(&p).cloned())).collect()
}

#[test]
fn neither_order_nor_history_changes_the_table() {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let mut updates = any_updates(&mut rng, true);
        let mut fresh = Rules::new(rng.choice([Mode::Filter, Mode::Strict]).unwrap(), false);
        let mut used = fresh.clone();
        for update in &updates {
            update(&mut fresh);
        }
        rng.shuffle(&mut updates);
        for update in any_updates(&mut rng, false).iter().chain(&updates) {
            let before = table(&used);
            let reported = update(&mut used);
            let changed = table(&used).into_iter().filter(|entry| !before.contains(entry)).map(|(p, _)| p);
            assert_eq!(reported, changed.collect::<Vec<_>>(), "seed {seed}");
        }
        assert_eq!(table(&fresh), table(&used), "seed {seed}");
    }
}

#[test]
fn exactly_the_well_typed_are_kept() {
    let object = |text: &str| -> Term { turtle(&format!(":s :p {text} .")).remove(0).object };
    let objects = OBJECTS.map(|(text, least)| (object(text), least.map(kind)));
    let (mut triple, lists) = (turtle(":s :p 1 .").remove(0), DocumentLists::new(&[]));
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let range = Type::sum([any_type(&mut rng, 0), any_type(&mut rng, 0)]);
        let mut rules = Rules::new(Mode::Filter, rng.bool());
        rules.set_planned(&ex("p"), range.clone(), "plan");
        for (object, least) in &objects {
            triple.object = object.clone();
            let verdict = rules.judge(&triple, &lists);
            let is_well_typed = least.as_ref().is_some_and(|least| least.is_subtype_of(&range));
            assert_eq!(verdict == Verdict::Keep, is_well_typed, "{object} as {range:?}");
            if let Verdict::Repair(repaired) = verdict {
                assert!(Type::datatype(shape_of(&repaired)).is_subtype_of(&range), "{repaired} as {range:?}");
            }
        }
    }
}

#[test]
fn widening_loses_nothing_and_keeps_only_values_of_the_range_that_is_shown() {
    let objects = OBJECTS.iter().map(|(text, _)| *text).chain(["'5'^^:km", "'5'^^:usd", "'x'^^:wkt"]);
    let triples = turtle(&format!(":s :p0 {} .", Vec::from_iter(objects).join(", ")));
    let lists = DocumentLists::new(&[]);
    for seed in 0..300 {
        let updates = any_updates(&mut Rng::with_seed(seed), true);
        let [filter, open] = [Mode::Filter, Mode::Open].map(|mode| {
            let mut rules = Rules::new(mode, false);
            updates.iter().for_each(|update| drop(update(&mut rules)));
            rules
        });
        let Some(range) = filter.binding_range(&ex("p0")) else { continue };
        for triple in &triples {
            let [is_kept, was_kept] = [&filter, &open].map(|it| it.judge(triple, &lists) == Verdict::Keep);
            let is_shown = range.kind.admits(&triple.object, &lists, &|_, _| true);
            assert!(if is_kept { was_kept || is_shown } else { !was_kept }, "seed {seed}: {triple}");
        }
    }
}

#[test]
fn the_stored_form_of_a_literal_gets_the_same_verdict() {
    let spellings =
        ["01", "300", "-0", "1.50", "17.0", "1e3", "1e999", "inf", "true", "P0D", "2020-01-01+00:00"];
    let instants = ["2020-01-01T24:00:00", "2020-01-01T00:00:00.50+00:00", "-0001-01-01T00:00:00Z"];
    let lists = DocumentLists::new(&[]);
    for range in DATATYPES.iter().chain(&["xsd:dateTime", "xsd:duration"]) {
        let mut rules = Rules::default();
        rules.set_planned(&ex("p"), kind(range), "plan");
        for name in datatypes::XSD_NAMES {
            let objects: Vec<_> =
                spellings.iter().chain(&instants).map(|text| format!("'{text}'^^xsd:{name}")).collect();
            for triple in turtle(&format!(":s :p {} .", objects.join(", "))) {
                let stored = crate::store::canonical(triple.clone());
                assert_eq!(rules.judge(&stored, &lists), rules.judge(&triple, &lists), "{triple}");
            }
        }
    }
}
