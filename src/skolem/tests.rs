use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use oxrdf::Literal;
use oxrdf::vocab::rdf;
use oxttl::TurtleParser;

use super::*;

const SCOPE: Scope = Scope { base: "https://ldcrawl.invalid", dataset: "default", graph: "http://e.org/doc" };

fn parse(turtle: &str) -> Vec<Triple> {
    let parser = TurtleParser::new().with_prefix("", "http://e.org/").unwrap();
    parser.for_slice(turtle).map(Result::unwrap).collect()
}

fn stored(turtle: &str) -> HashSet<Triple> {
    skolemize(parse(turtle), &SCOPE).into_iter().collect()
}

fn iris(triples: &HashSet<Triple>) -> BTreeSet<String> {
    let terms = triples.iter().flat_map(|triple| [triple.subject.to_string(), triple.object.to_string()]);
    terms.filter(|term| is_skolem(term)).collect()
}

/// How many IRIs an edit does away with.
fn renamed(before: &str, after: &str) -> usize {
    iris(&stored(before)).difference(&iris(&stored(after))).count()
}

fn iri(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("http://e.org/{name}"))
}

fn blank(number: usize) -> BlankNode {
    BlankNode::new_unchecked(format!("n{number}"))
}

fn edges(pairs: impl IntoIterator<Item = (usize, usize)>) -> Vec<Triple> {
    pairs.into_iter().map(|(from, to)| Triple::new(blank(from), iri("p"), blank(to))).collect()
}

fn cycle(first: usize, length: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..length).map(move |i| (first + i, first + (i + 1) % length))
}

fn list(length: usize, item: impl Fn(usize) -> Term) -> Vec<Triple> {
    let cell = |i| if i < length { Term::from(blank(i)) } else { rdf::NIL.into() };
    let cells = (0..length).flat_map(|i| {
        [Triple::new(blank(i), rdf::FIRST, item(i)), Triple::new(blank(i), rdf::REST, cell(i + 1))]
    });
    cells.chain([Triple::new(iri("s"), iri("p"), cell(0))]).collect()
}

fn relabel(triple: &Triple, salt: u32) -> Triple {
    let rename = |node: &BlankNode| BlankNode::new_unchecked(format!("x{salt}{}", node.as_str()));
    let subject = match &triple.subject {
        NamedOrBlankNode::BlankNode(node) => rename(node).into(),
        named => named.clone(),
    };
    let object = match &triple.object {
        Term::BlankNode(node) => rename(node).into(),
        Term::Triple(inner) => relabel(inner, salt).into(),
        other => other.clone(),
    };
    Triple { subject, predicate: triple.predicate.clone(), object }
}

/// Checks that no nodes merge, and that labels, order and repeats make no difference.
fn assert_canonical(triples: &[Triple], rounds: usize, rng: &mut Rng) {
    let expected: HashSet<Triple> = skolemize(triples.to_vec(), &SCOPE).into_iter().collect();
    assert_eq!(expected.len(), triples.iter().collect::<HashSet<_>>().len(), "nodes merged");
    for _ in 0..rounds {
        let salt = rng.u32(..);
        let mut variant: Vec<Triple> = triples.iter().map(|triple| relabel(triple, salt)).collect();
        variant.push(rng.choice(&variant).unwrap().clone());
        rng.shuffle(&mut variant);
        let found: HashSet<Triple> = skolemize(variant, &SCOPE).into_iter().collect();
        let shown = || triples.iter().take(60).map(|t| format!("{t} .\n")).collect::<String>();
        assert!(found == expected, "the IRIs depend on labels or order:\n{}", shown());
    }
}

#[test]
fn the_hash_is_a_stored_format() {
    let document = r#":s :p [ :v 1 ], [ :v 1 ], ( "a"@en "a"@en [ :q [] ] ) .
        _:a :next _:b . _:b :next _:c . _:c :next _:a . _:a :says <<( _:b :knows _:c )>> ."#;
    let lines: BTreeSet<String> = stored(document).iter().map(Triple::to_string).collect();
    let found = [
        blake3::hash(String::from_iter(lines).as_bytes()).to_string(),
        String::from_iter(iris(&stored(":s :p [ :v 1 ] ."))),
        Naming::by_label(&SCOPE).iri(&blank(0)).to_string(),
    ];
    assert_eq!(
        found,
        [
            "5ba91d7e1800231d72730c6ad112456a8e9d433384e1efc4f7ac56bf7c10e142",
            "<https://ldcrawl.invalid/.well-known/genid/c00a8a796e7848a03b8e3ac37a2b6fcf>",
            "<https://ldcrawl.invalid/.well-known/genid/0f8a079d241aacdc1b61ee0f93effa70>"
        ]
    );
}

