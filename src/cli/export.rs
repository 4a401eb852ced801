//! `export`, with its manifest.

use std::io::Write;
use std::path::Path;

use clap::ValueEnum;
use oxrdf::Quad;

use super::args::Export;
use super::history::scratch;
use super::output::OutputFile;
use crate::diagnostic::Diagnostic;
use crate::history::{Past, Point, Published};
use crate::report::{Checksum, Manifest};
use crate::store::Snapshot;
use crate::store::export::{self, Format};

const EXTENSIONS: [(&str, Format); 6] = [
    ("nq", Format::Nquads),
    ("nquads", Format::Nquads),
    ("trig", Format::Trig),
    ("jsonld", Format::Jsonld),
    ("json", Format::Jsonld),
    ("graphlet", Format::Graphlet),
];

pub fn run(
    Export { format, output, manifest, as_of, data }: &Export,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    let format = output.format(*format, &EXTENSIONS, "named graphs").map_err(|mistake| {
        let others = "For a table or one merged graph, use `ldcrawl query --output`, \
                      as with 'CONSTRUCT WHERE { ?s ?p ?o }'";
        let help = format!("{}. {others}", mistake.advice().unwrap_or_default());
        mistake.help(help)
    })?;
    let format = format.unwrap_or(Format::Nquads);
    let place = |path: Option<&Path>| std::path::absolute(path?).ok();
    if manifest.is_some()
        && (place(manifest.as_deref()) == place(output.path()) || manifest.as_deref() == Some(Path::new("-")))
    {
        return Err(Diagnostic::new("the manifest needs a file of its own").into());
    }
    let ledger = &data.home().read_ledger(&data.name())?;
    let prefixes = ledger.prefixes()?;
    // A manifest names a cursor, so the export must hold nothing that came after it.
    let point = match as_of.point(ledger)? {
        None if manifest.is_some() => Point::latest(ledger)?,
        point => point,
    };
    data.home().read(&data.name(), |dataset| {
        let (present, scratch) = (&*dataset.graphs.snapshot()?, &scratch());
        let past = point.map(|Point { cursor, .. }| Past { present, ledger, cursor, scratch });
        let overlay = past.as_ref().filter(|_| format.searches()).map(Past::overlay).transpose()?;
        let overlaid = overlay.as_ref().map(|overlay| overlay.over(present)).transpose()?;
        let values = overlaid.as_ref().map_or(present, |overlaid| overlaid);
        let published = Published::new(present, ledger);
        let copy = past.as_ref().map_or(&published as &dyn Snapshot, |past| past);
        let write = |note: &mut dyn FnMut(&Quad) -> anyhow::Result<()>, out: &mut dyn Write| {
            let quads = copy.quads(None, None, None, None).map(|quad| Ok(quad?));
            let mut quads =
                quads.map(|quad: anyhow::Result<_>| quad.and_then(|quad| note(&quad).map(|()| quad)));
            export::write(values, &mut quads, format, &prefixes, out)?;
            if manifest.is_some() { quads.try_for_each(|quad| quad.map(drop)) } else { Ok(()) }
        };
        let Some(manifest) = manifest else { return output.write(out, |out| write(&mut |_| Ok(()), out)) };
        // The manifest takes its place only after the export.
        OutputFile::at(manifest).write(&mut std::io::sink(), |file| {
            let (mut manifest, mut checksum) =
                (Manifest::begin(ledger, data.name().as_str(), point, file)?, Checksum::default());
            output.write_with_copy(out, &mut checksum, |out| write(&mut |quad| manifest.add(quad), out))?;
            manifest.finish(format.to_possible_value().unwrap_or_default().get_name(), checksum)
        })
    })
}
