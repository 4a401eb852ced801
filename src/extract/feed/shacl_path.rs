//! SHACL property paths, by which an event stream says where its members keep their time and their entity.

use oxrdf::TermRef;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::quads::{DEFAULT_GRAPH, Quads, node_of};

const SHACL: &str = "http://www.w3.org/ns/shacl#";
/// Also ends a path that holds itself.
const MAX_PARTS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Path {
    Property(String),
    Sequence(Vec<Path>),
    Alternative(Vec<Path>),
    Inverse(Box<Path>),
    Repeat { path: Box<Path>, may_skip: bool, may_loop: bool },
}

impl Path {
    /// `None` if the term is no path.
    pub fn read<'a>(quads: &Quads<'a>, term: TermRef<'a>) -> Option<Self> {
        Self::read_within(quads, term, &mut { MAX_PARTS })
    }

    fn read_within<'a>(quads: &Quads<'a>, term: TermRef<'a>, parts: &mut usize) -> Option<Self> {
        *parts = parts.checked_sub(1)?;
        let mut read_all = |items: Vec<TermRef<'a>>| -> Option<Vec<_>> {
            items.into_iter().map(|item| Self::read_within(quads, item, parts)).collect()
        };
        let items = quads.items(term);
        if items != [term] {
            return read_all(items).filter(|steps| !steps.is_empty()).map(Self::Sequence);
        }
        let (kind, inner) = match term {
            TermRef::NamedNode(property) => return Some(Self::Property(property.as_str().to_owned())),
            _ => quads.about(DEFAULT_GRAPH, node_of(term)?).iter().copied().find_map(|triple| {
                Some((triple.predicate.as_str().strip_prefix(SHACL)?, triple.object.as_ref()))
            })?,
        };
        if kind == "alternativePath" {
            return read_all(quads.items(inner)).map(Self::Alternative);
        }
        let path = Box::new(Self::read_within(quads, inner, parts)?);
        match kind {
            "inversePath" => Some(Self::Inverse(path)),
            "zeroOrOnePath" => Some(Self::Repeat { path, may_skip: true, may_loop: false }),
            "zeroOrMorePath" => Some(Self::Repeat { path, may_skip: true, may_loop: true }),
            "oneOrMorePath" => Some(Self::Repeat { path, may_skip: false, may_loop: true }),
            _ => None,
        }
    }

    /// Where it leads from a member, through the default graph and the member's own.
    pub fn values<'a>(&self, quads: &Quads<'a>, member: TermRef<'a>) -> Vec<TermRef<'a>> {
        let Some(name) = node_of(member) else { return Vec::new() };
        self.follow(quads, [DEFAULT_GRAPH, name], &[member], false)
    }

    fn follow<'a>(
        &self,
        quads: &Quads<'a>,
        graphs: [&'a str; 2],
        from: &[TermRef<'a>],
        is_backward: bool,
    ) -> Vec<TermRef<'a>> {
        let follow = |path: &Self, from: &[TermRef<'a>]| path.follow(quads, graphs, from, is_backward);
        let mut reached = Vec::new();
        match self {
            Self::Property(property) => {
                for node in from.iter().filter_map(|&term| node_of(term)) {
                    for graph in graphs {
                        let near = if is_backward {
                            quads.leading_to(graph, node)
                        } else {
                            quads.about(graph, node)
                        };
                        let steps = near.iter().copied().filter(|it| it.predicate.as_str() == property);
                        reached.extend(steps.map(|triple| match is_backward {
                            true => triple.subject.as_ref().into(),
                            false => triple.object.as_ref(),
                        }));
                    }
                }
            }
            Self::Sequence(steps) if is_backward => {
                return steps.iter().rfold(from.to_vec(), |from, step| follow(step, &from));
            }
            Self::Sequence(steps) => {
                return steps.iter().fold(from.to_vec(), |from, step| follow(step, &from));
            }
            Self::Alternative(paths) => reached.extend(paths.iter().flat_map(|path| follow(path, from))),
            Self::Inverse(path) => return path.follow(quads, graphs, from, !is_backward),
            Self::Repeat { path, may_skip, may_loop } => {
                reached.extend(from.iter().filter(|_| *may_skip));
                let (mut seen, mut latest) = (FxHashSet::default(), follow(path, from));
                while !latest.is_empty() {
                    latest.retain(|&term| seen.insert(term));
                    reached.extend(&latest);
                    latest = if *may_loop { follow(path, &latest) } else { Vec::new() };
                }
            }
        }
        if reached.len() > 1 {
            let mut seen = FxHashSet::default();
            reached.retain(|&term| seen.insert(term));
        }
        reached
    }
}
