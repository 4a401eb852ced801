//! The marks on graphs whose change is recorded in the ledger but may not be in the store yet.
//!
//! A mark belongs to the worker that will write the graph. One that belongs to no running worker is
//! abandoned, and its document must be fetched again.

use super::{Ledger, Result};
use crate::time::Timestamp;

impl Ledger {
    pub fn mark_unwritten(&self, graph: &str) -> Result<()> {
        // Two writes of one graph may land in either order, so a third will settle it.
        if self.is_unwritten_elsewhere(graph)? {
            self.abandon(graph)?;
        }
        self.execute(
            "INSERT INTO unwritten (graph, worker, epoch) VALUES (?1, ?2, ?3)
             ON CONFLICT (graph, worker) DO UPDATE SET epoch = ?3",
            &[&graph, &self.worker(), &self.epoch()],
        )
        .map(drop)
    }

    pub fn mark_written(&self, graph: &str) -> Result<()> {
        self.execute("DELETE FROM unwritten WHERE graph = ?1 AND worker = ?2", &[&graph, &self.worker()])?;
        self.announce_write(graph)
    }

    /// Says that nobody knows what the store holds for this graph.
    pub fn abandon(&self, graph: &str) -> Result<()> {
        let sql = "INSERT INTO unwritten (graph, worker, epoch) VALUES (?1, 0, 0) ON CONFLICT DO NOTHING";
        self.execute(sql, &[&graph]).map(drop)
    }

    /// The latest few graphs that the store is sure to hold.
    pub fn sample_of_written_graphs(&self) -> Result<Vec<String>> {
        self.values(
            "SELECT graph FROM documents WHERE graph IS NOT NULL AND triples > 0 AND digest IS NOT NULL
             AND graph NOT IN (SELECT graph FROM unwritten) ORDER BY id DESC LIMIT 8",
            &[],
        )
    }

    /// The number of documents whose latest version may not be in the store.
    pub fn count_unwritten(&self) -> Result<u64> {
        let sql = "SELECT COUNT(*) FROM documents WHERE graph IN (SELECT graph FROM unwritten)";
        Ok(self.value(sql, &[])?.unwrap_or(0))
    }

    /// The number of documents that changed at or after `since` and are in the store, and of their triples.
    pub fn count_written(&self, since: Timestamp) -> Result<(u64, u64)> {
        let sql = "SELECT COUNT(*), CAST(COALESCE(SUM(triples), 0) AS BIGINT) FROM documents
                   WHERE changed_at >= ?1 AND graph IS NOT NULL AND graph NOT IN (SELECT graph FROM unwritten)";
        Ok(self.pairs(sql, &[&since])?.pop().unwrap_or_default())
    }

    pub fn is_unwritten(&self, graph: &str) -> Result<bool> {
        Ok(self.value::<String>("SELECT graph FROM unwritten WHERE graph = ?1", &[&graph])?.is_some())
    }

    pub fn is_unwritten_elsewhere(&self, graph: &str) -> Result<bool> {
        let sql = "SELECT graph FROM unwritten WHERE graph = ?1 AND worker <> ?2";
        Ok(self.is_shared() && self.value::<String>(sql, &[&graph, &self.worker()])?.is_some())
    }

    /// Whether another worker has yet to write triples that it filtered by earlier ranges.
    pub fn has_outdated_writes(&self) -> Result<bool> {
        let sql = "SELECT graph FROM unwritten WHERE worker <> ?1 AND epoch < ?2 LIMIT 1";
        Ok(self.is_shared() && self.value::<String>(sql, &[&self.worker(), &self.epoch()])?.is_some())
    }

    /// Removes the marks of the graphs that only abandoned marks are left on, and returns those graphs.
    pub fn take_abandoned(&self) -> Result<Vec<String>> {
        self.begin()?;
        let sql = if self.connection.can_be_shared() {
            "DELETE FROM unwritten WHERE graph NOT IN (SELECT graph FROM unwritten JOIN workers ON id = worker)
             RETURNING graph"
        } else {
            "DELETE FROM unwritten RETURNING graph"
        };
        let mut graphs: Vec<String> = self.values(sql, &[])?;
        graphs.sort();
        graphs.dedup();
        Ok(graphs)
    }
}
