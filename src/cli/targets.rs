//! What the arguments of `crawl`, `serve` and `check` stand for.

use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;
use crate::plan::{Plan, has_extension, read_seeds};
use crate::prefixes::Prefixes;

/// The plans and scripts that are named, and one more plan for all the URIs and seed files.
pub fn plans(targets: &[String]) -> Result<Vec<Plan>, Diagnostic> {
    let prefixes = Prefixes::default();
    let (mut uris, mut files) = (Vec::new(), Vec::<PathBuf>::new());
    for target in targets {
        let path = Path::new(target);
        if !path.exists() && (target.contains("://") || prefixes.expand(target).is_some()) {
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
    if !uris.is_empty() {
        plans.push(Plan::from_uris(&uris)?);
    }
    Ok(plans)
}

fn refuse_what_is_no_plan(target: &str) -> Result<(), Diagnostic> {
    let path = Path::new(target);
    if path.is_file() && has_extension(path, &["ttl", "nt", "nq", "trig", "n3", "rdf", "owl", "jsonld"]) {
        let mistake = Diagnostic::new(format!("{target} is data, not a plan"));
        return Err(mistake.help("only the web is crawled: serve the file over HTTP, and give its URI"));
    }
    let host = target.split('/').next().unwrap_or_default();
    let looks_like_a_uri =
        host.contains(':') || (host.trim_matches('.').contains('.') && !Path::new(host).exists());
    if looks_like_a_uri && !path.exists() && !has_extension(path, &["yaml", "yml", "json", "lds"]) {
        let mistake = Diagnostic::new(format!("{target} is neither a file nor a URI"));
        return Err(mistake.help("write a URI in full, beginning with `http://` or `https://`"));
    }
    Ok(())
}
