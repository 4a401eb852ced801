//! Whole stores: copied from one kind to another, or emptied.

use std::io;

use oxrdf::{NamedNode, Triple};

use super::{Change, Graphs, Result, Snapshot, StoreError};

/// How many triples are gathered before they are written. A larger graph is streamed.
const BATCH: usize = 100_000;

/// Makes `target` hold the graphs of `source` and no others.
pub fn copy(source: &dyn Snapshot, target: &dyn Graphs) -> Result<()> {
    remove_graphs(target, |graph| Ok(!source.has_graph(graph.as_ref())?))?;
    let (mut batch, mut size) = (Vec::new(), 0);
    for graph in source.graph_names() {
        let graph = graph?;
        let mut rest =
            source.quads(None, None, None, Some(graph.as_ref())).map(|quad| quad.map(Triple::from));
        let triples: Vec<_> = rest.by_ref().take(BATCH).collect::<Result<_>>()?;
        if triples.len() == BATCH {
            let rest = rest.map(|triple| triple.map_err(io::Error::other::<StoreError>));
            target.replace_large(&graph, &mut triples.into_iter().map(Ok).chain(rest))?;
            continue;
        }
        size += triples.len();
        batch.push(Change::Replace { graph, triples: triples.into() });
        if size >= BATCH {
            target.write(&batch)?;
            batch = Vec::new();
            size = 0;
        }
    }
    target.write(&batch)
}

pub fn clear(store: &dyn Graphs) -> Result<()> {
    remove_graphs(store, |_| Ok(true))
}

fn remove_graphs(store: &dyn Graphs, is_chosen: impl Fn(&NamedNode) -> Result<bool>) -> Result<()> {
    let mut removals = Vec::new();
    for graph in store.snapshot()?.graph_names() {
        let graph = graph?;
        if is_chosen(&graph)? {
            removals.push(Change::Remove { graph });
        }
    }
    removals.chunks(1000).try_for_each(|removals| store.write(removals))
}
