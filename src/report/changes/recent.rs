//! The latest changes, for the web page. The work is bounded, however large they are.

use serde::Serialize;

use super::digest::{Digest, Writer};
use super::topic;
use crate::history::{Change, Log};
use crate::ledger::{ChangeKind, Cursor, Ledger};
use crate::spool::{Scratch, Spool};
use crate::store::Snapshot;
use crate::time::Timestamp;

const PAGE: usize = 20;
const MAX_VALUES: usize = 24;
/// The lines that one request reads. A change with more is listed without them.
const MAX_LINES: u64 = 100_000;

#[derive(Debug, Serialize)]
pub struct RecentChanges {
    /// Newest first. A first version has no triples here.
    changes: Vec<Digest>,
    /// The cursor of the next page.
    next: Option<Cursor>,
    /// `None` if no history is kept.
    begins_at: Option<Timestamp>,
}

impl RecentChanges {
    /// Those up to the cursor `last`, of one URI or of the whole dataset.
    pub fn of(
        (snapshot, ledger): (&dyn Snapshot, &Ledger),
        scratch: &Scratch,
        uri: Option<&str>,
        last: Option<Cursor>,
        language: &str,
    ) -> anyhow::Result<Self> {
        let log = Log {
            snapshot,
            ledger,
            scratch,
            topic: topic(snapshot, ledger, uri)?,
            has_first_spellings: false,
        };
        let graphs = log.topic.as_ref().map_or(vec![None], |topic| topic.graphs().map(Some).collect());
        let mut records = Vec::new();
        for graph in graphs {
            records.extend(ledger.changes_up_to(graph, last.unwrap_or(Cursor::MAX), PAGE + 1)?);
        }
        records.sort_by_key(|record| std::cmp::Reverse(record.closed));
        let next = records.get(PAGE).and_then(|record| record.closed).map(|(cursor, _)| cursor);

        let (writer, mut room) = (Writer::in_language(snapshot, ledger, language, MAX_VALUES)?, MAX_LINES);
        let mut changes = Vec::new();
        for record in records.into_iter().take(PAGE) {
            let Some((cursor, time)) = record.closed else { continue };
            if record.kind != ChangeKind::Added && record.lines <= room {
                room -= record.lines;
                changes.extend(log.read(record)?.map(|change| writer.digest(&change)).transpose()?);
            } else {
                let (graph, kind, truncated) = (record.graph, record.kind, record.lines > 0);
                let mut digest =
                    writer.digest(&Change { cursor, time, graph, kind, lines: Spool::default() })?;
                digest.truncated = truncated;
                changes.push(digest);
            }
        }
        let is_kept = !ledger.history_length()?.is_zero();
        Ok(Self {
            changes,
            next,
            begins_at: ledger.history_extent()?.filter(|_| is_kept).map(|it| it.begins_at),
        })
    }
}
