//! Crawl plans: from YAML to a checked [`Plan`]. `docs/plans.md` describes every key.

mod dataset;
mod definition;
mod field;
mod follow;
mod iri;
mod keys;
mod limits;
mod local;
mod network;
mod schedule;
mod seeds;
#[cfg(test)]
mod tests;
mod text;
mod types;
mod wrappers;
mod yaml;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use dataset::DatasetName;
pub use follow::Follow;
pub use limits::Limits;
pub use local::file_url;
pub use schedule::Schedule;
pub use seeds::{List, read as read_seeds};
pub use text::read_text;
pub use types::Types;

use crate::diagnostic::{Diagnostic, Source};
use crate::namespaces::Namespaces;
use crate::prefixes::Prefixes;
use crate::revisit;
use crate::script::Script;
use crate::{extract, fetch, publishers};
use field::{Field, Section};

/// A plan in which every value is checked, every prefixed name expanded and every file read.
#[derive(Clone, Debug)]
pub struct Plan {
    pub name: String,
    pub dataset: DatasetName,
    pub prefixes: Prefixes,
    /// Distinct IRIs with their fragments, those of seed files included. Each has a [`crate::uri::wire_url`].
    pub seeds: Vec<String>,
    pub sitemaps: Vec<String>,
    /// These alone may be `file:` URLs.
    pub dumps: Vec<String>,
    pub feeds: Vec<String>,
    pub endpoints: Vec<String>,
    pub script: Option<Arc<Script>>,
    pub schedule: Option<Schedule>,
    pub graph_name: GraphName,
    /// Has no trailing slash.
    pub skolem_base: String,
    pub unreached: Unreached,
    /// For how long changes are kept, if the plan says. Zero is off.
    pub history: Option<Duration>,
    /// `follow` and `types` have been rewritten by them, as the data will be.
    pub namespaces: Namespaces,
    /// Whether the built-in notes on publishers apply.
    pub publishers: bool,
    pub follow: Follow,
    pub limits: Limits,
    pub fetch: fetch::Settings,
    pub revisit: revisit::Policy,
    pub types: Types,
    pub wrappers: Vec<extract::Wrapper>,
    /// Made from URIs or a bare script, so it has no say in the dataset's types.
    pub is_ad_hoc: bool,
    /// Its keys as they were written, without secrets. Null if it is ad hoc.
    pub definition: serde_json::Value,
}

/// What a document's graph is named after.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GraphName {
    /// The URI that was dereferenced.
    #[default]
    Resource,
    /// The URL at the end of the redirects.
    Document,
}

/// What becomes of the documents that the plan has stopped reaching, and that no other reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unreached {
    /// They stay until `prune`.
    #[default]
    Keep,
    Remove,
}

impl Plan {
    /// Reads a plan, or makes one around a script if the name ends in `.lds`.
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        let mut plan = Self::empty(path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
        if has_extension(path, &["lds"]) {
            plan.compile(read_text(path)?)?;
        } else {
            plan.read(&Field::root(&yaml::Document::read(path)?).section(&keys::PLAN)?)?;
        }
        Ok(plan.finish())
    }

    pub fn from_uris(uris: &[String]) -> Result<Self, Diagnostic> {
        let mut plan = Self::empty("command-line".into());
        for text in uris {
            let source = Source::new("command line", text.as_str());
            plan.seeds.push(iri::web(text, &plan.prefixes).map_err(|e| e.at(&source, 0..text.len(), ""))?);
        }
        Ok(plan.finish())
    }

    /// Adds local files or folders, by their [`file_url`]s.
    #[must_use]
    pub fn with_files(mut self, files: Vec<String>) -> Self {
        self.dumps.extend(files);
        self.finish()
    }