#[test]
fn scopes_share_no_iri() {
    let scopes =
        [("a", "bc"), ("ab", "c"), ("a", "c")].map(|(dataset, graph)| Scope { dataset, graph, ..SCOPE });
    let all: HashSet<Triple> =
        scopes.iter().flat_map(|scope| skolemize(parse(":s :p [] ."), scope)).collect();
    assert_eq!(all.len(), 3);
}

#[test]
fn nodes_in_triple_terms_are_the_same_nodes() {
    let triples = skolemize(parse("_:a :says <<( _:b :denies <<( _:a :is _:b )>> )>> ."), &SCOPE);
    let text = triples[0].to_string();
    let found: Vec<&str> = text.split(' ').filter(|word| is_skolem(word)).collect();
    assert_eq!(found, [found[0], found[1], found[0], found[1]]);
    assert_ne!(found[0], found[1]);
}

#[test]
fn additions_elsewhere_keep_every_triple() {
    for (before, addition) in [
        (":s :p [ :v 1 ] .", ":s :p [ :v 2 ] ; :name 'x' ."),
        (":s :p [ :v 1 ] .", ":s :p [ :v 1 ], [ :v 1 ] ."),
        (":s :p [ :q [ :v 1 ] ] .", ":t :p [ :q [ :v 1 ] ] ."),
        (":s :p [ :q [ :v 1 ] ] .", ":s :p [ :q [ :v 2 ] ], [ :q [ :v 3 ] ], [ :q [ :v 1 ] ] ."),
        (":s :p [ :name 'a' ; :in [ :v 1 ] ] .", ":s :p [ :name 'b' ; :in [ :v 1 ] ] ."),
        (":s :p _:r . _:r :q [ :r [ :v 1 ] ] .", "_:r :q [ :r [ :v 1 ] ], [ :r [ :v 1 ] ] ."),
        (":s :p (1 2), (1 3) .", ":s :p (1 2), (1 3) ."),
    ] {
        assert!(stored(before).is_subset(&stored(&format!("{addition} {before}"))), "{before} + {addition}");
    }
}

#[test]
fn an_edit_spares_siblings_and_other_branches() {
    assert_eq!(renamed(":s :p [ :v 1 ], [ :v 2 ], [ :v 3 ] .", ":s :p [ :v 1 ], [ :v 9 ], [ :v 3 ] ."), 1);
    let tree =
        |leaf| format!(":s :p [ :l [ :l [ :v {leaf} ] ; :r [ :v 2 ] ] ; :r [ :l [ :v 3 ] ; :r [] ] ] .");
    assert_eq!(renamed(&tree(1), &tree(9)), 3, "the leaf and its two ancestors");
    let chain = |leaf| format!(":s :p {} {leaf} {} .", "[ :p ".repeat(50), "]".repeat(50));
    assert_eq!(renamed(&chain(1), &chain(9)), 5);
}

#[test]
fn a_list_grows_without_renaming() {
    for (before, after) in [
        ("1 2 3", "1 2 3 4"),
        ("1 2 3", "1 9 2 3"),
        ("1 1 1 1 1 1 1", "1 1 1 1 1 1 1 1"),
        ("[ :v 1 ] [ :v 1 ] [ :v 2 ]", "[ :v 1 ] [ :v 1 ] [ :v 2 ] [ :v 1 ]"),
    ] {
        let [before, after] = [before, after].map(|items| format!(":s :p [ :items ({items}) ] ."));
        assert_eq!(renamed(&before, &after), 0, "{after}");
    }
    assert_eq!(renamed(":s :p (1 2 3) .", ":s :p (0 1 2 3) ."), 0);
    let [short, long] = [40, 41].map(|length| stored(&format!(":s :p ({}) .", "[] ".repeat(length))));
    assert_eq!(short.difference(&long).count(), 1, "only the old end of the list goes");
}

