mod checking;
mod generated;
mod running;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;
use oxrdf::{NamedNode, NamedNodeRef, Quad, TermRef, Triple};

use super::*;
use crate::store::testing::{EX, PrefixAliases, iri, prefixes, turtle};
use crate::store::{self, Snapshot, Stream};

/// All that the interpreter asks of a store. The generated tests make thousands, too many for a disk.
#[derive(Default)]
struct Documents(BTreeMap<NamedNode, Vec<Triple>>);

impl Snapshot for Documents {
    fn quads<'a>(
        &'a self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: Option<NamedNodeRef<'_>>,
    ) -> Stream<'a, Quad> {
        let graphs = match graph {
            Some(name) => Vec::from_iter(self.0.get_key_value(&name.into_owned())),
            None => self.0.iter().collect(),
        };
        let quads = graphs
            .into_iter()
            .flat_map(|(name, triples)| triples.iter().map(move |triple| triple.as_ref().in_graph(name)));
        let matches = quads.filter(|quad| {
            subject.is_none_or(|subject| quad.subject == subject.into())
                && predicate.is_none_or(|predicate| quad.predicate == predicate)
                && object.is_none_or(|object| quad.object == object)
        });
        Box::new(matches.map(|quad| Ok(quad.into_owned())).collect::<Vec<_>>().into_iter())
    }

    fn graph_names(&self) -> Stream<'_, NamedNode> {
        Box::new(self.0.keys().cloned().map(Ok))
    }

    fn has_graph(&self, name: NamedNodeRef<'_>) -> store::Result<bool> {
        Ok(self.0.contains_key(&name.into_owned()))
    }
}

fn rules() -> Rules {
    let mut rules = Rules::default();
    for (property, range) in [
        ("next", "xsd:anyURI"),
        ("size", "xsd:decimal"),
        ("count", "xsd:integer"),
        ("name", "xsd:string"),
        ("when", "xsd:dateTime"),
    ] {
        rules.set_planned(iri(property).as_str(), Type::parse(range, &prefixes()).unwrap(), "test");
    }
    rules
}

fn compile(text: &str) -> Result<Script, Diagnostic> {
    Script::compile(Source::new("test.lds", text), &prefixes(), &rules())
}

/// Plays the crawler's part. Documents go by their local names, and `:alias-x` leads to `:x`.
struct Crawl {
    run: Run,
    rules: Rules,
    store: Documents,
    web: BTreeMap<String, String>,
    in_flight: Vec<String>,
    fetched: BTreeSet<String>,
    choices: Vec<(String, String)>,
    /// Decides the order in which answers arrive.
    rng: Rng,
}

impl Crawl {
    fn new(script: &str, web: &[(&str, &str)]) -> Self {
        let script = compile(script).unwrap_or_else(|error| panic!("{error}"));
        Self {
            run: Run::new(Arc::new(script), Vec::new()),
            rules: rules(),
            store: Documents::default(),
            web: web.iter().map(|&(name, text)| (name.into(), text.into())).collect(),
            in_flight: Vec::new(),
            fetched: BTreeSet::new(),
            choices: Vec::new(),
            rng: Rng::with_seed(0),
        }
    }

    /// Runs until the script can only wait.
    fn think(&mut self) {
        while self.run.has_work() {
            let step = self.run.step(&self.store, &PrefixAliases, &self.rules).unwrap();
            self.choices.extend(step.choices);
            for name in step.fetch.iter().map(|iri| iri.trim_start_matches(EX)) {
                assert!(self.fetched.insert(name.into()), "{name} was asked for twice");
                self.in_flight.push(name.into());
            }
        }
    }

    fn write(&mut self, graph: &str, text: &str) {
        let triples: Vec<_> = turtle(text).into_iter().map(store::canonical).collect();
        if triples.is_empty() {
            self.store.0.remove(&iri(graph));
        } else {
            self.store.0.insert(iri(graph), triples);
        }
        self.run.changed(iri(graph).as_str());
    }

    /// Runs to the fixed point, and gives the names of all that was fetched.
    fn finish(&mut self) -> String {
        self.think();
        while !self.in_flight.is_empty() {
            let name = self.in_flight.swap_remove(self.rng.usize(..self.in_flight.len()));
            let graph = name.trim_start_matches("alias-");
            let stored =
                self.web.get(graph).cloned().map(|text| self.write(graph, &text)).map(|()| iri(graph));
            self.run.fetched(iri(&name).as_str(), stored.as_ref().map(|graph| graph.as_str()));
            self.think();
        }
        Vec::from_iter(self.fetched.iter().cloned()).join(" ")
    }
}
