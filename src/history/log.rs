//! The changes of a dataset or of one URI, each with the triples that came and went.

use std::collections::{BTreeSet, HashSet};
use std::io;

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Term};

use super::past::Past;
use super::point::{Span, expect_kept};
use crate::ledger::{ChangeKind, ChangeRecord, Cursor, Ledger, Line, Sign};
use crate::skolem::is_skolem;
use crate::spool::{Scratch, Spool, SpoolWriter};
use crate::store::{Aliases, Snapshot};
use crate::time::Timestamp;
use crate::uri::without_fragment;

const PAGE: usize = 1000;
/// How many statements of a resource are read to find the graphs that describe it.
const MAX_STATEMENTS: usize = 900;
/// Blank nodes are followed so far from their resource. Each step reads the change once more.
const MAX_BLANK_DEPTH: usize = 8;

/// What the changes of a URI are.
#[derive(Default)]
pub struct Topic {
    /// The graphs that it names or leads to. All their changes count.
    own: BTreeSet<String>,
    /// For a URI without those, such as one of a dump: the resource, and the graphs that describe it now.
    resource: Option<NamedNode>,
    describing: BTreeSet<String>,
}

impl Topic {
    pub fn of(snapshot: &dyn Snapshot, ledger: &Ledger, iri: &NamedNode) -> anyhow::Result<Self> {
        let mut topic = Self { own: ledger.graph_of(iri.as_str()).into_iter().collect(), ..Self::default() };
        for name in [iri.as_str(), without_fragment(iri.as_str())] {
            topic.own.extend(ledger.last_change_of(name)?.map(|change| change.graph));
        }
        if topic.own.is_empty() {
            topic.resource = Some(iri.clone());
            for quad in snapshot.quads(Some(iri.as_ref()), None, None, None).take(MAX_STATEMENTS) {
                if let GraphName::NamedNode(graph) = quad?.graph_name {
                    topic.describing.insert(graph.into_string());
                }
            }
        }
        Ok(topic)
    }

    pub fn graphs(&self) -> impl Iterator<Item = &str> {
        self.own.iter().chain(&self.describing).map(String::as_str)
    }
}

pub struct Change {
    pub cursor: Cursor,
    pub time: Timestamp,
    pub graph: String,
    pub kind: ChangeKind,
    /// Those of the old version first. There are none if the triples were erased, or could not be read.
    pub lines: Spool<Line>,
}

pub struct Log<'a> {
    pub snapshot: &'a dyn Snapshot,
    pub ledger: &'a Ledger,
    pub scratch: &'a Scratch,
    /// `None` for the whole dataset.
    pub topic: Option<Topic>,
    /// Whether to show how a graph of format 1 gained its spellings. Its source did not change, but a copy must.
    pub has_first_spellings: bool,
}

impl Log<'_> {
    /// Oldest first.
    pub fn each(
        &self,
        span: &Span,
        mut visit: impl FnMut(Change) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut after = span.after;
        loop {
            let page = self.page(after, span.last)?;
            let end = page.last().and_then(|record| record.closed);
            page.into_iter().try_for_each(|record| self.read(record)?.map_or(Ok(()), &mut visit))?;
            expect_kept(self.ledger, after)?;
            let Some((end, _)) = end else { return Ok(()) };
            after = end;
        }
    }

    fn page(&self, after: Cursor, last: Cursor) -> anyhow::Result<Vec<ChangeRecord>> {
        let Some(topic) = &self.topic else { return Ok(self.ledger.changes_between(after, last, PAGE)?) };
        let mut all = Vec::new();
        for graph in topic.graphs() {
            all.extend(self.ledger.changes_after(Some(graph), after)?);
        }
        all.retain(|change| change.closed.is_some_and(|(cursor, _)| cursor <= last));
        all.sort_by_key(|change| change.closed);
        Ok(all)
    }

    /// `None` if nothing in it concerns the reader. A first version is rebuilt from the store and its later changes.
    pub fn read(&self, record: ChangeRecord) -> anyhow::Result<Option<Change>> {
        let (Self { snapshot, ledger, scratch, .. }, Some((cursor, time))) = (self, record.closed) else {
            return Ok(None);
        };
        let ChangeRecord { id, graph, kind, gains_spellings, .. } = record;
        let is_told = record.lines > 0 || kind == ChangeKind::Added;
        let mut lines = if kind == ChangeKind::Added {
            let triples = Past { present: *snapshot, ledger, cursor, scratch }.graph(&graph)?.into_items();
            Spool::of(
                triples.map(|triple| io::Result::Ok(Line { sign: Sign::Added, triple: triple? })),
                scratch,
            )?
        } else {
            let is_shown = |line: &Line| match line.sign {
                Sign::Added | Sign::Removed => true,
                Sign::SpellingAdded | Sign::SpellingRemoved => self.has_first_spellings || !gains_spellings,
                Sign::Kept => false,
            };
            let lines = ledger.each_line(id).filter(|line| line.as_ref().map_or(true, is_shown));
            Spool::of(lines.map(|line| anyhow::Ok(line?)), scratch)?
        };
        if let Some(resource) = self.topic.as_ref().and_then(|topic| topic.resource.as_ref()) {
            lines = about(resource, &lines, scratch)?;
        }
        Ok((!lines.is_empty() || !is_told).then_some(Change { cursor, time, graph, kind, lines }))
    }
}

/// The lines on a resource, and on the blank nodes that they lead to.
fn about(resource: &NamedNode, lines: &Spool<Line>, scratch: &Scratch) -> io::Result<Spool<Line>> {
    let mut subjects = HashSet::from([NamedOrBlankNode::from(resource.clone())]);
    for _ in 0..MAX_BLANK_DEPTH {
        let known = subjects.len();
        lines.each(|_, Line { triple, .. }| {
            if let Term::NamedNode(object) = &triple.object
                && is_skolem(object.as_str())
                && subjects.contains(&triple.subject)
            {
                subjects.insert(object.clone().into());
            }
            io::Result::Ok(())
        })?;
        if subjects.len() == known {
            break;
        }
    }
    let mut found = SpoolWriter::new(scratch);
    lines.each(
        |_, line| if subjects.contains(&line.triple.subject) { found.push(line.clone()) } else { Ok(()) },
    )?;
    found.finish()
}
