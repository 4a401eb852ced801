//! The interpreter.
//!
//! At a `where`, a [`Thread`] waits for its fetches to end and then becomes a watcher, which starts a
//! new thread for each binding that it takes.

use std::cell::Cell;
use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::mem;
use std::sync::Arc;

use anyhow::Result;
use oxrdf::{NamedNode, NamedNodeRef};

use super::Script;
use super::matching::{Focus, Search, as_iri, value};
use super::program::Instruction;
use super::syntax::Atom;
use super::thread::Thread;
use super::watch::{WatcherId, Watchlist};
use crate::store::{self, Aliases, Snapshot};
use crate::typing::Rules;
use crate::{skolem, uri};

/// Threads advanced and queries run in one step.
const WORK_PER_STEP: usize = 512;

/// What a script wants done.
#[derive(Debug, Default)]
pub struct Step {
    /// IRIs to dereference, without fragments. Each is asked for once in a run.
    pub fetch: Vec<String>,
    /// Keys and values to keep for [`Run::new`]. A later value replaces an earlier one.
    pub choices: Vec<(String, String)>,
}

/// A running script. It does no I/O of its own: it is told what arrived, and says what to fetch.
pub struct Run {
    script: Arc<Script>,
    earlier_choices: HashMap<String, String>,
    documents: HashMap<String, Document>,
    ready: VecDeque<Thread>,
    watchers: HashMap<WatcherId, Watcher>,
    watchlist: Watchlist,
    /// Watchers that other ranges might give a binding.
    held_by_ranges: BTreeSet<WatcherId>,
    /// Graphs that the script names but the store lacks. Any write may make one an alias.
    missing_graphs: BTreeSet<NamedNode>,
    /// Graphs whose changes are still to be passed on, with the time of the latest.
    changes: VecDeque<String>,
    changed_at: HashMap<String, u64>,
    due: VecDeque<Task>,
    /// Counts events, and so gives watchers their ids too.
    clock: u64,
    /// By instruction.
    tallies: Vec<Tally>,
    outbox: Step,
}

enum Document {
    Awaited(Vec<Thread>),
    Fetched { graph: Option<NamedNode> },
}

struct Watcher {
    thread: Thread,
    /// The keys of the threads that it has started.
    taken: HashSet<u128>,
    /// For a `select` outside a `do`: the key of the binding that it holds to while that matches.
    choice: Option<u128>,
    /// When it last searched all of its graphs.
    searched_at: u64,
}

struct Task {
    watcher: WatcherId,
    focus: Option<Focus>,
    caused_at: u64,
}

#[derive(Clone, Default)]
struct Tally {
    reached: u64,
    matched: u64,
}

impl Run {
    /// `choices` are those of earlier runs. Each `select` keeps its choice for as long as that still matches.
    pub fn new(script: Arc<Script>, choices: Vec<(String, String)>) -> Self {
        Self {
            earlier_choices: choices.into_iter().collect(),
            documents: HashMap::new(),
            ready: [Thread::first(&script)].into(),
            watchers: HashMap::new(),
            watchlist: Watchlist::default(),
            held_by_ranges: BTreeSet::new(),
            missing_graphs: BTreeSet::new(),
            changes: VecDeque::new(),
            changed_at: HashMap::new(),
            due: VecDeque::new(),
            clock: 0,
            tallies: vec![Tally::default(); script.program.len()],
            outbox: Step::default(),
            script,
        }
    }

    /// The fetch of an IRI from [`Step::fetch`] has ended, well or badly, or its graph changed later.
    pub fn fetched(&mut self, iri: &str, graph: Option<&str>) {
        let Some(document) = self.documents.get_mut(iri) else { return };
        let fetched = Document::Fetched { graph: graph.map(NamedNode::new_unchecked) };
        if let Document::Awaited(threads) = mem::replace(document, fetched) {
            self.ready.extend(threads);
        }
        let now = self.tick();
        self.wake_readers(iri, now);
        if let Some(graph) = graph {
            self.changed(graph);
        }
    }

    /// A graph of the dataset was written, whoever asked for it.
    pub fn changed(&mut self, graph: &str) {
        let now = self.tick();
        if !self.watchers.is_empty() && self.changed_at.insert(graph.into(), now).is_none() {
            self.changes.push_back(graph.into());
        }
    }

    pub fn ranges_changed(&mut self) {
        let caused_at = self.tick();
        let held = mem::take(&mut self.held_by_ranges);
        self.due.extend(held.into_iter().map(|watcher| Task { watcher, focus: None, caused_at }));
    }