    /// Loads the given files, and the `.yaml` and `.yml` files in the given folders.
    pub fn load_all(paths: &[PathBuf]) -> Result<Vec<Self>, Diagnostic> {
        let mut plans = Vec::new();
        let mut files_by_name = HashMap::new();
        for path in paths {
            for file in if path.is_dir() { plans_in(path)? } else { vec![path.clone()] } {
                let plan = Self::load(&file)?;
                if let Some(other) = files_by_name.insert(plan.name.clone(), file.clone()) {
                    let (name, other, file) = (&plan.name, other.display(), file.display());
                    return Err(Diagnostic::new(format!("{other} and {file} are both named `{name}`"))
                        .help("give one of them another `name`"));
                }
                plans.push(plan);
            }
        }
        Ok(plans)
    }

    /// The first wrapper that matches an IRI, with the URL that it gives.
    pub fn wrapper_for(&self, iri: &str) -> Option<(&extract::Wrapper, String)> {
        self.wrappers.iter().find_map(|wrapper| Some((wrapper, wrapper.api_url(iri)?)))
    }

    fn empty(name: String) -> Self {
        Self {
            name,
            dataset: DatasetName::default(),
            prefixes: Prefixes::default(),
            seeds: Vec::new(),
            sitemaps: Vec::new(),
            dumps: Vec::new(),
            feeds: Vec::new(),
            endpoints: Vec::new(),
            script: None,
            schedule: None,
            graph_name: GraphName::default(),
            skolem_base: "https://ldcrawl.invalid".into(),
            unreached: Unreached::default(),
            history: None,
            namespaces: Namespaces::default(),
            publishers: true,
            follow: Follow::default(),
            limits: Limits::default(),
            fetch: fetch::Settings::default(),
            revisit: revisit::Policy::default(),
            types: Types::default(),
            wrappers: Vec::new(),
            is_ad_hoc: true,
            definition: serde_json::Value::Null,
        }
    }

    fn read(&mut self, plan: &Section) -> Result<(), Diagnostic> {
        self.is_ad_hoc = false;
        self.definition = definition::of(plan.field());
        plan.set("name", &mut self.name, Field::line_of_text)?;
        plan.set("dataset", &mut self.dataset, |field| field.parse(str::parse))?;
        plan.set("prefixes", &mut self.prefixes, iri::read_prefixes)?;
        plan.set("graph-name", &mut self.graph_name, |field| {
            field.choice(&[("resource", GraphName::Resource), ("document", GraphName::Document)])
        })?;
        plan.set("unreached", &mut self.unreached, |field| {
            field.choice(&[("keep", Unreached::Keep), ("remove", Unreached::Remove)])
        })?;
        self.history = plan.get("history").map(read_history).transpose()?;
        plan.set("publishers", &mut self.publishers, Field::flag)?;

        let prefixes = &self.prefixes;
        let web_iri = |field: Field| field.parse(|text| iri::web(text, prefixes));
        plan.set("skolem-base", &mut self.skolem_base, |field| {
            field.parse(|text| iri::base(text, prefixes))
        })?;
        plan.set("namespaces", &mut self.namespaces, |field| iri::read_namespaces(field, prefixes))?;
        self.seeds = plan.list("seeds", web_iri)?;
        self.sitemaps = plan.list("sitemaps", web_iri)?;
        self.dumps = plan.list("dumps", |field| local::dump(field, prefixes))?;
        self.feeds = plan.list("feeds", web_iri)?;
        self.endpoints = plan.list("endpoints", web_iri)?;
        self.schedule = Schedule::read(plan)?;
        self.follow = Follow::read(&plan.section(&keys::FOLLOW)?, prefixes, &self.namespaces)?;
        self.limits = Limits::read(&plan.section(&keys::LIMITS)?)?;
        self.fetch = network::read(&plan.section(&keys::POLITENESS)?, &plan.section(&keys::HTTP)?)?;
        self.revisit = read_revisit(&plan.section(&keys::REVISIT)?)?;
        self.types = Types::read(&plan.section(&keys::TYPES)?, prefixes, &self.namespaces)?;
        self.wrappers =
            plan.list("wrappers", |field| wrappers::read(field, prefixes, &mut self.fetch.trusted_hosts))?;
        let files = plan.list("seed-files", |field| seeds::read(&field.file()?, prefixes))?;
        self.seeds.extend(files.into_iter().flatten());
        if let Some(script) = plan.get("script") {
            self.compile(read_text(&script.file()?)?)?;
        }
        if self.script.is_none() && self.starts().next().is_none() {
            return Err(nothing_to_start_from(plan));
        }
        Ok(())
    }

