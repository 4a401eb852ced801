//! A second try, for Turtle alone, where negotiation has led to a variant that is dead.
//!
//! Rewrite rules match any mention of a syntax in `Accept`, whatever its rank, and outlive the files they name.

use url::Url;

use crate::crawler::catalogue::{Found, Report};
use crate::crawler::source::{Fault, Negotiation};

const TURTLE: [&str; 2] = [".ttl", ".turtle"];
const OTHER_SYNTAXES: [&str; 7] = [".json", ".jsonld", ".rdf", ".owl", ".xml", ".nt", ".n3"];

/// Walks from a URI, and once more if that may help. The first failure stands unless the second walk finds RDF.
pub async fn with_turtle_as_fallback<F: Future<Output = Report>>(walk: impl Fn(Negotiation) -> F) -> Report {
    let first = walk(Negotiation::default()).await;
    let Some(dead) = dead_variant(&first) else { return first };
    // Boxed, because this is rare and would double the size of every visit's future.
    let second = Box::pin(walk(Negotiation { dead_variant: Some(dead), ..Negotiation::default() })).await;
    match &second.outcome {
        Ok(Found::Fetched(fetched)) if fetched.content.may_be_an_error_page => first,
        Err(fault) if !fault.is_a_postponement() => first,
        _ => second,
    }
}

fn dead_variant(report: &Report) -> Option<Url> {
    let (fault, url) = (report.outcome.as_ref().err()?, report.url.as_ref()?);
    let is_named =
        |extensions: &[&str]| extensions.iter().any(|it| url.path().to_ascii_lowercase().ends_with(it));
    let was_redirected = |statuses: &[u16]| {
        report.redirects.iter().any(|hop| hop.shortcut.is_none() && statuses.contains(&hop.status))
    };
    let is_dead = match fault {
        _ if fault.is_a_postponement() || is_named(&TURTLE) => false,
        _ if is_named(&OTHER_SYNTAXES) => was_redirected(&[301, 302, 303, 307, 308]),
        Fault::Missing(_) | Fault::Gone(_) => was_redirected(&[302, 303, 307]),
        _ => false,
    };
    is_dead.then(|| url.clone())
}
