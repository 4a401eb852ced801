use std::collections::HashSet;

use oxrdf::{Literal, Triple};

use super::*;
use crate::store::testing::{iri, turtle};

fn scratches() -> [Scratch; 3] {
    [0, 1000, usize::MAX].map(|threshold| Scratch { folder: std::env::temp_dir(), threshold })
}

#[test]
fn triples_come_back_as_they_were_wherever_they_were_kept() {
    let mut triples = turtle(
        r#"_:a :p "", "\u0000\n", "x"@en, "x"@en--ltr, "x"@ar--rtl, 01, <<( _:b :q <<( :s :p "y"^^:t )>> )>> ."#,
    );
    triples.push(Triple::new(iri("s"), iri("p"), Literal::from("long ".repeat(4 << 20))));
    for scratch in scratches() {
        let spool = Spool::of(triples.iter().cloned().map(io::Result::Ok), &scratch).unwrap();
        assert_eq!(spool.in_memory().is_some(), scratch.threshold == usize::MAX);
        assert_eq!(spool.len(), 8);
        for _ in 0..2 {
            assert!(spool.iter().map(Result::unwrap).eq(triples.iter().cloned()));
        }
    }
}

#[test]
fn repeats_are_those_that_a_set_finds() {
    let mut random = fastrand::Rng::with_seed(1);
    let hashes: Vec<_> = (0..9000).map(|_| random.u128(..4000) << 100).collect();
    let mut seen = HashSet::new();
    let expected: Vec<_> = (0..hashes.len()).filter(|&n| !seen.insert(hashes[n])).collect();
    let long_runs = Scratch { folder: std::env::temp_dir(), threshold: 100_000 };
    for scratch in scratches().into_iter().chain([long_runs]) {
        let mut repeats = Repeats::new(&scratch);
        hashes.iter().for_each(|&hash| repeats.push(hash).unwrap());
        assert_eq!(Vec::from_iter(repeats.positions().unwrap().ones()), expected);
    }
}

#[test]
fn an_overlap_is_marked_on_both_sides() {
    for scratch in scratches() {
        let shared = overlap([5, 1, 9].map(Ok).into_iter(), [9, 7, 7, 5, 9].map(Ok).into_iter(), &scratch);
        assert_eq!(shared.unwrap().map(|side| Vec::from_iter(side.ones())), [vec![0, 2], vec![0, 3, 4]]);
    }
}
