//! Removing documents, hosts, plans and datasets at the user's word. No engine may be running on them.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};

use super::Shared;
use super::engine::{Lifetime, Ranges};
use super::supervisor::Job;
use super::visit::Counts;
use crate::diagnostic::Diagnostic;
use crate::fetch::HostPattern;
use crate::home::control::{Amendment, Forgotten};
use crate::home::{Dataset, Home, Owner};
use crate::ledger::{DocumentId, Ledger, PlanId, UriId};
use crate::terminal::counted;
use crate::uri::wire_url;

/// Returns a sentence on what was done.
pub fn amend(owner: &Owner, amendment: Amendment) -> anyhow::Result<String> {
    match amendment {
        Amendment::RemoveDataset { dataset } => {
            owner.remove_dataset(&dataset.parse()?)?;
            Ok(format!("Removed the dataset `{dataset}`."))
        }
        Amendment::Forget { dataset, what } => {
            let dataset = owner.dataset(&dataset.parse()?)?;
            let ledger = dataset.open_ledger()?;
            ledger.advance_epoch()?;
            let done = match what {
                Forgotten::Uri(iri) => forget(&ledger, at_uri(&ledger, &iri)?),
                Forgotten::Host(pattern) => forget(&ledger, on_host(&ledger, &pattern)?),
                Forgotten::Plan(name) => forget_plan(&ledger, &name),
            }?;
            drop(ledger);
            bring_store_in_line(dataset)?;
            Ok(done)
        }
    }
}

/// A sentence on what [`amend`] would do. It only reads, so engines may be running.
pub fn preview(home: &Home, amendment: &Amendment) -> anyhow::Result<String> {
    let (Amendment::RemoveDataset { dataset } | Amendment::Forget { dataset, .. }) = amendment;
    let ledger = home.read_ledger(&dataset.parse()?)?;
    let size = |documents, triples| {
        format!("{} with {}", counted(documents, "document"), counted(triples, "triple"))
    };
    let selection = match amendment {
        Amendment::RemoveDataset { .. } => {
            let totals = ledger.totals()?;
            let size = size(totals.documents, totals.triples);
            return Ok(format!("Would remove the dataset `{dataset}`: {size}."));
        }
        Amendment::Forget { what: Forgotten::Plan(name), .. } => {
            plan_named(&ledger, name)?;
            return Ok(format!("Would forget the queue, prefixes and ranges of the plan `{name}`."));
        }
        Amendment::Forget { what: Forgotten::Uri(iri), .. } => at_uri(&ledger, iri)?,
        Amendment::Forget { what: Forgotten::Host(pattern), .. } => on_host(&ledger, pattern)?,
    };
    let mut triples = 0;
    for &id in &selection.documents {
        triples += ledger.document(id)?.map_or(0, |document| document.triples);
    }
    Ok(format!("Would forget {}.", size(selection.documents.len() as u64, triples)))
}

/// An engine without plans fetches nothing. As after a crash, it removes each unwritten graph that has
/// no document, and judges again the triples whose range has changed.
fn bring_store_in_line(dataset: Arc<Dataset>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let shared = Shared { runtime: runtime.handle().clone(), hosts: Arc::default(), readers: Arc::default() };
    let (events, received) = mpsc::channel();
    let lifetime = Lifetime::OnePass { refresh: false };
    Job { dataset, plans: Vec::new(), lifetime, shared, monitor: Arc::default(), events }.run(&received)
}

#[derive(Default)]
struct Selection {
    documents: BTreeSet<DocumentId>,
    uris: BTreeSet<UriId>,
}

fn at_uri(ledger: &Ledger, iri: &str) -> anyhow::Result<Selection> {
    let unknown = || Diagnostic::new(format!("nothing is known of {iri}"));
    let url = wire_url(iri).ok_or_else(unknown)?;
    let uris = ledger.uris_at(&url)?;
    let at_url = ledger.document_at(url.as_str())?.map(|document| document.id);
    if uris.is_empty() && at_url.is_none() {
        return Err(unknown().into());
    }
    let documents = uris.iter().filter_map(|uri| uri.document).chain(at_url).collect();
    Ok(Selection { documents, uris: uris.iter().map(|uri| uri.id).collect() })
}

/// The URIs on a host, with the documents that they name or that it served.
fn on_host(ledger: &Ledger, text: &str) -> anyhow::Result<Selection> {
    let pattern: HostPattern = text.parse().map_err(Diagnostic::new)?;
    let mut selection = Selection::default();
    for (host, _) in ledger.hosts()?.into_iter().filter(|(_, name)| pattern.matches(name)) {
        selection.uris.extend(ledger.uris_on(host)?);
    }
    let is_on_host = |url: &str| wire_url(url).is_some_and(|url| pattern.matches(crate::uri::host_of(&url)));
    let mut last = DocumentId::default();
    loop {
        let page = ledger.documents_after(last, 10_000)?;
        let Some(end) = page.last() else { break };
        last = end.id;
        let chosen = page
            .iter()
            .filter(|document| selection.uris.contains(&document.owner) || is_on_host(&document.url));
        selection.documents.extend(chosen.map(|document| document.id));
    }
    if selection.uris.is_empty() && selection.documents.is_empty() {
        return Err(Diagnostic::new(format!("nothing is known of the host {text}"))
            .help("`ldcrawl status` lists the hosts")
            .into());
    }
    Ok(selection)
}

fn forget(ledger: &Ledger, Selection { documents, mut uris }: Selection) -> anyhow::Result<String> {
    let mut ranges = Ranges::load(ledger)?;
    let (mut forgotten, mut triples) = (0, 0);
    for id in documents {
        let Some(document) = ledger.document(id)? else { continue };
        uris.extend(ledger.uris_of(id)?.iter().map(|uri| uri.id));
        ranges.count(ledger, id, &Counts::default())?;
        ledger.delete_document(id)?;
        if let Some(graph) = &document.graph {
            ledger.mark_unwritten(graph)?;
        }
        (forgotten, triples) = (forgotten + 1, triples + document.triples);
    }
    uris.into_iter().try_for_each(|uri| ledger.delete_uri(uri))?;
    ranges.save_counts(ledger)?;
    ledger.forget_scopes()?;
    ledger.commit()?;
    ledger.sync()?;
    Ok(format!(
        "Forgot {} with {}. A plan that still reaches them fetches them again: leave them out with `follow.exclude`.",
        counted(forgotten, "document"),
        counted(triples, "triple"),
    ))
}

fn plan_named(ledger: &Ledger, name: &str) -> anyhow::Result<PlanId> {
    let plans = ledger.plans()?;
    let Some((plan, _)) = plans.iter().find(|(_, known)| known == name) else {
        let names: Vec<_> = plans.iter().map(|(_, name)| name.as_str()).collect();
        let mistake = Diagnostic::new(format!("no plan named `{name}` has run on this dataset"));
        return Err(mistake.help(format!("these have: {}", names.join(", "))).into());
    };
    Ok(*plan)
}

fn forget_plan(ledger: &Ledger, name: &str) -> anyhow::Result<String> {
    ledger.delete_plan(plan_named(ledger, name)?)?;
    ledger.commit()?;
    Ok(format!("Forgot the queue, prefixes and ranges of the plan `{name}`. Its documents stay."))
}
