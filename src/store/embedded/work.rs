//! What a batch of changes comes to, once it is compared with the store.

use std::borrow::Cow;

use oxrdf::{NamedNode, Triple};

use super::snapshot::EmbeddedSnapshot;
use super::{CHUNK_QUADS, Embedded, sides};
use crate::store::diff::Diff;
use crate::store::terms::stored;
use crate::store::{Change, Result, Snapshot};

/// Quads to change in one physical graph.
pub struct Edit<'a> {
    pub graph: NamedNode,
    pub add: Vec<Cow<'a, Triple>>,
    pub remove: Vec<Triple>,
}

#[derive(Default)]
pub struct Work<'a> {
    /// By their physical names.
    pub new_graphs: Vec<(NamedNode, &'a [Triple])>,
    pub edits: Vec<Edit<'a>>,
    /// Graphs that lose more than a transaction holds.
    pub swaps: Vec<(&'a NamedNode, &'a [Triple])>,
}

impl<'a> Work<'a> {
    pub fn of(store: &Embedded, changes: &'a [Change]) -> Result<Self> {
        let before = EmbeddedSnapshot::of(store)?;
        let mut work = Self::default();
        for change in changes {
            let name = change.graph();
            let graph = before.sides().live(name.as_ref()).ok_or_else(|| sides::reserved(name))?;
            let triples = match change {
                Change::Replace { triples, .. } => triples.as_slice(),
                Change::Remove { .. } => &[],
                Change::Patch { add, remove, .. } => {
                    let remove = remove.iter().map(|triple| stored(triple).into_owned()).collect();
                    work.edits.push(Edit { graph, add: add.iter().map(stored).collect(), remove });
                    continue;
                }
            };
            if !before.has_graph(name.as_ref())? {
                work.new_graphs.push((graph, triples));
                continue;
            }
            let old = before.quads(None, None, None, Some(name.as_ref())).map(|quad| quad.map(Triple::from));
            let Diff { added, removed } = Diff::between(old, triples, CHUNK_QUADS)?;
            match removed {
                Some(remove) => work.edits.push(Edit { graph, add: added, remove }),
                None => work.swaps.push((name, triples)),
            }
        }
        Ok(work)
    }
}
