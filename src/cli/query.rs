//! `query` and `walk`, which read the graphs.

use std::io::Write;
use std::path::Path;

use bytesize::ByteSize;
use oxrdf::NamedNode;

use super::args::{Data, Query, Walk};
use super::history::AsOf;
use super::output::OutputFile;
use super::{crawl, hints};
use crate::crawler::Plans;
use crate::diagnostic::Diagnostic;
use crate::path::Automaton;
use crate::plan::{Plan, read_text};
use crate::prefixes::Prefixes;
use crate::publishers;
use crate::referent::stored_referent;
use crate::report::Records;
use crate::store::results::Format::{
    Csv, Json, Jsonld, Nquads, Ntriples, Rdfxml, Trig, Tsv, Turtle, Xlsx, Xml,
};
use crate::store::sparql::QueryResults;
use crate::store::{NoAliases, results, sparql};

const SOLUTIONS_EXTENSIONS: [(&str, results::Format); 7] =
    [("csv", Csv), ("tsv", Tsv), ("xlsx", Xlsx), ("json", Json), ("srj", Json), ("xml", Xml), ("srx", Xml)];
const TRIPLES_EXTENSIONS: [(&str, results::Format); 11] = [
    ("ttl", Turtle),
    ("n3", Turtle),
    ("nt", Ntriples),
    ("jsonld", Jsonld),
    ("json", Jsonld),
    ("rdf", Rdfxml),
    ("owl", Rdfxml),
    ("xml", Rdfxml),
    ("nq", Nquads),
    ("trig", Trig),
    ("xlsx", Xlsx),
];

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct QueryMemory {
    /// The memory that queries may hold, all together. One that outgrows it fails
    #[arg(long = "query-memory", env = "LDCRAWL_QUERY_MEMORY", default_value = "512MiB", value_name = "SIZE", value_parser = parse_memory)]
    pub size: ByteSize,
}

fn parse_memory(text: &str) -> Result<ByteSize, &'static str> {
    text.parse()
        .ok()
        .filter(|&size| size >= ByteSize::mb(1))
        .ok_or("expected a size of 1MB or more, such as 2GiB")
}

impl QueryMemory {
    fn options(self) -> sparql::Options {
        sparql::Options {
            memory: Some(sparql::MemoryBudget::new(self.size, 1)),
            ..sparql::Options::default()
        }
    }
}

pub fn run(args: &Query, out: &mut dyn Write) -> anyhow::Result<()> {
    let text = match &args.file {
        Some(path) => {
            read_text(if path == Path::new("-") { Path::new("/dev/stdin") } else { path })?.text.to_string()
        }
        None => args.sparql.clone().unwrap_or_default(),
    };
    if args.file.is_none() && Path::new(&text).is_file() {
        return Err(Diagnostic::new(format!("{text} is a file, not a query"))
            .help("read it with --file")
            .into());
    }
    let destination = Destination { format: args.format, output: args.output.clone() };
    let answered = if args.records {
        answer_from_records(&text, &args.data, destination, args.memory.options(), out)
    } else {
        answer(&text, &args.data, &args.as_of, destination, args.memory.options(), out)
    };
    answered.map_err(|error| match (&args.file, error.downcast_ref::<Diagnostic>()) {
        (Some(path), Some(mistake)) => mistake.clone().in_file(&path.to_string_lossy()).into(),
        _ => error,
    })
}

fn answer_from_records(
    text: &str,
    data: &Data,
    destination: Destination,
    options: sparql::Options,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let ledger = data.home().read_ledger(&data.name())?;
    let mut prefixes = ledger.prefixes()?;
    Records::add_prefixes(&mut prefixes);
    let (query, records) = (parse(text, &prefixes)?, Records(&ledger));
    destination.write(sparql::evaluate(&query, &records, &NoAliases, options)?, &prefixes, out)
}

