//! A plan's `types` section, and the ontology files that it names.

use std::collections::BTreeMap;
use std::path::Path;

use url::Url;

use super::field::{Field, Section};
use super::iri;
use super::text::{self, Text};
use crate::diagnostic::Diagnostic;
use crate::extract::{self, Contexts, Document, ExtractError};
use crate::namespaces::Namespaces;
use crate::prefixes::Prefixes;
use crate::typing::{self, Declaration, Mode, Rules, Type};

const MAX_ONTOLOGY_SIZE: u64 = 256 * bytesize::MIB;

#[derive(Clone, Debug)]
pub struct Types {
    pub mode: Mode,
    pub ranges: BTreeMap<String, Type>,
    /// Each file as the plan names it, with what it declares of each property.
    pub ontology_files: Vec<(String, BTreeMap<String, Declaration>)>,
    pub remote_ontologies: Vec<String>,
    pub discover: bool,
    pub infer: bool,
    pub repair: bool,
}

impl Default for Types {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            ranges: BTreeMap::new(),
            ontology_files: Vec::new(),
            remote_ontologies: Vec::new(),
            discover: true,
            infer: false,
            repair: false,
        }
    }
}

impl Types {
    pub(super) fn read(
        section: &Section,
        prefixes: &Prefixes,
        namespaces: &Namespaces,
    ) -> Result<Self, Diagnostic> {
        let mut types = Self::default();
        section.set("mode", &mut types.mode, |field| {
            field.choice(&[("filter", Mode::Filter), ("strict", Mode::Strict), ("open", Mode::Open)])
        })?;
        section.set("discover", &mut types.discover, Field::flag)?;
        section.set("infer", &mut types.infer, Field::flag)?;
        section.set("repair", &mut types.repair, Field::flag)?;
        for (key, value) in section.entries("ranges")? {
            let property = namespaces.rewrite(&key.parse(|text| iri::any(text, prefixes))?);
            let range = read_range(key, value, prefixes)?.renamed(&|iri| namespaces.rewrite(iri));
            if types.ranges.insert(property, range).is_some() {
                let help = "it is given further up under another name: list both types in one place";
                return Err(key.mistake("this property already has a range", help));
            }
        }
        for field in section.list("ontologies", Ok)? {
            let name = field.text()?;
            if iri::is_remote(name, prefixes) {
                types.remote_ontologies.push(field.parse(|text| iri::web(text, prefixes))?);
            } else {
                types.ontology_files.push((name.to_owned(), read_ontology(&field.file()?, namespaces)?));
            }
        }
        Ok(types)
    }

    /// The ranges that are known before any request.
    pub(super) fn rules(&self, plan: &str) -> Rules {
        let mut rules = Rules::new(self.mode, self.repair);
        for (property, range) in &self.ranges {
            rules.set_planned(property, range.clone(), plan);
        }
        for (file, declarations) in &self.ontology_files {
            for (property, declaration) in declarations {
                rules.set_from_ontology(property, Some(declaration.clone()), file);
            }
        }
        rules
    }
}

fn read_range(property: Field, types: Field, prefixes: &Prefixes) -> Result<Type, Diagnostic> {
    let help = "write a datatype such as `xsd:string`, `xsd:anyURI` for a link, or a list of these";
    let read =
        |field: Field| Type::parse(field.text()?, prefixes).map_err(|cause| field.mistake(cause, help));
    let types = types.items().map(read).collect::<Result<Vec<_>, _>>()?;
    if types.is_empty() {
        return Err(property.mistake("this property is given no type", help));
    }
    Ok(Type::sum(types))
}

/// Unlike a crawled document, a file must be whole: a skipped range would go unnoticed.
fn read_ontology(path: &Path, namespaces: &Namespaces) -> Result<BTreeMap<String, Declaration>, Diagnostic> {
    let body = text::read_bytes(path, MAX_ONTOLOGY_SIZE)?;
    let base = std::path::absolute(path).ok().and_then(|path| Url::from_file_path(path).ok());
    let base = base.map(String::from).filter(|base| oxiri::Iri::parse(base.as_str()).is_ok());
    let document = Document {
        body: &body,
        base: base.as_deref().unwrap_or("file:///"),
        // Only a claim, which the content overrules. With it, a file broken from the start still gets its line.
        content_type: Some("text/turtle"),
        links: &[],
        max_size: MAX_ONTOLOGY_SIZE,
    };
    let (cause, help) = match extract::extract(&document, &Contexts::default()) {
        Ok(mut extracted) => match extracted.first_error {
            None => {
                extracted.triples.iter_mut().for_each(|triple| namespaces.rewrite_triple(triple));
                let declarations = typing::declarations(&extracted.triples);
                if declarations.is_empty() {
                    tracing::warn!("the ontology {} declares no property", path.display());
                }
                return Ok(declarations);
            }
            Some(cause) => (cause, "mend the statement, or delete it"),
        },
        Err(ExtractError::NeedsContexts(contexts)) => (
            format!("it needs the remote context {}", contexts.join(" and ")),
            "put the context into the file, or name the ontology by its URI",
        ),
        Err(error) => {
            (error.to_string(), "it must be valid Turtle, N-Triples, N-Quads, TriG, RDF/XML or JSON-LD")
        }
    };
    let name = path.display().to_string();
    let diagnostic = Diagnostic::new(format!("cannot read the ontology {name}: {cause}")).help(help);
    Err(at_line_named_in(&cause, &name, &body, &diagnostic).unwrap_or(diagnostic))
}

fn at_line_named_in(cause: &str, name: &str, body: &[u8], diagnostic: &Diagnostic) -> Option<Diagnostic> {
    let number: usize =
        cause.split_once("line ")?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
    let source = Text::decode(name, body).ok()?.source;
    let (start, line) = text::lines(&source.text).nth(number.checked_sub(1)?)?;
    Some(diagnostic.clone().at(&source, start..start + line.len(), ""))
}