    pub fn has_work(&self) -> bool {
        !(self.ready.is_empty() && self.due.is_empty() && self.changes.is_empty() && self.outbox.is_empty())
    }

    /// Does a bounded share of the work. The snapshot must show all that the run has been told of.
    ///
    /// An error loses nothing: the next step takes up the same work.
    pub fn step(&mut self, snapshot: &dyn Snapshot, aliases: &dyn Aliases, rules: &Rules) -> Result<Step> {
        if !self.changes.is_empty() {
            self.find_missing_graphs(snapshot, aliases)?;
        }
        for _ in 0..WORK_PER_STEP {
            if let Some(thread) = self.ready.pop_front() {
                self.advance(thread);
            } else if let Some(task) = self.due.pop_front() {
                self.search(&task, snapshot, aliases, rules).inspect_err(|_| self.due.push_front(task))?;
            } else if let Some(graph) = self.changes.pop_front() {
                self.pass_on(&graph, snapshot).inspect_err(|_| self.changes.push_front(graph))?;
            } else {
                break;
            }
        }
        Ok(mem::take(&mut self.outbox))
    }

    /// A sentence for each `select` that has found nothing so far.
    pub fn unmatched(&self) -> Vec<String> {
        let sentence = |(instruction, tally): (&Instruction, &Tally)| {
            let Instruction::Match(stage) = instruction else { return None };
            let names: Vec<_> =
                stage.binds.iter().map(|&id| self.script.variables[id].name.as_str()).collect();
            let what = if names.is_empty() { "where".into() } else { format!("select {}", names.join(", ")) };
            let how_often = match (tally.reached - tally.matched, tally.reached) {
                (0, _) => return None,
                (_, 1) => String::new(),
                (missed, reached) => format!(" in {missed} of the {reached} times that it was reached"),
            };
            Some(format!(
                "{}:{}: `{what}` found nothing{how_often}",
                self.script.source.name,
                self.script.line(&stage.span)
            ))
        };
        self.script.program.iter().zip(&self.tallies).filter_map(sentence).collect()
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Runs a thread up to its next `where`, or to the end.
    fn advance(&mut self, mut thread: Thread) {
        while let Some(Instruction::Fetch(atom)) = self.script.program.get(thread.position) {
            let iri =
                value(atom, &thread.bindings).and_then(as_iri).map(|iri| uri::without_fragment(iri.as_str()));
            if let Some(iri) = iri.filter(|iri| !skolem::is_skolem(iri) && uri::wire_url(iri).is_some()) {
                self.documents.entry(iri.into()).or_insert_with(|| {
                    self.outbox.fetch.push(iri.into());
                    Document::Awaited(Vec::new())
                });
                thread.awaited.push(iri.into());
            }
            thread.position += 1;
        }
        let Some(tally) = self.tallies.get_mut(thread.position) else { return };
        while let Some(iri) = thread.awaited.pop() {
            if let Some(Document::Awaited(threads)) = self.documents.get_mut(&iri) {
                return threads.push(thread);
            }
        }
        tally.reached += 1;
        let watcher = self.tick();
        self.watchers
            .insert(watcher, Watcher { thread, taken: HashSet::new(), choice: None, searched_at: 0 });
        self.due.push_back(Task { watcher, focus: None, caused_at: watcher });
    }

    fn wake_readers(&mut self, graph: &str, caused_at: u64) {
        let readers = self.watchlist.readers(graph, |id| self.watchers.contains_key(&id));
        self.due.extend(readers.into_iter().map(|watcher| Task { watcher, focus: None, caused_at }));
    }

    /// Turns the change of a graph into tasks for the watchers that it concerns.
    fn pass_on(&mut self, graph: &str, snapshot: &dyn Snapshot) -> store::Result<()> {
        let is_seeking = |id| self.watchers.get(&id).is_some_and(|watcher| watcher.choice.is_none());
        let seekers = self.watchlist.seekers(&NamedNode::new_unchecked(graph), snapshot, is_seeking)?;
        let caused_at = self.changed_at.remove(graph).unwrap_or(self.clock);
        self.wake_readers(graph, caused_at);
        self.due.extend(seekers.into_iter().map(|(watcher, focus)| Task {
            watcher,
            focus: Some(focus),
            caused_at,
        }));
        Ok(())
    }

    fn find_missing_graphs(&mut self, snapshot: &dyn Snapshot, aliases: &dyn Aliases) -> store::Result<()> {
        for name in self.missing_graphs.clone() {
            if self.resolve(name.as_ref(), snapshot, aliases)?.is_some() {
                self.missing_graphs.remove(&name);
                let now = self.tick();
                self.wake_readers(uri::without_fragment(name.as_str()), now);
            }
        }
        Ok(())
    }

    /// The graph that holds the document of an IRI.
    fn resolve(
        &self,
        name: NamedNodeRef<'_>,
        snapshot: &dyn Snapshot,
        aliases: &dyn Aliases,
    ) -> store::Result<Option<NamedNode>> {
        let document = uri::without_fragment(name.as_str());
        match self.documents.get(document) {
            Some(Document::Fetched { graph: Some(graph) }) => Ok(Some(graph.clone())),
            _ => store::resolve_graph(snapshot, aliases, NamedNodeRef::new_unchecked(document)),
        }
    }

    fn search(
        &mut self,
        task: &Task,
        snapshot: &dyn Snapshot,
        aliases: &dyn Aliases,
        rules: &Rules,
    ) -> Result<()> {
        let script = self.script.clone();
        let Some(watcher) = self.watchers.get(&task.watcher).filter(|w| w.searched_at < task.caused_at)
        else {
            return Ok(());
        };
        if watcher.choice.is_some() && task.focus.is_some() {
            return Ok(());
        }
        let Thread { position, ref bindings, key, .. } = watcher.thread;
        let Some(Instruction::Match(stage)) = script.program.get(position) else { return Ok(()) };

        let mut names = HashSet::new();
        let mut graphs = HashMap::new();
        for graph in stage.alternatives.iter().flat_map(|a| &a.patterns).map(|pattern| &pattern.graph.atom) {
            let Some(name) = value(graph, bindings).and_then(as_iri).filter(|name| names.insert(*name))
            else {
                continue;
            };
            match self.resolve(name, snapshot, aliases)? {
                Some(stored) => graphs.extend([(name.into_owned(), stored)]),
                None => {
                    self.missing_graphs.extend(matches!(graph, Atom::Constant(_)).then(|| name.into_owned()))
                }
            }
        }
        let (variables, focus) = (&script.variables, task.focus.as_ref());
        let search = Search {
            variables,
            bindings,
            graphs: &graphs,
            focus,
            snapshot,
            rules,
            depends_on_ranges: Cell::new(false),
        };
        let mut found = if stage.takes_all {
            watcher.thread.every_child(&search, stage, &watcher.taken)?
        } else {
            let earlier = self
                .earlier_choices
                .get(&format!("{key:x}"))
                .and_then(|key| u128::from_str_radix(key, 16).ok());
            watcher.thread.one_child(&search, stage, watcher.choice.or(earlier))?.into_iter().collect()
        };
        if watcher.taken.is_empty() && !found.is_empty() {
            self.tallies[position].matched += 1;
        }

        let chosen = found.first().filter(|_| !stage.takes_all);
        if let Some(chosen) = chosen {
            if stage.binds.is_empty() {
                self.watchers.remove(&task.watcher);
                self.ready.extend(found);
                return Ok(());
            }
            let choice = (format!("{key:x}"), format!("{:x}", chosen.key));
            let is_saved = self.earlier_choices.remove(&choice.0).as_ref() == Some(&choice.1);
            if !is_saved && watcher.choice != Some(chosen.key) {
                self.outbox.choices.push(choice);
            }
            // Only a change to the graphs that gave the binding can take it away.
            let patterns = stage.alternatives.iter().flat_map(|alternative| &alternative.patterns);
            for graph in patterns.filter_map(|pattern| as_iri(value(&pattern.graph.atom, &chosen.bindings)?))
            {
                self.watchlist.watch_graph(task.watcher, graph.as_str());
            }
        } else {
            self.held_by_ranges.extend(search.depends_on_ranges.get().then_some(task.watcher));
            let starts_seeking = watcher.searched_at == 0 || watcher.choice.is_some();
            for alternative in stage.alternatives.iter().filter(|_| starts_seeking) {
                self.watchlist.watch_variable_graphs(task.watcher, alternative, bindings);
            }
        }
        let fixed = names.iter().map(|name| uri::without_fragment(name.as_str()));
        for graph in fixed.chain(graphs.values().map(NamedNode::as_str)) {
            self.watchlist.watch_graph(task.watcher, graph);
        }
        let choice = chosen.map(|thread| thread.key);
        if let Some(watcher) = self.watchers.get_mut(&task.watcher) {
            found.retain(|thread| watcher.taken.insert(thread.key));
            watcher.choice = choice;
            watcher.searched_at = if focus.is_none() { self.clock } else { watcher.searched_at };
        }
        self.ready.extend(found);
        Ok(())
    }
}

impl Step {
    fn is_empty(&self) -> bool {
        self.fetch.is_empty() && self.choices.is_empty()
    }
}
