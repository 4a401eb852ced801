//! What the arguments of `crawl`, `serve` and `check` stand for.

use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::extract::dump::is_named_as_rdf;
use crate::plan::{Plan, file_url, has_extension, read_seeds};
use crate::prefixes::Prefixes;

/// The plans and scripts that are named, and one more plan for all the URIs, seed files and local data.
pub fn plans(targets: &[String]) -> Result<Vec<Plan>, Diagnostic> {
    let prefixes = Prefixes::default();
    let (mut uris, mut data, mut files) = (Vec::new(), Vec::new(), Vec::<PathBuf>::new());
    for target in targets {
        let path = Path::new(target);
        if target.starts_with("file:") || is_data(path) {
            data.push(file_url(path)?);
        } else if !path.exists() && (target.contains("://") || prefixes.expand(target).is_some()) {
            uris.push(target.clone());
        } else if has_extension(path, &["txt", "csv", "tsv", "xlsx", "xlsm", "xls", "ods"]) {
            match read_seeds(path, &prefixes)? {
                seeds if seeds.is_empty() => {
                    return Err(Diagnostic::new(format!("there is nothing to start from in {target}")));
                }
                seeds => uris.extend(seeds),
            }
        } else {
            refuse_what_is_no_plan(target)?;
            files.push(path.to_owned());
        }
    }
    let mut plans = Plan::load_all(&files)?;
    if !(uris.is_empty() && data.is_empty()) {
        plans.push(Plan::from_uris(&uris)?.with_files(data));
    }
    Ok(plans)
}

/// A folder is data unless it holds a plan.
fn is_data(path: &Path) -> bool {
    match path.read_dir() {
        Ok(entries) => {
            let paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
            let is_hidden = |path: &&PathBuf| name_of(path).starts_with('.');
            let mut shown = paths.iter().filter(|path| !is_hidden(path));
            !shown.clone().any(|path| has_extension(path, &["yaml", "yml"]))
                && shown.any(|path| path.is_dir() || is_named_as_rdf(&name_of(path)))
        }
        Err(_) => {
            let may_be_rdf = has_extension(path, &["xml", "html", "htm", "gz", "bz2", "xz", "zst"]);
            path.exists() && (may_be_rdf || is_named_as_rdf(&name_of(path)))
        }
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn refuse_what_is_no_plan(target: &str) -> Result<(), Diagnostic> {
    let path = Path::new(target);
    let host = target.split('/').next().unwrap_or_default();
    let looks_like_a_uri =
        host.contains(':') || (host.trim_matches('.').contains('.') && !Path::new(host).exists());
    if looks_like_a_uri && !path.exists() && !has_extension(path, &["yaml", "yml", "json", "lds"]) {
        let mistake = Diagnostic::new(format!("{target} is neither a file nor a URI"));
        return Err(mistake.help("write a URI in full, beginning with `http://` or `https://`"));
    }
    Ok(())
}