    fn compile(&mut self, source: Source) -> Result<(), Diagnostic> {
        let script = Script::compile(source, &self.prefixes, &self.types.rules(&self.name))?;
        for (prefix, namespace) in script.prefixes().iter() {
            if self.is_ad_hoc || self.prefixes.iter().all(|(known, _)| known != prefix) {
                self.prefixes.insert(prefix, namespace);
            }
        }
        self.script = Some(Arc::new(script));
        Ok(())
    }

    fn starts(&self) -> impl Iterator<Item = &String> {
        [&self.seeds, &self.sitemaps, &self.dumps, &self.feeds, &self.endpoints].into_iter().flatten()
    }

    /// Drops repeated IRIs, and lets the address guard pass the hosts that the plan names itself.
    fn finish(mut self) -> Self {
        let mut seeds = std::mem::take(&mut self.seeds);
        for seed in seeds.iter_mut().filter(|seed| self.publishers && self.wrapper_for(seed).is_none()) {
            if let Some(resource) = publishers::resource_shown_at(seed) {
                *seed = resource;
            }
        }
        self.seeds = seeds;
        for iris in
            [&mut self.seeds, &mut self.sitemaps, &mut self.dumps, &mut self.feeds, &mut self.endpoints]
        {
            remove_repeats(iris);
        }
        let in_script = self.script.as_deref().map(Script::constant_iris).unwrap_or_default();
        let named = self.starts().chain(&self.types.remote_ontologies).chain(&in_script);
        let hosts: HashSet<_> = named.filter_map(|iri| iri::host(iri)).collect();
        self.fetch.trusted_hosts.extend(hosts);
        self
    }
}

fn read_history(field: Field) -> Result<Duration, Diagnostic> {
    match field.text()?.to_lowercase().as_str() {
        "off" | "false" | "no" => Ok(Duration::ZERO),
        "forever" | "unlimited" => Ok(Duration::MAX),
        text if text.starts_with(|c: char| c.is_ascii_digit()) => field.duration(),
        _ => Err(field.mistake("expected a duration, `off` or `forever`", "write one such as `90d`")),
    }
}

fn read_revisit(revisit: &Section) -> Result<revisit::Policy, Diagnostic> {
    let duration = |key| revisit.get(key).map(Field::duration).transpose();
    revisit::Policy::new(duration("min")?, duration("default")?, duration("max")?).map_err(|message| {
        let field = revisit.get("min").or(revisit.get("default")).unwrap_or(revisit.field());
        field.mistake(
            message,
            "keep `min` <= `default` <= `max`, or leave one out and it will follow the others",
        )
    })
}

fn nothing_to_start_from(plan: &Section) -> Diagnostic {
    let message = "the plan has nothing to start from";
    match plan.get("seed-files").and_then(|files| files.items().next()) {
        Some(file) => file.mistake(message, "this file holds no URI; write one a line"),
        None => plan.field().mistake(
            message,
            "add `seeds: [URI]`, or one of `seed-files`, `sitemaps`, `dumps`, `feeds`, `endpoints` and `script`",
        ),
    }
}

fn remove_repeats(iris: &mut Vec<String>) {
    let mut seen = HashSet::with_capacity(iris.len());
    let mut is_first = iris.iter().map(|iri| seen.insert(iri)).collect::<Vec<_>>().into_iter();
    iris.retain(|_| is_first.next() == Some(true));
}

fn plans_in(folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut files: Vec<_> = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
        .map_err(|error| text::unreadable(folder, &error))?;
    // Editors keep their locks and backups in hidden files.
    let is_hidden =
        |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|file| has_extension(file, &["yaml", "yml"]) && !is_hidden(file) && !file.is_dir());
    files.sort();
    if files.is_empty() {
        return Err(Diagnostic::new(format!("{} holds no plan", folder.display()))
            .help("the name of a plan ends in `.yaml` or `.yml`"));
    }
    Ok(files)
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}
