//! The marks on graphs whose change is recorded in the ledger but may not be in the store yet.
//!
//! A mark belongs to the worker that will write the graph. One that belongs to no running worker is
//! abandoned, and the graph must be compared with its record.

use oxrdf::Triple;

use super::{Ledger, LedgerError, Result};
use crate::time::Timestamp;

impl Ledger {
    pub fn mark_unwritten(&self, graph: &str) -> Result<()> {
        // Two writes of one graph may land in either order, so it is checked after both.
        if self.is_unwritten_elsewhere(graph)? {
            self.abandon(graph)?;
        }
        self.execute(
            "INSERT INTO unwritten (graph, worker) VALUES (?1, ?2) ON CONFLICT DO NOTHING",
            &[&graph, &self.worker()],
        )
        .map(drop)
    }

    pub fn mark_written(&self, graph: &str) -> Result<()> {
        self.execute("DELETE FROM unwritten WHERE graph = ?1 AND worker = ?2", &[&graph, &self.worker()])?;
        self.announce_write(graph)
    }

    /// Says that nobody knows what the store holds for this graph.
    pub fn abandon(&self, graph: &str) -> Result<()> {
        let sql = "INSERT INTO unwritten (graph, worker) VALUES (?1, 0) ON CONFLICT DO NOTHING";
        self.execute(sql, &[&graph]).map(drop)
    }

    /// Among workers, those that two have meant to write at once are among them.
    pub fn abandoned_graphs(&self) -> Result<Vec<String>> {
        if self.is_shared() {
            self.values("SELECT graph FROM unwritten WHERE worker = 0", &[])
        } else {
            Ok(Vec::new())
        }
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

    /// Keeps one part of a patch until its graph is written.
    pub fn save_patch(&self, graph: &str, part: usize, is_added: bool, triples: &[Triple]) -> Result<()> {
        let lines: Vec<_> = triples.iter().map(Triple::to_string).collect();
        let sql = "INSERT INTO patches (graph, part, is_added, triples) VALUES (?1, ?2, ?3, ?4)";
        self.execute(sql, &[&graph, &part, &is_added, &lines.join("\n")]).map(drop)
    }

    /// Whether the part adds its triples or removes them, and the triples. Parts count from zero.
    pub fn patch(&self, graph: &str, part: usize) -> Result<Option<(bool, Vec<Triple>)>> {
        self.row(
            "SELECT is_added, triples FROM patches WHERE graph = ?1 AND part = ?2",
            &[&graph, &part],
            |row| {
                let (is_added, text) = (row.take()?, row.take::<String>()?);
                let triples = text.split('\n').map(str::parse).collect::<Result<_, _>>();
                Ok((is_added, triples.map_err(|_| LedgerError::Corrupt("triple"))?))
            },
        )
    }

    pub fn delete_patch(&self, graph: &str) -> Result<()> {
        self.execute("DELETE FROM patches WHERE graph = ?1", &[&graph]).map(drop)
    }

    /// Deletes what was kept against a crash for graphs that have been written since.
    pub fn clear_written(&self) -> Result<()> {
        self.execute("DELETE FROM patches WHERE graph NOT IN (SELECT graph FROM unwritten)", &[])?;
        let sql = "DELETE FROM earlier_findings WHERE NOT EXISTS
                   (SELECT 1 FROM documents JOIN unwritten USING (graph) WHERE id = document)";
        self.execute(sql, &[]).map(drop)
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
