//! What an export holds and where it came from, for those who cite it. It is written as the quads pass.

use std::io::{self, Write};

use oxrdf::{GraphName, NamedNode, Quad};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::history::Point;
use crate::ledger::Ledger;
use crate::store::{GraphDigest, triple_hash};
use crate::time::Timestamp;
use crate::uri::without_secrets;

pub struct Manifest<'a> {
    ledger: &'a Ledger,
    /// `None` if the dataset keeps no history.
    point: Option<Point>,
    out: &'a mut dyn Write,
    /// The graph whose quads are passing, and their number and digest so far.
    current: Option<(NamedNode, u64, GraphDigest)>,
    separator: &'static str,
}

impl<'a> Manifest<'a> {
    pub fn begin(
        ledger: &'a Ledger,
        dataset: &str,
        point: Option<Point>,
        out: &'a mut dyn Write,
    ) -> anyhow::Result<Self> {
        let plans =
            ledger.plan_definitions()?.into_iter().map(|(name, keys)| json!({"name": name, "keys": keys}));
        let now = Timestamp::now();
        let head = json!({
            "time": point.map_or(now, |point| point.time.min(now)).precisely(),
            "exported_at": now,
            "version": env!("CARGO_PKG_VERSION"),
            "dataset": dataset,
            "cursor": point.map(|point| point.cursor),
            "plans": plans.collect::<Vec<_>>(),
        });
        write!(out, "{},\n  \"graphs\": [", format!("{head:#}").trim_end_matches('}').trim_end())?;
        Ok(Self { ledger, point, out, current: None, separator: "" })
    }

    /// The quads of a graph must come together.
    pub fn add(&mut self, quad: &Quad) -> anyhow::Result<()> {
        let GraphName::NamedNode(graph) = &quad.graph_name else { return Ok(()) };
        if self.current.as_ref().is_some_and(|(current, ..)| current != graph) {
            self.end_graph()?;
        }
        let (_, triples, digest) =
            self.current.get_or_insert_with(|| (graph.clone(), 0, GraphDigest::default()));
        *triples += 1;
        digest.add(triple_hash(quad.as_ref().into()));
        Ok(())
    }

    fn end_graph(&mut self) -> anyhow::Result<()> {
        let Some((graph, triples, digest)) = self.current.take() else { return Ok(()) };
        let document = self.ledger.document_named(graph.as_str())?;
        let mut fetched_at = document.as_ref().map(|document| document.fetched_at);
        // Of an earlier visit, only the time at which it changed the graph is known.
        if let Some(point) = self.point.filter(|point| fetched_at.is_none_or(|time| time > point.time)) {
            let change = self.ledger.changes_up_to(Some(graph.as_str()), point.cursor, 1)?.pop();
            fetched_at = change.and_then(|change| change.closed).map(|(_, time)| time);
        }
        let entry = json!({
            "graph": graph.as_str(),
            "source": without_secrets(document.as_ref().map_or(graph.as_str(), |document| &document.url)),
            "fetched_at": fetched_at,
            "triples": triples,
            "digest": digest.to_string(),
        });
        Ok(write!(self.out, "{}\n    {entry}", std::mem::replace(&mut self.separator, ","))?)
    }

    pub fn finish(mut self, format: &str, checksum: Checksum) -> anyhow::Result<()> {
        self.end_graph()?;
        let sha256 = format!("{:x}", checksum.hasher.finalize());
        let export = json!({"format": format, "bytes": checksum.bytes, "sha256": sha256});
        Ok(writeln!(self.out, "\n  ],\n  \"export\": {export}\n}}")?)
    }
}

/// Sums up what is written to it.
#[derive(Default)]
pub struct Checksum {
    hasher: Sha256,
    bytes: u64,
}

impl Write for Checksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.bytes += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
