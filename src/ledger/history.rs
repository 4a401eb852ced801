//! Reading the history that `changes.rs` records.

use super::changes::{ChangeRecord, Cursor, read_change, select_changes};
use super::{Ledger, Result, name_hash};
use crate::time::Timestamp;

/// How far the history reaches.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    pub begins_at: Timestamp,
    /// The changes after this one are kept.
    pub oldest: Cursor,
    pub latest: Cursor,
    /// Grows whenever a change is opened, described, closed or erased.
    pub version: u64,
}

impl Ledger {
    /// `None` until a crawl has begun it.
    pub fn history_extent(&self) -> Result<Option<Extent>> {
        self.row("SELECT begins_at, oldest, latest, version FROM history", &[], |row| {
            Ok(Extent {
                begins_at: row.take()?,
                oldest: row.take()?,
                latest: row.take()?,
                version: row.take()?,
            })
        })
    }

    /// That of the last change that was made by this time, and is still kept.
    pub fn cursor_at(&self, time: Timestamp) -> Result<Option<Cursor>> {
        let sql = "SELECT cursor FROM changes WHERE made_at <= ?1 ORDER BY made_at DESC, cursor DESC LIMIT 1";
        self.value(sql, &[&time])
    }

    /// Counts from one.
    pub fn nth_cursor_after(&self, after: Cursor, nth: usize) -> Result<Option<Cursor>> {
        let sql = "SELECT cursor FROM changes WHERE cursor > ?1 ORDER BY cursor LIMIT 1 OFFSET ?2";
        self.value(sql, &[&after, &nth.saturating_sub(1)])
    }

    /// A page of the closed changes, oldest first.
    pub fn changes_between(&self, after: Cursor, last: Cursor, limit: usize) -> Result<Vec<ChangeRecord>> {
        let sql = select_changes!("WHERE cursor > ?1 AND cursor <= ?2 ORDER BY cursor LIMIT ?3");
        self.rows(sql, &[&after, &last, &limit], read_change)
    }

    /// A page of the closed changes of one graph or of all, newest first.
    pub fn changes_up_to(
        &self,
        graph: Option<&str>,
        last: Cursor,
        limit: usize,
    ) -> Result<Vec<ChangeRecord>> {
        let Some(graph) = graph else {
            let sql = select_changes!("WHERE cursor <= ?1 ORDER BY cursor DESC LIMIT ?2");
            return self.rows(sql, &[&last, &limit], read_change);
        };
        let sql = select_changes!(
            "WHERE graph_hash = ?3 AND graph = ?4 AND cursor <= ?1 ORDER BY cursor DESC LIMIT ?2"
        );
        self.rows(sql, &[&last, &limit, &name_hash(graph), &graph], read_change)
    }

    /// The latest change of a graph that is closed.
    pub fn last_change_of(&self, graph: &str) -> Result<Option<ChangeRecord>> {
        Ok(self.changes_up_to(Some(graph), Cursor::MAX, 1)?.pop())
    }

    /// All that the store may have undergone since, in one graph or in all. Oldest first, and open ones last.
    pub fn changes_after(&self, graph: Option<&str>, after: Cursor) -> Result<Vec<ChangeRecord>> {
        let mut changes = match graph {
            None => self.rows(
                select_changes!("WHERE (cursor > ?1 OR cursor IS NULL) AND kind IS NOT NULL"),
                &[&after],
                read_change,
            ),
            Some(graph) => self.rows(
                select_changes!(
                    "WHERE graph_hash = ?2 AND graph = ?3 AND COALESCE(cursor > ?1, kind IS NOT NULL)"
                ),
                &[&after, &name_hash(graph), &graph],
                read_change,
            ),
        }?;
        changes.sort_by_key(|change| (change.closed.is_none(), change.closed));
        Ok(changes)
    }
}
