//! The dumps that a VoID or DCAT description names.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use oxrdf::{NamedOrBlankNodeRef, Term, Triple};

use crate::extract::media::Syntax;
use crate::uri;

const DATA_DUMP: &str = "http://rdfs.org/ns/void#dataDump";
const DISTRIBUTION: &str = "http://www.w3.org/ns/dcat#distribution";
const DOWNLOAD_URL: &str = "http://www.w3.org/ns/dcat#downloadURL";
const ACCESS_URL: &str = "http://www.w3.org/ns/dcat#accessURL";
const FORMATS: [&str; 3] = [
    "http://www.w3.org/ns/dcat#mediaType",
    "http://purl.org/dc/terms/format",
    "http://purl.org/dc/elements/1.1/format",
];

/// Lower is better. A file of unknown syntax is tried only if its dataset offers no RDF.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    Rdf(Syntax),
    Unknown,
}

/// Whether [`listed_in`] may read the triple. It passes over all others.
pub fn bears_on_listing(triple: &Triple) -> bool {
    let property = triple.predicate.as_str();
    [DATA_DUMP, DISTRIBUTION, DOWNLOAD_URL, ACCESS_URL].contains(&property) || FORMATS.contains(&property)
}

/// A dataset is often offered in several syntaxes. Of each, gives all the files in the best one.
pub fn listed_in(triples: &[Triple]) -> Vec<String> {
    let mut datasets = HashMap::<NamedOrBlankNodeRef, Vec<_>>::new();
    let mut formats = HashMap::<NamedOrBlankNodeRef, Vec<_>>::new();
    for triple in triples {
        match triple.predicate.as_str() {
            DISTRIBUTION => {
                if let Some(distribution) = node(&triple.object) {
                    datasets.entry(distribution).or_default().push(triple.subject.as_ref());
                }
            }
            format if FORMATS.contains(&format) => {
                formats.entry(triple.subject.as_ref()).or_default().extend(text(&triple.object));
            }
            _ => {}
        }
    }
    let formats: HashMap<_, _> = formats
        .into_iter()
        .map(|(subject, names)| (subject, names.into_iter().filter_map(format_named).min()))
        .collect();

    let mut offers = HashMap::<NamedOrBlankNodeRef, Offer>::new();
    for triple in triples {
        let predicate @ (DATA_DUMP | DOWNLOAD_URL | ACCESS_URL) = triple.predicate.as_str() else { continue };
        let Some(url) = text(&triple.object).filter(|url| uri::wire_url(url).is_some()) else { continue };
        let subject = triple.subject.as_ref();
        let by_name = Syntax::of_name(url).filter(|syntax| syntax.is_rdf()).map(Format::Rdf);
        let format = match (predicate, formats.get(&subject)) {
            (DATA_DUMP, _) => by_name.or(Some(Format::Unknown)),
            // It may be a page or an endpoint, unless it is plainly a file.
            (ACCESS_URL, _) => by_name,
            (_, Some(stated)) => by_name.or(*stated),
            (_, None) => by_name.or((!is_other_data(url)).then_some(Format::Unknown)),
        };
        let dataset = datasets.get(&subject).and_then(|all| all.first()).copied().unwrap_or(subject);
        if let Some(format) = format {
            let offer = offers.entry(dataset).or_default();
            offer.has_alternatives |= predicate != DATA_DUMP;
            offer.by_format.entry(format).or_default().push(url);
        }
    }
    offers
        .into_values()
        .flat_map(Offer::choose)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(str::to_owned)
        .collect()
}

/// The files of one dataset.
#[derive(Default)]
struct Offer<'a> {
    by_format: BTreeMap<Format, Vec<&'a str>>,
    /// DCAT's distributions are alternatives, while VoID's dumps are parts.
    has_alternatives: bool,
}

impl<'a> Offer<'a> {
    /// Publishers mix the two up. A file in a lesser syntax is a copy if a better one has its name, or,
    /// among alternatives, if its syntax has as many files as the best.
    fn choose(self) -> Vec<&'a str> {
        let (mut chosen, mut stems) = (Vec::new(), BTreeSet::new());
        let best_count = self.by_format.values().next().map_or(0, Vec::len);
        for (format, urls) in self.by_format {
            let are_copies = self.has_alternatives && (format == Format::Unknown || urls.len() == best_count);
            if chosen.is_empty() || !are_copies {
                let new: Vec<_> = urls.into_iter().filter(|url| !stems.contains(&stem(url))).collect();
                stems.extend(new.iter().map(|url| stem(url)));
                chosen.extend(new);
            }
        }
        chosen
    }
}

/// A file's name up to the extension of its syntax.
fn stem(url: &str) -> Vec<&str> {
    let file = url.rsplit('/').next().unwrap_or(url);
    file.split('.').take_while(|part| Syntax::of_name(&format!(".{part}")).is_none()).collect()
}

/// Reads a media type, an IANA or EU authority IRI, or a bare name. None for a format that is not RDF.
fn format_named(name: &str) -> Option<Format> {
    let last =
        name.split(';').next()?.trim().rsplit(['/', '#']).next()?.to_ascii_lowercase().replace('_', "-");
    let syntax = match last.as_str() {
        "rdf-xml" | "xml" if name.to_ascii_lowercase().contains("rdf") => Some(Syntax::RdfXml),
        other => Syntax::of_media_type(&format!("any/{}", other.trim_start_matches("rdf-"))),
    };
    let is_packing =
        ["zip", "tar", "bz", "xz", "zst", "octet-stream"].iter().any(|packing| last.contains(packing));
    syntax.filter(|syntax| syntax.is_rdf()).map(Format::Rdf).or(is_packing.then_some(Format::Unknown))
}

fn is_other_data(url: &str) -> bool {
    const EXTENSIONS: [&str; 10] =
        ["csv", "tsv", "xls", "xlsx", "ods", "pdf", "html", "parquet", "geojson", "sql"];
    let file = url.split(['?', '#']).next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
    file.to_ascii_lowercase().split('.').skip(1).any(|extension| EXTENSIONS.contains(&extension))
}

fn node(term: &Term) -> Option<NamedOrBlankNodeRef<'_>> {
    match term {
        Term::NamedNode(node) => Some(node.into()),
        Term::BlankNode(node) => Some(node.into()),
        Term::Literal(_) | Term::Triple(_) => None,
    }
}

fn text(term: &Term) -> Option<&str> {
    match term {
        Term::NamedNode(node) => Some(node.as_str()),
        Term::Literal(literal) => Some(literal.value().trim()),
        Term::BlankNode(_) | Term::Triple(_) => None,
    }
}
