//! A whole dataset as a file, written as it is read.

mod graphlet;
#[cfg(test)]
mod tests;

use std::io::Write;

use anyhow::Result;
use clap::ValueEnum;
use oxigraph::io::{JsonLdProfileSet, RdfFormat, RdfSerializer};
use oxrdf::Quad;
use oxrdf::vocab::rdf;

use super::Snapshot;
use crate::diagnostic::Diagnostic;
use crate::prefixes::Prefixes;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Nquads,
    Trig,
    Jsonld,
    Graphlet,
}

impl Format {
    /// Whether [`write`] looks things up in its snapshot.
    pub fn searches(self) -> bool {
        matches!(self, Self::Jsonld | Self::Graphlet)
    }
}

/// `quads` are those of the snapshot as they were published. A graphlet holds only values, and does without.
pub fn write(
    snapshot: &dyn Snapshot,
    quads: impl Iterator<Item = Result<Quad>>,
    format: Format,
    prefixes: &Prefixes,
    out: &mut dyn Write,
) -> Result<()> {
    let syntax = match format {
        Format::Nquads => RdfFormat::NQuads,
        Format::Trig => RdfFormat::TriG,
        Format::Jsonld => {
            // Nearly all triple terms are annotations, so this finds them before any output is written.
            for quad in snapshot.quads(None, Some(rdf::REIFIES), None, None) {
                check_fits_json_ld(&quad?)?;
            }
            RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }
        }
        Format::Graphlet => {
            graphlet::write(snapshot, prefixes, out)?;
            return Ok(out.flush()?);
        }
    };
    write_rdf(quads, syntax, prefixes, out)?;
    Ok(out.flush()?)
}

pub(super) fn write_rdf(
    quads: impl Iterator<Item = Result<Quad>>,
    syntax: RdfFormat,
    prefixes: &Prefixes,
    out: &mut dyn Write,
) -> Result<()> {
    let is_json_ld = matches!(syntax, RdfFormat::JsonLd { .. });
    let mut serializer = RdfSerializer::from_format(syntax);
    for (prefix, namespace) in prefixes.iter() {
        serializer = serializer.with_prefix(prefix, namespace)?;
    }
    let mut serializer = serializer.for_writer(out);
    for quad in quads {
        let quad = quad?;
        if is_json_ld {
            check_fits_json_ld(&quad)?;
        }
        serializer.serialize_quad(&quad)?;
    }
    let out = serializer.finish()?;
    if is_json_ld {
        writeln!(out)?;
    }
    Ok(())
}

fn check_fits_json_ld(quad: &Quad) -> Result<(), Diagnostic> {
    if !quad.object.is_triple() {
        return Ok(());
    }
    let (help, place) = if quad.graph_name.is_default_graph() {
        ("turtle and ntriples can hold them", "the result".to_owned())
    } else {
        ("nquads and trig can hold them", format!("the graph {}", quad.graph_name))
    };
    Err(Diagnostic::new(format!("JSON-LD cannot hold RDF 1.2 triple terms, and {place} has one")).help(help))
}
