//! `--output`: a file that is written as its name says, and replaced only once it is whole.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::diagnostic::Diagnostic;
use crate::plan::has_extension;

/// Extensions that promise a format. A file named so is never written in another.
const PROMISES: [&str; 33] = [
    "7z", "br", "csv", "hdt", "htm", "html", "json", "jsonl", "jsonld", "lz4", "n3", "ndjson", "nq",
    "nquads", "nt", "ods", "owl", "parquet", "pdf", "rdf", "srj", "srx", "tar", "tbz2", "tgz", "trig",
    "trix", "tsv", "ttl", "xls", "xlsx", "xml", "zip",
];

#[derive(Clone, Debug, Default, clap::Args)]
pub struct OutputFile {
    /// Write to this file, which is replaced only once it is whole. With .gz, .bz2, .xz or .zst it is compressed
    #[arg(long = "output", id = "output", value_name = "FILE")]
    file: Option<PathBuf>,
}

impl OutputFile {
    pub fn at(file: &Path) -> Self {
        Self { file: Some(file.to_owned()) }
    }

    /// `None` for standard output.
    pub fn path(&self) -> Option<&Path> {
        self.file.as_deref().filter(|&path| path != Path::new("-"))
    }

    /// The format that was asked for, else the one that the name stands for, if it stands for any.
    pub fn format<F: Copy>(
        &self,
        asked: Option<F>,
        extensions: &[(&str, F)],
        content: &str,
    ) -> Result<Option<F>, Diagnostic> {
        let Some(path) = self.path().filter(|_| asked.is_none()) else { return Ok(asked) };
        let name = if Compression::of(path).is_some() { path.with_extension("") } else { path.to_owned() };
        let format = extensions.iter().find(|(extension, _)| has_extension(&name, &[extension]));
        if format.is_none() && has_extension(&name, &PROMISES) {
            let names: Vec<_> = extensions.iter().map(|(extension, _)| format!(".{extension}")).collect();
            return Err(Diagnostic::new(format!(
                "{} names a format in which {content} cannot be written",
                path.display()
            ))
            .help(format!("end the name with one of {}, or give --format", names.join(", "))));
        }
        Ok(format.map(|&(_, format)| format))
    }

    pub fn expect_no_terminal_if(&self, is_binary: bool) -> Result<(), Diagnostic> {
        if is_binary && self.path().is_none() && io::stdout().is_terminal() {
            return Err(
                Diagnostic::new("a workbook cannot be shown on a terminal").help("name a file with --output")
            );
        }
        Ok(())
    }

    pub fn write(
        &self,
        stdout: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        self.write_with_copy(stdout, &mut io::sink(), write)
    }

    /// `copy` gets the same bytes, compressed if the file is.
    pub fn write_with_copy(
        &self,
        stdout: &mut dyn Write,
        copy: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let Some(path) = self.path() else { return write(&mut Tee(stdout, copy)) };
        let fill = |file: &File| match Compression::of(path) {
            Some(compression) => compression.write(Tee(file, copy), write),
            None => buffered(Tee(file, copy), write).map(drop),
        };
        match super::file_owner::as_caller(|| replace_file(path, fill)) {
            Err(error) if error.is::<io::Error>() => {
                Err(error).with_context(|| format!("cannot write {}", path.display()))
            }
            result => result,
        }
    }
}

struct Tee<'a, W>(W, &'a mut dyn Write);

impl<W: Write> Write for Tee<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1.write_all(&bytes[..count]).map(|()| count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    fn of(path: &Path) -> Option<Self> {
        let all = [
            ("gz", Self::Gzip),
            ("bz2", Self::Bzip2),
            ("xz", Self::Xz),
            ("zst", Self::Zstd),
            ("zstd", Self::Zstd),
        ];
        all.into_iter()
            .find(|(extension, _)| has_extension(path, &[extension]))
            .map(|(_, compression)| compression)
    }

    fn write(self, file: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        match self {
            Self::Gzip => {
                buffered(flate2::write::GzEncoder::new(file, Default::default()), write)?.finish()?
            }
            Self::Bzip2 => {
                buffered(bzip2::write::BzEncoder::new(file, Default::default()), write)?.finish()?
            }
            Self::Xz => buffered(liblzma::write::XzEncoder::new(file, 6), write)?.finish()?,
            Self::Zstd => buffered(zstd::Encoder::new(file, 0)?, write)?.finish()?,
        };
        Ok(())
    }
}

fn buffered<W: Write>(sink: W, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<W> {
    let mut out = BufWriter::new(sink);
    write(&mut out)?;
    Ok(out.into_inner().map_err(io::IntoInnerError::into_error)?)
}

fn replace_file(path: &Path, fill: impl FnOnce(&File) -> Result<()>) -> Result<()> {
    // A pipe, a device or a link is written through, not replaced.
    if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return fill(&File::create(path)?);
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
