//! Notes on the usual slips, which are no error but leave the user with less than they meant to get.

use std::collections::BTreeSet;
use std::io::Write;

use url::Position;

use crate::ledger::{Ledger, Result, Role};
use crate::path::Automaton;
use crate::plan::{Follow, Plan};
use crate::terminal::inert;
use crate::uri::wire_url;

/// A plan with more seeds than this was not written by guessing at a site's address.
const MAX_SEEDS: usize = 100;

pub fn note(text: &str) {
    writeln!(std::io::stderr(), "note: {}", inert(text)).ok();
}

/// On a plan that has just been crawled.
pub fn after_crawl(ledger: &Ledger, plan: &Plan) -> Result<Vec<String>> {
    let Follow { forward, backward, paths, .. } = &plan.follow;
    let followed = forward.iter().chain(backward).map(String::as_str);
    let mut hints = unused_properties(ledger, followed.chain(paths.iter().flat_map(Automaton::properties)))?;
    for seed in plan.seeds.iter().filter(|_| plan.seeds.len() <= MAX_SEEDS) {
        hints.extend(misplaced_seed(ledger, plan, seed)?);
    }
    Ok(hints)
}

/// A sentence on each of the properties that no document has, unless there is no document.
pub fn unused_properties<'a>(
    ledger: &Ledger,
    properties: impl Iterator<Item = &'a str>,
) -> Result<Vec<String>> {
    let mut unused = BTreeSet::new();
    for property in properties {
        unused.extend((!ledger.uses_property(property)?).then_some(property));
    }
    let mut used = if unused.is_empty() { Vec::new() } else { ledger.properties()? };
    used.retain(|property| !property.shapes.is_empty());
    let prefixes = ledger.prefixes()?;
    let hint = |property| {
        let guess = likeliest(property, used.iter().map(|other| other.iri.as_str()));
        let guess = guess.map(|guess| format!("; did you mean {}?", prefixes.shorten(guess)));
        format!("no document has the property {}{}", prefixes.shorten(property), guess.unwrap_or_default())
    };
    Ok(unused.into_iter().filter(|_| !used.is_empty()).map(hint).collect())
}

/// The same name in another namespace, or a slip of the hand.
fn likeliest<'a>(property: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let local_name = |iri: &str| iri.rsplit(['/', '#', ':']).next().unwrap_or_default().to_lowercase();
    let name = local_name(property);
    let distances = candidates.map(|other| (strsim::osa_distance(&name, &local_name(other)), other));
    let near = distances.filter(|&(distance, _)| distance <= name.chars().count() / 4);
    near.min_by_key(|&(distance, other)| (distance, strsim::osa_distance(property, other)))
        .map(|(_, other)| other)
}

fn misplaced_seed(ledger: &Ledger, plan: &Plan, seed: &str) -> Result<Option<String>> {
    let Some(url) = wire_url(seed) else { return Ok(None) };
    let Some(uri) = ledger.find_uri(&url, Role::Resource)? else { return Ok(None) };
    let failure = uri.failure.as_ref().map_or("", |failure| &failure.message);
    if let Some((_, advice)) =
        failure.split_once("the body is ").filter(|_| failure.contains("list it under"))
    {
        return Ok(Some(format!("the seed {seed} is {advice} in a plan")));
    }
    let is_a_page = match ledger.document_of(&uri)? {
        Some(document) => document.headers.media_type().is_some_and(|media_type| media_type.contains("html")),
        None => uri.failure.is_some_and(|failure| failure.cause == "no RDF"),
    };
    let is_the_front = url.query().is_none() && (url.path() == "/" || url.path().starts_with("/index."));
    let site = &url[..Position::BeforePath];
    Ok((is_a_page && is_the_front && !seed.contains('#') && plan.sitemaps.is_empty()).then(|| {
        format!(
            "the seed {seed} is a home page, and links in HTML are not followed. For the whole site, give a plan \
             `sitemaps: [{site}/sitemap.xml]`, or the sitemap that {site}/robots.txt names"
        )
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guess_is_a_slip_or_another_namespace() {
        let used = ["http://x.org/property/capital", "http://x.org/ontology/broader", "http://y.org/broader"];
        let guess = |property| likeliest(property, used.into_iter());
        assert_eq!(guess("http://x.org/ontology/capital"), Some(used[0]));
        assert_eq!(guess("http://y.org/braoder"), Some(used[2]));
        assert_eq!(guess("http://y.org/narrower"), None);
    }
}