#[test]
fn random_graphs_are_named_canonically() {
    let mut rng = Rng::with_seed(1);
    let predicates = [iri("p"), rdf::REST.into(), iri("q")];
    for _ in 0..600 {
        let (nodes, kinds) = (rng.usize(1..9), rng.usize(1..=3));
        let copies = rng.usize(1..4);
        let seed = rng.u64(..);
        // Copies of one random graph, in which node 0 is shared.
        let triples = (0..copies).flat_map(|copy| {
            let mut rng = Rng::with_seed(seed);
            let node = |rng: &mut Rng| match rng.usize(..nodes) {
                0 => blank(0),
                number => blank(copy * nodes + number),
            };
            let triple = |_| {
                let (subject, predicate) = (node(&mut rng), predicates[rng.usize(..kinds)].clone());
                match rng.u8(..12) {
                    0 => Triple::new(iri("s"), predicate, subject),
                    1 => Triple::new(subject, predicate, Literal::from(rng.bool())),
                    2 => {
                        Triple::new(subject, predicate, Triple::new(node(&mut rng), iri("p"), node(&mut rng)))
                    }
                    _ => Triple::new(subject, predicate, node(&mut rng)),
                }
            };
            (0..=seed % 12).map(triple).collect::<Vec<_>>()
        });
        assert_canonical(&triples.collect::<Vec<_>>(), 3, &mut rng);
    }
}

#[test]
fn regular_graphs_are_named_canonically() {
    // Every node has the same links in and out, so refinement alone tells none apart.
    let mut rng = Rng::with_seed(2);
    for _ in 0..150 {
        let mut targets: Vec<usize> = (0..rng.usize(4..24)).collect();
        let mut pairs = Vec::new();
        for _ in 0..2 {
            rng.shuffle(&mut targets);
            pairs.extend(targets.iter().copied().enumerate());
        }
        if rng.bool() {
            pairs.extend(pairs.clone().into_iter().map(|(from, to)| (to, from)));
        }
        assert_canonical(&edges(pairs), 3, &mut rng);
    }
}

#[test]
fn cycles_of_different_lengths_are_told_apart() {
    let mut rng = Rng::with_seed(3);
    for length in [3, 700] {
        let cycles =
            || cycle(1, length).chain(cycle(1 + length, length)).chain(cycle(1 + 2 * length, 2 * length));
        assert_canonical(&edges(cycles()), 3, &mut rng);
        assert_canonical(&edges(cycles().chain((1..=4 * length).map(|node| (0, node)))), 3, &mut rng);
    }
}

fn large_shapes(size: usize) -> [(&'static str, Vec<Triple>); 7] {
    [
        ("list of distinct items", list(size, |i| Literal::from(i as u64).into())),
        ("list of equal items", list(size, |_| Literal::from(1).into())),
        ("twins", (0..size).map(|i| Triple::new(iri("s"), iri("p"), blank(i))).collect()),
        ("chain", edges((0..size).map(|i| (i, i + 1)))),
        ("cycle", edges(cycle(0, size))),
        ("binary tree", edges((1..size).map(|i| ((i - 1) / 2, i)))),
        ("twins between two shared nodes", edges((2..size).flat_map(|i| [(0, i), (i, 1)]))),
    ]
}

#[test]
fn large_shapes_need_no_stack() {
    let check = || {
        for (_, triples) in large_shapes(5_000) {
            assert_canonical(&triples, 1, &mut Rng::with_seed(4));
        }
    };
    std::thread::Builder::new().stack_size(128 * 1024).spawn(check).unwrap().join().unwrap();
}

#[test]
fn streaming_gives_the_same_iris() {
    let triples = parse(":s :p [ :v 1 ], [ :v 1 ], (1 1 [ :q [] ]) ; :name 'x' .");
    let mut streaming = Streaming::new(&SCOPE);
    triples.iter().for_each(|triple| streaming.observe(triple));
    let naming = streaming.finish();
    let streamed: Vec<Triple> = triples.iter().map(|triple| naming.apply(triple.clone())).collect();
    assert_eq!(streamed, skolemize(triples, &SCOPE));
}

#[test]
fn streaming_falls_back_on_labels_past_its_budget() {
    let mut streaming = Streaming::new(&SCOPE);
    for pair in 0..=MAX_STREAMED_NODES / 2 {
        streaming.observe(&Triple::new(blank(2 * pair), iri("p"), blank(2 * pair + 1)));
    }
    let naming = streaming.finish();
    assert!(naming.labels.is_empty());
    assert_eq!(naming.iri(&blank(0)), Naming::by_label(&SCOPE).iri(&blank(0)));
    assert_ne!(naming.iri(&blank(0)), naming.iri(&blank(2)));
}
