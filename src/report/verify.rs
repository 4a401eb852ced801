//! Compares the graphs in the store with their records in the ledger.

use std::fmt;

use serde::Serialize;

use crate::history::Published;
use crate::ledger::{Document, DocumentId, Ledger};
use crate::store::{GraphDigest, Snapshot, triple_hash};
use crate::terminal::{counted, inert};

const PAGE: usize = 1000;

#[derive(Debug, Default, Serialize)]
pub struct Verification {
    /// How many graphs were compared.
    pub graphs: u64,
    /// Those that are on their way to the store are not.
    pub unwritten: u64,
    pub disagreements: Vec<Disagreement>,
    /// What is wrong with the files as a whole.
    pub damage: Option<String>,
}

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Disagreement {
    pub graph: String,
    pub problem: String,
    /// The record that was compared.
    #[serde(skip)]
    recorded: Option<(DocumentId, Option<GraphDigest>)>,
}

impl Verification {
    /// Reads every graph.
    pub fn of(snapshot: &dyn Snapshot, ledger: &Ledger) -> anyhow::Result<Self> {
        let (mut verification, mut last) = (Self::default(), DocumentId::default());
        loop {
            let page = ledger.documents_after(last, PAGE)?;
            let Some(end) = page.last() else { break };
            last = end.id;
            for document in &page {
                document
                    .graph
                    .iter()
                    .try_for_each(|graph| verification.compare(snapshot, ledger, graph, Some(document)))?;
            }
        }
        for graph in snapshot.graph_names() {
            let graph = graph?.into_string();
            if ledger.document_named(&graph)?.is_none() {
                verification.compare(snapshot, ledger, &graph, None)?;
            }
        }
        Ok(verification)
    }

    /// Keeps only the disagreements that a later snapshot shows with the same records. A running crawl
    /// may have written the others between the first snapshot and the reading of their records.
    pub fn confirm(&mut self, later: &dyn Snapshot, ledger: &Ledger) -> anyhow::Result<()> {
        for first in std::mem::take(&mut self.disagreements) {
            let mut again = Self::default();
            again.compare(later, ledger, &first.graph, ledger.document_named(&first.graph)?.as_ref())?;
            self.disagreements.extend(again.disagreements.into_iter().filter(|second| *second == first));
        }
        Ok(())
    }

    fn compare(
        &mut self,
        snapshot: &dyn Snapshot,
        ledger: &Ledger,
        graph: &str,
        record: Option<&Document>,
    ) -> anyhow::Result<()> {
        if ledger.is_unwritten(graph)? {
            self.unwritten += 1;
            return Ok(());
        }
        self.graphs += 1;
        let (mut triples, mut digest) = (0, GraphDigest::default());
        for triple in Published::new(snapshot, ledger).graph(graph) {
            triples += 1;
            digest.add(triple_hash(triple?.as_ref()));
        }
        let held = counted(triples, "triple");
        let problem = match record {
            None if triples == 0 => return Ok(()),
            None => format!("it has {held} and no record"),
            Some(record) if record.triples != triples => {
                format!("it has {held}, and its record says {}", record.triples)
            }
            Some(record) if record.graph_digest.is_some_and(|recorded| recorded != digest) => {
                "it has other triples than its record says".to_owned()
            }
            Some(record) => match ledger.count_quarantined(record.id)? {
                quarantined if quarantined == record.rejected => return Ok(()),
                quarantined => {
                    format!("it has {quarantined} in quarantine, and its record says {}", record.rejected)
                }
            },
        };
        let recorded = record.map(|record| (record.id, record.graph_digest));
        self.disagreements.push(Disagreement { graph: graph.to_owned(), problem, recorded });
        Ok(())
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Disagreement { graph, problem, .. } in &self.disagreements {
            writeln!(f, "{}: {problem}", inert(graph))?;
        }
        self.damage
            .iter()
            .try_for_each(|damage| writeln!(f, "The dataset is damaged: {}.", inert(damage)))?;
        let graphs = counted(self.graphs, "graph");
        match self.disagreements.len() {
            0 => writeln!(f, "Compared {graphs} with the records, and all agree.")?,
            count => writeln!(
                f,
                "Compared {graphs} with the records, and found {}.",
                counted(count as u64, "disagreement")
            )?,
        }
        if self.unwritten > 0 {
            writeln!(f, "Not yet written, and so not compared: {}.", counted(self.unwritten, "graph"))?;
        }
        Ok(())
    }
}
