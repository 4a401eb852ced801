//! Dumps on this machine's disk. A folder is a description that lists the RDF files below it.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use http::HeaderMap;
use http::header::ETAG;

use super::outcome::{Answer, Content, Fault, Parsed, Target};
use super::session::Session;
use crate::extract::dump::is_named_as_rdf;
use crate::ledger::{Failure, Headers, Listed, UriRecord};
use crate::uri::file_iri;

/// How often the daemon looks whether a file or a folder has changed.
const LOOK_EVERY: Duration = Duration::from_secs(3);
const MAX_FILES: usize = 1_000_000;

impl Parsed for io::Result<Vec<Listed>> {}

pub fn interval(uri: &UriRecord, usual: Duration) -> Duration {
    // Its folder says when it changes.
    if uri.modified_at.is_some() && uri.failures == 0 {
        return usual;
    }
    usual.min(LOOK_EVERY.saturating_mul(2u32.saturating_pow(uri.failures)))
}

pub async fn fetch(session: &Session, target: &mut Target) -> Result<Answer, Fault> {
    let path = target.url.to_file_path().map_err(|()| Fault::failed("bad link", "it names no local file"))?;
    let before = tokio::fs::metadata(&path).await.map_err(unreadable)?;
    if before.is_dir() {
        target.graph = None;
        return list(session, path).await;
    }
    if !before.is_file() {
        return Err(Fault::failed("unreadable file", "it is neither a plain file nor a folder"));
    }
    let tag = tag_of(&before);
    target.headers = Headers::of(&HeaderMap::from_iter(tag.parse().ok().map(|tag| (ETAG, tag))));
    if session.validators(target).await.is_some_and(|known| known.get(ETAG.as_str()) == Some(&tag)) {
        return Ok(Answer::NotModified);
    }
    let answer =
        super::pages::read(session, target, File::open(&path).map_err(unreadable)?, None, None).await;
    if tag_of(&tokio::fs::metadata(&path).await.map_err(unreadable)?) != tag {
        return Err(Fault::failed("incomplete", "the file changed while it was read"));
    }
    answer
}

/// No program can change a file and keep all of these.
fn tag_of(file: &Metadata) -> String {
    format!("\"{:x}-{:x}-{:x}.{:x}\"", file.ino(), file.len(), file.ctime(), file.ctime_nsec())
}

async fn list(session: &Session, folder: PathBuf) -> Result<Answer, Fault> {
    let listing = session.parse(Some(0), move |_| Ok(files_below(&folder))).await?.map_err(unreadable)?;
    if listing.is_empty() {
        let message = "the folder holds no file that is named as RDF, such as `data.ttl` or `data.nt.gz`";
        return Err(Fault::failed("no RDF", message));
    }
    let mut digest = blake3::Hasher::new();
    for Listed { iri, modified_at, .. } in &listing {
        digest.update(iri.as_bytes()).update(&modified_at.unwrap_or_default().to_le_bytes());
    }
    Ok(Answer::Content(
        Content { digest: digest.finalize().to_string(), listing, ..Content::default() }.into(),
    ))
}

/// Hidden files are passed over, and so are links to folders, which may lead in a circle.
fn files_below(folder: &Path) -> io::Result<Vec<Listed>> {
    let (mut files, mut folders) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = folders.pop() {
        let named = |error: io::Error| io::Error::other(format!("{}: {error}", folder.display()));
        for entry in folder.read_dir().map_err(named)? {
            let entry = entry.map_err(named)?;
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            if name.starts_with('.') {
                continue;
            }
            if entry.file_type().map_err(named)?.is_dir() {
                folders.push(path);
            } else if is_named_as_rdf(&name)
                && let Some((file, iri)) = path.metadata().ok().filter(Metadata::is_file).zip(file_iri(&path))
            {
                let modified_at = Some(file.ctime() * 1000 + file.ctime_nsec() / 1_000_000);
                files.push(Listed { iri, is_source: true, modified_at, is_superseded: false });
            }
        }
        if files.len() > MAX_FILES {
            return Err(io::Error::other(format!("it holds more than {MAX_FILES} files")));
        }
    }
    files.sort_unstable_by(|a, b| a.iri.cmp(&b.iri));
    Ok(files)
}

fn unreadable(error: io::Error) -> Fault {
    match error.kind() {
        io::ErrorKind::NotFound => Fault::Missing(Failure {
            cause: "missing file".to_owned(),
            message: "the file is not there".to_owned(),
        }),
        _ => Fault::failed("unreadable file", format!("it cannot be read: {error}")),
    }
}
