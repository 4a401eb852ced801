//! Taking changes back, in bounded memory whatever their size.
//!
//! The first change to touch a value lists all the spellings that it had. So the result is the same
//! whether or not the graph that it starts from has undergone the changes.

use std::io;

use fixedbitset::FixedBitSet;
use oxrdf::Triple;

use crate::ledger::{ChangeKind, ChangeRecord, Ledger, Line};
use crate::spool::{Repeats, Scratch, Spool, SpoolWriter};
use crate::store::value_hash;

/// Of one graph's changes, those that say what it was like before the first.
pub struct Undo<'a> {
    changes: &'a [ChangeRecord],
    /// False if the graph came or went, so that what it holds now says nothing.
    pub needs_present: bool,
}

impl<'a> Undo<'a> {
    pub fn of(later: &'a [ChangeRecord]) -> Self {
        match later.iter().position(|change| change.kind != ChangeKind::Changed) {
            Some(end) => Self { changes: &later[..=end], needs_present: false },
            None => Self { changes: later, needs_present: true },
        }
    }

    pub fn size(&self) -> u64 {
        self.changes.iter().map(|change| change.lines).sum()
    }

    /// Whether there was a graph before, if the changes tell.
    pub fn had_a_graph(&self) -> Option<bool> {
        (!self.changes.is_empty()).then(|| self.needs_present || self.size() > 0)
    }

    pub fn load(&self, ledger: &Ledger, scratch: &Scratch) -> anyhow::Result<Lines> {
        let (mut lines, mut ends, mut count) = (SpoolWriter::new(scratch), Vec::new(), 0);
        for change in self.changes.iter().filter(|change| change.lines > 0) {
            for line in ledger.each_line(change.id) {
                lines.push(line?)?;
                count += 1;
            }
            ends.push(count);
        }
        Ok(Lines { all: lines.finish()?, ends })
    }
}

pub struct Lines {
    pub all: Spool<Line>,
    /// Where each change's lines end.
    ends: Vec<usize>,
}

impl Lines {
    /// The triples that the lines took away or respelled, and those of `present` that they do not touch.
    pub fn undo(&self, present: Spool<Triple>, scratch: &Scratch) -> io::Result<Spool<Triple>> {
        if self.all.is_empty() {
            return Ok(present);
        }
        let (mut values, split) = (Repeats::new(scratch), self.all.len() as usize);
        self.all.each(|_, line| values.push(value_hash(&line.triple)))?;
        present.each(|_, triple| values.push(value_hash(triple)))?;
        let change_of = |position| self.ends.partition_point(|&end| end <= position);
        let mut is_later = FixedBitSet::with_capacity(values.len());
        values.each(|first, later| is_later.set(later, change_of(first) != change_of(later)))?;

        let mut earlier = SpoolWriter::new(scratch);
        let mut keep = |is_kept, triple: &Triple| if is_kept { earlier.push(triple.clone()) } else { Ok(()) };
        present.each(|position, triple| keep(!is_later[split + position], triple))?;
        self.all.each(|position, line| keep(line.sign.is_in_old() && !is_later[position], &line.triple))?;
        earlier.finish()
    }
}
