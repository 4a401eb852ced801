//! Gets a batch of writes into a store that may be down for a while, or may turn a graph away.

use std::io;
use std::sync::Arc;

use oxrdf::{NamedNode, Triple};

use crate::crawler::monitor::Monitor;
use crate::spool::Spool;
use crate::store::{self, Change, Graphs, Revision, StoreError};

/// A patch is applied in parts of so many triples, since each is a transaction in memory.
pub const PATCH_PART: usize = 50_000;

#[derive(Clone, Debug)]
pub enum Write {
    /// With no triples, it removes the graph.
    Replace(Spool<Triple>),
    Patch {
        add: Spool<Triple>,
        remove: Spool<Triple>,
    },
}

impl Write {
    /// The write as one change, if it is small enough to share a call with others.
    pub fn as_change(&self, graph: &str) -> Option<Change> {
        let graph = NamedNode::new_unchecked(graph);
        match self {
            Self::Replace(triples) if triples.is_empty() => Some(Change::Remove { graph }),
            Self::Replace(triples) => {
                Some(Change::Replace { graph, triples: Arc::clone(triples.in_memory()?) })
            }
            Self::Patch { add, remove } if add.len() + remove.len() <= PATCH_PART as u64 => {
                Some(Change::Patch {
                    graph,
                    add: add.in_memory()?.to_vec(),
                    remove: remove.in_memory()?.to_vec(),
                })
            }
            Self::Patch { .. } => None,
        }
    }
}

#[derive(Debug, Default)]
pub struct Receipt {
    pub revisions: Vec<Revision>,
    /// The graphs that the store would not take, and why.
    pub refused: Vec<(String, String)>,
    /// The graphs that were given up because the engine is stopping.
    pub unfinished: Vec<String>,
}

pub fn deliver(graphs: &dyn Graphs, monitor: &Monitor, batch: &[(String, Write)]) -> store::Result<Receipt> {
    let (mut receipt, mut together) = (Receipt::default(), Vec::new());
    for (graph, write) in batch {
        if let Some(change) = write.as_change(graph) {
            together.push(change);
            continue;
        }
        match patiently(monitor, || stream(graphs, monitor, &NamedNode::new_unchecked(graph), write)) {
            Ok(Some(())) => {}
            Err(StoreError::Unfit { why, .. }) => receipt.refused.push((graph.clone(), why)),
            Err(error) if !monitor.is_stopping() => return Err(error),
            Ok(None) | Err(_) => receipt.unfinished.push(graph.clone()),
        }
    }
    while !together.is_empty() {
        match patiently(monitor, || graphs.write(&together)) {
            Err(StoreError::Unfit { graph, why })
                if together.iter().any(|change| *change.graph() == graph) =>
            {
                together.retain(|change| *change.graph() != graph);
                receipt.refused.push((graph.into_string(), why));
            }
            result => {
                match result? {
                    Some(revisions) => receipt.revisions = revisions,
                    None => {
                        receipt.unfinished.extend(together.iter().map(|it| it.graph().as_str().to_owned()))
                    }
                }
                break;
            }
        }
    }
    Ok(receipt)
}

fn stream(graphs: &dyn Graphs, monitor: &Monitor, graph: &NamedNode, write: &Write) -> store::Result<()> {
    let read = |triples: &Spool<Triple>| {
        triples
            .iter()
            .map(|triple| if monitor.is_stopping() { Err(io::Error::other("stopped")) } else { triple })
    };
    match write {
        Write::Replace(triples) => graphs.replace_large(graph, &mut read(triples)),
        Write::Patch { add, remove } => {
            for part in parts(read(remove)) {
                graphs.write(&[Change::Patch { graph: graph.clone(), add: Vec::new(), remove: part? }])?;
            }
            for part in parts(read(add)) {
                graphs.write(&[Change::Patch { graph: graph.clone(), add: part?, remove: Vec::new() }])?;
            }
            Ok(())
        }
    }
}

/// Parts that are bounded in number and in bytes.
pub fn parts(
    mut triples: impl Iterator<Item = io::Result<Triple>>,
) -> impl Iterator<Item = io::Result<Vec<Triple>>> {
    std::iter::from_fn(move || {
        let (mut part, mut weight) = (Vec::new(), 0);
        while part.len() < PATCH_PART && weight < 16 << 20 {
            match triples.next() {
                Some(Ok(triple)) => {
                    weight += crate::spool::Item::weight(&triple);
                    part.push(triple);
                }
                Some(Err(error)) => return Some(Err(error)),
                None => break,
            }
        }
        (!part.is_empty()).then_some(Ok(part))
    })
}

/// Pauses the crawl for as long as the store is unavailable. `None` if the engine stopped first.
fn patiently<T>(monitor: &Monitor, mut write: impl FnMut() -> store::Result<T>) -> store::Result<Option<T>> {
    let mut outage = monitor.outage();
    loop {
        match write() {
            Err(error) if error.is_unavailable() => {
                if !outage.wait(&error) {
                    return Ok(None);
                }
            }
            result => return result.inspect(|_| outage.end()).map(Some),
        }
    }
}