pub fn answer(
    text: &str,
    data: &Data,
    as_of: &AsOf,
    destination: Destination,
    options: sparql::Options,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let ledger = data.home().read_ledger(&data.name());
    let prefixes = ledger.as_ref().map_or_else(|_| Ok(Prefixes::default()), |ledger| ledger.prefixes())?;
    let (ledger, query) = match (ledger, parse(text, &prefixes)) {
        // Without a store, a plan's prefix is unknown through no fault of the query.
        (Err(_), Err(mistake)) if !text.contains(':') => return Err(mistake.into()),
        (ledger, query) => {
            (ledger?, query.map_err(|mistake| Records::advise(mistake, text, &prefixes, "--records"))?)
        }
    };
    if Records::are_named_in(text) {
        hints::note("the crawl records are not among the data; query them with --records");
    }
    as_of.read(data, &ledger, |snapshot| {
        destination.write(sparql::evaluate(&query, snapshot, &ledger, options)?, &prefixes, out)
    })
}

fn parse(text: &str, prefixes: &Prefixes) -> Result<sparql::Query, Diagnostic> {
    let query = sparql::parse(text, prefixes)?;
    sparql::unbound_variables(&query).iter().for_each(|hint| hints::note(hint));
    Ok(query)
}

/// Where results go, and in what form.
#[derive(Default)]
pub struct Destination {
    format: Option<results::Format>,
    output: OutputFile,
}

impl Destination {
    fn write(
        &self,
        results: QueryResults<'_>,
        prefixes: &Prefixes,
        out: &mut dyn Write,
    ) -> anyhow::Result<()> {
        let format = match results {
            QueryResults::Graph(_) => self.output.format(self.format, &TRIPLES_EXTENSIONS, "triples")?,
            _ => self.output.format(self.format, &SOLUTIONS_EXTENSIONS, "the results of SELECT or ASK")?,
        };
        self.output.expect_no_terminal_if(format == Some(Xlsx))?;
        self.output.write(out, |out| results::write(results, format, prefixes, out))
    }
}

pub fn walk(args: &Walk, out: &mut dyn Write) -> anyhow::Result<()> {
    let Walk { uri, path, fetch, format, memory, data } = args;
    let prefixes = match data.home().read_ledger(&data.name()) {
        Err(_) if *fetch => Prefixes::default(),
        ledger => ledger?.prefixes()?,
    };
    let iri = prefixes.resolve(uri);
    let start = NamedNode::new(publishers::resource_shown_at(&iri).unwrap_or(iri))
        .ok()
        .filter(|iri| iri.as_str().contains('/') || iri.as_str().starts_with("urn:"))
        .ok_or_else(|| {
            Diagnostic::new(format!("`{uri}` is neither an IRI nor a name with a known prefix"))
        })?;
    // From here on the path is known to be a path and nothing more, so it can stand in a query.
    let automaton = Automaton::parse([path.as_str()], &prefixes)
        .map_err(|error| Diagnostic::new(format!("bad path: {error}")))?;
    if *fetch {
        let mut plan = Plan::from_uris(&[start.as_str().to_owned()])?;
        plan.follow.paths = Some(automaton);
        plan.dataset = data.name();
        plan.prefixes = prefixes;
        crawl::crawl(Plans::new(vec![plan])?, data, false, crate::crawler::DEFAULT_MEMORY).into_result()?;
    }
    let referent = data.home().read(&data.name(), |dataset| {
        dataset.read_ledger(|ledger| stored_referent(ledger, &*dataset.graphs.snapshot()?, start.as_str()))
    })?;
    let referent = referent.and_then(|iri| NamedNode::new(iri).ok()).filter(|referent| *referent != start);
    let from = |node: NamedNode| format!("{{ {node} {path}\n?node }}");
    let patterns: Vec<_> = [start].into_iter().chain(referent).map(from).collect();
    answer(
        &format!("SELECT DISTINCT ?node {{ {} }} ORDER BY ?node", patterns.join(" UNION ")),
        data,
        &AsOf::default(),
        Destination { format: *format, ..Destination::default() },
        memory.options(),
        out,
    )
}
