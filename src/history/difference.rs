//! What tells two versions of a graph apart, in bounded memory whatever their size.

use std::io;

use fixedbitset::FixedBitSet;
use oxrdf::Triple;

use crate::ledger::{Line, Sign};
use crate::spool::{Repeats, Scratch, Spool, SpoolWriter};
use crate::store::{has_spelling, stored, triple_hash, value_hash};

/// Each version holds distinct triples, as they were published. The old one's lines come first.
pub fn difference(old: &Spool<Triple>, new: &Spool<Triple>, scratch: &Scratch) -> io::Result<Spool<Line>> {
    let split = old.len() as usize;
    // A triple goes by its position in the two versions, one after the other.
    let each = |visit: &mut dyn FnMut(usize, &Triple) -> io::Result<()>| {
        old.each(&mut *visit).and_then(|()| new.each(|position, triple| visit(split + position, triple)))
    };
    let mut repeats = Repeats::new(scratch);
    each(&mut |_, triple| repeats.push(triple_hash(triple.as_ref())))?;
    let mut stays = FixedBitSet::with_capacity(repeats.len());
    repeats.each(|first, later| {
        if first < split && later >= split {
            stays.extend([first, later]);
        }
    })?;

    let mut values = Repeats::new(scratch);
    each(&mut |position, triple| push_value(&mut values, position, triple))?;
    let mut is_respelled = FixedBitSet::with_capacity(stays.len());
    values.each_group(|group| {
        let is_in_both = group.iter().any(|&at| at < split) && group.iter().any(|&at| at >= split);
        if is_in_both && group.iter().any(|&at| !stays[at]) {
            is_respelled.extend(group.iter().copied());
        }
    })?;

    let mut lines = SpoolWriter::new(scratch);
    each(&mut |position, triple| {
        let sign = match (position < split, stays[position], is_respelled[position]) {
            (true, false, false) => Sign::Removed,
            (true, false, true) => Sign::SpellingRemoved,
            (true, true, true) => Sign::Kept,
            (false, false, false) => Sign::Added,
            (false, false, true) => Sign::SpellingAdded,
            (_, true, _) => return Ok(()),
        };
        lines.push(Line { sign, triple: triple.clone() })
    })?;
    lines.finish()
}

/// Of distinct published triples, those that the store would alter, and those that it would merge with them.
pub fn spellings_among(triples: &Spool<Triple>, scratch: &Scratch) -> io::Result<Spool<Triple>> {
    let mut is_chosen = FixedBitSet::with_capacity(triples.len() as usize);
    triples.each(|position, triple| {
        is_chosen.set(position, *stored(triple) != *triple);
        io::Result::Ok(())
    })?;
    if is_chosen.is_clear() {
        return Ok(Spool::default());
    }
    let mut values = Repeats::new(scratch);
    triples.each(|position, triple| push_value(&mut values, position, triple))?;
    values.each(|first, later| is_chosen.extend([first, later]))?;
    let mut chosen = SpoolWriter::new(scratch);
    triples
        .each(|position, triple| if is_chosen[position] { chosen.push(triple.clone()) } else { Ok(()) })?;
    chosen.finish()
}

fn push_value(values: &mut Repeats, position: usize, triple: &Triple) -> io::Result<()> {
    if has_spelling(&triple.object) { values.push_at(value_hash(triple), position) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::store::testing::turtle;

    const OBJECTS: [&str; 9] =
        ["7", "07", "'7'^^xsd:int", "1.1", "1.10", "'7'", ":o", "<<( :s :p 7 )>>", "<<( :s :p +7 )>>"];

    fn random_version(random: &mut fastrand::Rng) -> BTreeSet<String> {
        let objects = OBJECTS.iter().filter(|_| random.bool());
        objects.map(|object| turtle(&format!(":s :p {object} ."))[0].to_string()).collect()
    }

    fn value(line: &str) -> u128 {
        value_hash(&line.parse().unwrap())
    }

    #[test]
    fn lines_give_every_spelling_of_the_values_that_they_touch() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..300 {
            let scratch = Scratch { folder: std::env::temp_dir(), threshold: [1 << 20, 100][round % 2] };
            let versions = [random_version(&mut random), random_version(&mut random)];
            let [old, new] = versions.each_ref().map(|version| {
                Spool::of(version.iter().map(|it| io::Result::Ok(it.parse().unwrap())), &scratch).unwrap()
            });
            let lines: Vec<_> =
                difference(&old, &new, &scratch).unwrap().iter().map(Result::unwrap).collect();
            let touched: BTreeSet<_> =
                versions[0].symmetric_difference(&versions[1]).map(|it| value(it)).collect();
            for (version, is_in) in versions.iter().zip([Sign::is_in_old, Sign::is_in_new]) {
                let listed = lines.iter().filter(|line| is_in(line.sign)).map(|line| line.triple.to_string());
                let expected = version.iter().filter(|triple| touched.contains(&value(triple))).cloned();
                assert_eq!(BTreeSet::from_iter(listed), BTreeSet::from_iter(expected));
            }
            for Line { sign, triple } in &lines {
                let is_in_both =
                    versions.iter().all(|it| it.iter().any(|other| value(other) == value_hash(triple)));
                assert_eq!(matches!(sign, Sign::Added | Sign::Removed), !is_in_both, "{triple}");
            }
        }
    }

    #[test]
    fn a_literal_in_its_stored_form_needs_a_spelling_only_beside_another() {
        let scratch = Scratch { folder: std::env::temp_dir(), threshold: 1 << 20 };
        let triples = turtle(":s :p 1, 2, 02, 03, 'x', :o . :t :p 2 .").into_iter().map(io::Result::Ok);
        let found = spellings_among(&Spool::of(triples, &scratch).unwrap(), &scratch).unwrap();
        assert_eq!(**found.in_memory().unwrap(), turtle(":s :p 2, 02, 03 ."));
    }
}
