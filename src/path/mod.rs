//! SPARQL property paths as an automaton that can be run one document at a time.
//!
//! The automaton is Glushkov's: besides the start it has one state for each property in the paths, and no
//! empty moves. So a node's state is all that a crawl must remember of how it got there.

mod syntax;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use oxrdf::{NamedOrBlankNode, Triple};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use crate::prefixes::Prefixes;
use syntax::Path;

/// The most properties in all paths together. A state can have a step to each of them.
const MAX_PROPERTIES: usize = 500;

pub type State = u16;

/// A resource, and the state in which a path reached it.
pub type Walk = (String, State);

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub enum Test {
    Is(Arc<str>),
    IsNoneOf(Arc<[String]>),
}

/// A move along one triple.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Step {
    pub test: Test,
    /// From the object to the subject.
    pub backward: bool,
    pub to: State,
}

impl Step {
    pub fn matches(&self, predicate: &str) -> bool {
        match &self.test {
            Test::Is(property) => **property == *predicate,
            Test::IsNoneOf(properties) => properties.iter().all(|property| property != predicate),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Automaton {
    states: Vec<Transitions>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Transitions {
    steps: Vec<Step>,
    accepts: bool,
}

/// The ways into and out of a part of a path.
#[derive(Default)]
struct Ends {
    first: Vec<Step>,
    last: Vec<State>,
    may_be_empty: bool,
}

impl Automaton {
    pub const START: State = 0;

    /// The automaton that accepts whatever one of `paths` does.
    pub fn parse<'a>(paths: impl IntoIterator<Item = &'a str>, prefixes: &Prefixes) -> Result<Self, String> {
        let paths = paths.into_iter().map(|text| syntax::parse(text, prefixes)).collect::<Result<_, _>>()?;
        let mut automaton = Self { states: vec![Transitions::default()] };
        let ends = automaton.add(&Path::Alternative(paths), false)?;
        automaton.connect(&[Self::START], &ends.first);
        for state in ends.last.into_iter().chain(ends.may_be_empty.then_some(Self::START)) {
            automaton.states[usize::from(state)].accepts = true;
        }
        Ok(automaton)
    }

    pub fn accepts(&self, state: State) -> bool {
        self.states.get(usize::from(state)).is_some_and(|state| state.accepts)
    }

    /// The same paths, with each property under the name that `rename` gives it.
    #[must_use]
    pub fn renamed(mut self, rename: impl Fn(&str) -> String) -> Self {
        for step in self.states.iter_mut().flat_map(|state| &mut state.steps) {
            step.test = match &step.test {
                Test::Is(property) => Test::Is(rename(property).into()),
                Test::IsNoneOf(properties) => {
                    Test::IsNoneOf(properties.iter().map(|it| rename(it)).collect())
                }
            };
        }
        self
    }

    /// The properties that the paths step along, with repeats.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.states.iter().flat_map(|state| &state.steps).filter_map(|step| match &step.test {
            Test::Is(property) => Some(&**property),
            Test::IsNoneOf(_) => None,
        })
    }

    /// Whether any step could take a triple with this predicate.
    pub fn mentions(&self, predicate: &str) -> bool {
        self.states.iter().flat_map(|state| &state.steps).any(|step| step.matches(predicate))
    }

    pub fn steps(&self, state: State) -> &[Step] {
        self.states.get(usize::from(state)).map_or(&[], |state| &state.steps)
    }

    /// For each of `starts`, every other walk that `triples` lead to from it.
    pub fn advance<'a>(&self, triples: &[&'a Triple], starts: &'a [Walk]) -> Vec<Vec<Walk>> {
        let mut edges: FxHashMap<(&str, bool), Vec<(&str, &str)>> = FxHashMap::default();
        for triple in triples {
            if let (NamedOrBlankNode::NamedNode(subject), Some(object)) =
                (&triple.subject, crate::paging::target(triple))
            {
                let (subject, predicate) = (subject.as_str(), triple.predicate.as_str());
                edges.entry((subject, false)).or_default().push((predicate, object));
                edges.entry((object, true)).or_default().push((predicate, subject));
            }
        }
        let from = |(start, state): &'a Walk| {
            let mut pending = vec![(start.as_str(), *state)];
            let mut seen: FxHashSet<_> = pending.iter().copied().collect();
            let mut reached = Vec::new();
            while let Some((node, state)) = pending.pop() {
                for step in self.steps(state) {
                    for &(predicate, next) in edges.get(&(node, step.backward)).into_iter().flatten() {
                        if step.matches(predicate) && seen.insert((next, step.to)) {
                            pending.push((next, step.to));
                            reached.push((next.to_owned(), step.to));
                        }
                    }
                }
            }
            reached
        };
        starts.iter().map(from).collect()
    }

    fn add(&mut self, path: &Path, backward: bool) -> Result<Ends, String> {
        match path {
            Path::Step(test) => {
                if self.states.len() > MAX_PROPERTIES {
                    return Err(format!("the paths name more than {MAX_PROPERTIES} properties"));
                }
                let to = self.states.len() as State;
                self.states.push(Transitions::default());
                let first = vec![Step { test: test.clone(), backward, to }];
                Ok(Ends { first, last: vec![to], may_be_empty: false })
            }
            Path::Inverse(path) => self.add(path, !backward),
            Path::Repeat { path, may_skip, may_loop } => {
                let mut ends = self.add(path, backward)?;
                if *may_loop {
                    self.connect(&ends.last, &ends.first);
                }
                ends.may_be_empty |= may_skip;
                Ok(ends)
            }
            Path::Alternative(paths) => paths.iter().try_fold(Ends::default(), |mut all, path| {
                let ends = self.add(path, backward)?;
                all.first.extend(ends.first);
                all.last.extend(ends.last);
                all.may_be_empty |= ends.may_be_empty;
                Ok(all)
            }),
            Path::Sequence(paths) if backward => self.add_sequence(paths.iter().rev(), backward),
            Path::Sequence(paths) => self.add_sequence(paths.iter(), backward),
        }
    }

    fn add_sequence<'a>(
        &mut self,
        paths: impl Iterator<Item = &'a Path>,
        backward: bool,
    ) -> Result<Ends, String> {
        let mut all = Ends { may_be_empty: true, ..Ends::default() };
        for path in paths {
            let next = self.add(path, backward)?;
            self.connect(&all.last, &next.first);
            if all.may_be_empty {
                all.first.extend(next.first);
            }
            if !next.may_be_empty {
                all.last.clear();
            }
            all.last.extend(next.last);
            all.may_be_empty &= next.may_be_empty;
        }
        Ok(all)
    }

    fn connect(&mut self, from: &[State], steps: &[Step]) {
        for &state in from {
            let known = &mut self.states[usize::from(state)].steps;
            known.extend_from_slice(steps);
            known.sort_by_key(|step| step.to);
            known.dedup_by_key(|step| step.to);
        }
    }
}
