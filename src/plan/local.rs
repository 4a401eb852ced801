//! Files and folders on this machine, which a plan may list under `dumps`.

use std::path::{Component, Path, PathBuf};

use url::Url;

use super::field::Field;
use super::iri;
use super::text::similar_file;
use crate::diagnostic::Diagnostic;
use crate::extract::dump::is_named_as_rdf;
use crate::prefixes::Prefixes;
use crate::uri::file_iri;

/// A URI on the web, a `file:` URL, or a path relative to the plan.
pub fn dump(field: Field, prefixes: &Prefixes) -> Result<String, Diagnostic> {
    let (text, path) = (iri::trim(field.text()?), field.path()?);
    if text.starts_with("file:") {
        return field.parse(|_| file_url(Path::new(text)));
    }
    // What is neither there nor named as RDF is more likely a misspelt URI.
    let may_be_a_path =
        !text.contains([':', '<']) && (is_named_as_rdf(text) || similar_file(&path).is_some());
    if !path.exists() && !may_be_a_path {
        let hint = |mistake: Diagnostic| {
            match text.contains(':') {
            true => mistake,
            false => Diagnostic::new("this is no file or folder, and neither a URI nor a prefixed name").help(
                "a path is relative to the plan; a URI starts with `http://` or `https://`, and inside `[...]`, \
                 a URI with a comma needs quotes",
            ),
        }
        };
        return field.parse(|text| iri::web(text, prefixes).map_err(hint));
    }
    field.parse(|_| file_url(&path))
}

/// The URL of a file or a folder that exists, given by its path or its URL. Symbolic links stay as they are, so
/// that one which is pointed at a new file keeps its graph.
pub fn file_url(given: &Path) -> Result<String, Diagnostic> {
    let url = given.to_str().filter(|text| text.starts_with("file:")).map(Url::parse);
    let path = url.map_or(Some(given.to_owned()), |url| url.ok()?.to_file_path().ok());
    let path = path.ok_or_else(|| {
        Diagnostic::new("this URL names no file on this machine")
            .help("write it as `file:///PATH`, or give a path")
    })?;
    let unreadable = |error: std::io::Error| {
        Diagnostic::new(format!("cannot read {}: {error}", path.display())).help(match similar_file(&path) {
            Some(name) => format!("did you mean `{name}`?"),
            None => "name a file or a folder, or write a URI in full, beginning with `http://` or `https://`"
                .into(),
        })
    };
    path.metadata().map_err(unreadable)?;
    let mut plain = PathBuf::new();
    for part in std::path::absolute(&path).map_err(unreadable)?.components() {
        plain.push(part);
        if part == Component::ParentDir {
            plain = plain.canonicalize().map_err(unreadable)?;
        }
    }
    file_iri(&plain).ok_or_else(|| Diagnostic::new("the path is too long to name a graph"))
}
