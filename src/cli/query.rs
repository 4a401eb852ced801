//! `query`, `walk` and `export`, which read the graphs.

use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::Context;
use bytesize::ByteSize;
use oxrdf::NamedNode;

use super::args::{Data, Export, Query, Walk};
use super::crawl;
use crate::crawler::Plans;
use crate::diagnostic::Diagnostic;
use crate::history::Published;
use crate::path::Automaton;
use crate::plan::{Plan, has_extension, read_text};
use crate::prefixes::Prefixes;
use crate::publishers;
use crate::referent::stored_referent;
use crate::report::Records;
use crate::store::{NoAliases, Snapshot, export, results, sparql};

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
    let answer = if args.records { answer_from_records } else { answer };
    answer(&text, &args.data, args.format, args.memory.options(), out).map_err(|error| {
        match (&args.file, error.downcast_ref::<Diagnostic>()) {
            (Some(path), Some(mistake)) => mistake.clone().in_file(&path.to_string_lossy()).into(),
            _ => error,
        }
    })
}

fn answer_from_records(
    text: &str,
    data: &Data,
    format: Option<results::Format>,
    options: sparql::Options,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let ledger = data.home().read_ledger(&data.name())?;
    let mut prefixes = ledger.prefixes()?;
    Records::add_prefixes(&mut prefixes);
    let (query, records) = (sparql::parse(text, &prefixes)?, Records(&ledger));
    results::write(sparql::evaluate(&query, &records, &NoAliases, options)?, format, &prefixes, out)
}

pub fn answer(
    text: &str,
    data: &Data,
    format: Option<results::Format>,
    options: sparql::Options,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let ledger = data.home().read_ledger(&data.name());
    let prefixes = ledger.as_ref().map_or_else(|_| Ok(Prefixes::default()), |ledger| ledger.prefixes())?;
    let (ledger, query) = match (ledger, sparql::parse(text, &prefixes)) {
        // Without a store, a plan's prefix is unknown through no fault of the query.
        (Err(_), Err(mistake)) if !text.contains(':') => return Err(mistake.into()),
        (ledger, query) => (ledger?, query?),
    };
    data.home().read(&data.name(), |dataset| {
        let snapshot = dataset.graphs.snapshot()?;
        results::write(sparql::evaluate(&query, &*snapshot, &ledger, options)?, format, &prefixes, out)
    })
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
        *format,
        memory.options(),
        out,
    )
}

pub fn export(Export { format, output, data }: &Export, out: &mut dyn Write) -> anyhow::Result<()> {
    let format = format.map_or_else(|| format_by_name(output.as_deref()), Ok)?;
    let ledger = data.home().read_ledger(&data.name())?;
    let prefixes = ledger.prefixes()?;
    data.home().read(&data.name(), |dataset| {
        let snapshot = dataset.graphs.snapshot()?;
        let published = Published::new(&*snapshot, &ledger);
        let quads = published.quads(None, None, None, None).map(|quad| Ok(quad?));
        let write = |out: &mut dyn Write| export::write(&*snapshot, quads, format, &prefixes, out);
        match output.as_deref().filter(|&path| path != Path::new("-")) {
            None => write(out),
            Some(path) => super::file_owner::as_caller(|| replace_file(path, write))
                .with_context(|| format!("cannot export to {}", path.display())),
        }
    })
}

fn format_by_name(output: Option<&Path>) -> Result<export::Format, Diagnostic> {
    match output {
        Some(path) if has_extension(path, &["trig"]) => Ok(export::Format::Trig),
        Some(path) if has_extension(path, &["jsonld", "json"]) => Ok(export::Format::Jsonld),
        Some(path) if has_extension(path, &["ttl", "nt", "n3", "rdf", "xml"]) => {
            let help = "write a .nq, .trig or .jsonld file, or merge the graphs with \
                        `ldcrawl query 'CONSTRUCT WHERE { ?s ?p ?o }'`";
            Err(Diagnostic::new(format!("the syntax of {} has no named graphs", path.display())).help(help))
        }
        _ => Ok(export::Format::Nquads),
    }
}

fn replace_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let fill = |file: &std::fs::File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| Ok(out.flush()?))
    };
    // A pipe, a device or a link is written through, not replaced.
    if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fill(&std::fs::File::create(path)?);
    }
    let permissions =
        path.metadata().map_or_else(|_| PermissionsExt::from_mode(0o666), |metadata| metadata.permissions());
    let draft = tempfile::Builder::new()
        .permissions(permissions)
        .tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
    fill(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|error| io::Error::from(error).into())
}
