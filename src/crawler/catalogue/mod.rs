//! The owner of which URI leads to which document and graph, and of whether an answer may replace what is stored.

mod amend;
mod assign;
mod entries;
mod feeds;
mod guard;
mod ownership;
mod parts;
mod record;
mod report;

use std::time::Duration;

pub use amend::{carry_out, preview};
pub use assign::{Hop, Start, assign, name_of, start};
use feeds::Cursors;
pub use feeds::resume_held_back;
pub use ownership::rewind;
use ownership::{detach, distrust, make_due, make_stale, pass_on, prune};
pub use report::{Assignment, Due, Fetched, Found, Report, Terms};

use super::edition::Counts;
use super::effect::{Context, Effect};
use super::outbox::Outbox;
use super::source;
use crate::ledger::{Document, Failure, HostId, PlanId, Result, Retention, State, UriId, UriRecord};
use crate::store::{GraphDigest, triple_hash};
use crate::terminal::counted;
use crate::time::Timestamp;

/// `unreached: remove` takes so many documents even if they are most of a plan's.
const FEW_DOCUMENTS: usize = 100;

/// Its records are in the ledger.
pub struct Catalogue {
    may_have_superseded_parts: bool,
    cursors: Cursors,
}

impl Catalogue {
    pub fn new() -> Self {
        Self { may_have_superseded_parts: true, cursors: Cursors::default() }
    }

    pub fn record(
        &mut self,
        cx: &Context,
        outbox: &Outbox,
        report: Report,
        terms: &Terms,
    ) -> anyhow::Result<()> {
        let uri = record::record(cx, outbox, &mut self.cursors, report, terms)?;
        self.may_have_superseded_parts |= source::of(uri.role).lists_its_parts();
        cx.emit(Effect::Visited { uri: uri.id, record: Some(uri.into()) });
        Ok(())
    }

    pub fn on_written(&mut self) {
        self.may_have_superseded_parts = true;
    }

    pub fn turn(&mut self, cx: &Context, outbox: &Outbox) -> Result<()> {
        self.cursors.confirm(cx, outbox)?;
        if std::mem::take(&mut self.may_have_superseded_parts) { parts::drop_superseded(cx) } else { Ok(()) }
    }

    /// Takes a sitemap's `lastmod`, or a feed's word, as a hint: a page that changed since its last visit is due.
    pub fn note_modification(
        &self,
        cx: &Context,
        uri: UriId,
        at: Timestamp,
        horizon: Timestamp,
    ) -> Result<()> {
        let Some(mut uri) = cx.ledger.uri(uri)? else { return Ok(()) };
        // A `lastmod` that moved on may name just the day of the change.
        let changed_by = match uri.modified_at.replace(at) {
            Some(_) => horizon.clamp(at, at + Duration::from_hours(24)),
            None => at,
        };
        let fetched_at = cx.ledger.document_of(&uri)?.map(|document| document.fetched_at).or(uri.fetched_at);
        if fetched_at.is_some_and(|time| time < changed_by) {
            make_stale(cx, uri)
        } else {
            cx.ledger.save_uri(&uri)
        }
    }

    pub fn recheck_guesses(&self, cx: &Context, host: HostId, folder: &str) -> Result<()> {
        let guessed = cx.ledger.guessed_uris(host)?.into_iter();
        guessed.filter(|uri| uri.url.starts_with(folder)).try_for_each(|uri| make_due(cx, uri))
    }

    /// Brings a graph's record in line with the store, after a write whose end nobody saw.
    pub fn recover(&self, cx: &Context, outbox: &Outbox, graph: String) -> anyhow::Result<()> {
        match cx.ledger.document_named(&graph)? {
            None => {
                let triples = outbox.read(cx, &graph, |triples| Ok(triples.count() as u64))?;
                cx.emit(Effect::Removed { graph, triples });
            }
            Some(mut document) => {
                if describe_stored(cx, outbox, &graph, &mut document)? {
                    distrust(cx, &mut document)?;
                }
            }
        }
        Ok(())
    }

    /// Makes it a failure of that document alone, which is sent again after its next visit.
    pub fn record_refusal(
        &self,
        cx: &Context,
        outbox: &Outbox,
        graph: &str,
        why: String,
    ) -> anyhow::Result<()> {
        tracing::warn!(graph, why, "the store did not take the document");
        let Some(mut document) = cx.ledger.document_named(graph)? else { return Ok(()) };
        let mut tally = cx.monitor.tally();
        tally.failed += 1;
        tally.stored = tally.stored.saturating_sub(1);
        tally.triples = tally.triples.saturating_sub(document.triples);
        drop(tally);
        describe_stored(cx, outbox, graph, &mut document)?;
        document.digest = None;
        cx.ledger.save_document(&mut document)?;
        // Judging it again would only be refused again.
        cx.emit(Effect::Unjudged(document.id));
        let failure = Some(Failure { cause: "refused by the store".to_owned(), message: why });
        for uri in cx.ledger.uris_of(document.id)? {
            cx.ledger.save_uri(&UriRecord { state: State::Failed, failure: failure.clone(), ..uri })?;
        }
        Ok(())
    }

    /// Sees to the documents that a plan has stopped reaching.
    pub fn tidy(&self, cx: &Context, plan: PlanId, removes_unreached: bool) -> Result<()> {
        // Some are still reached by other URIs, as which a fresh crawl would name them and read them.
        for uri in cx.ledger.dropped_aliases(plan)? {
            let Some(mut document) = cx.ledger.document_of(&uri)?.filter(|_| !uri.role.is_look_up()) else {
                continue;
            };
            let is_weaker =
                |other: &UriRecord| !other.is_wanted() || other.role.precedence() < uri.role.precedence();
            if document.owner != uri.id
                && (document.role != uri.role || uri.role == crate::ledger::Role::Resource)
            {
                continue;
            }
            let others = cx.ledger.uris_of(document.id)?;
            let twin = others
                .iter()
                .find(|other| other.url == uri.url && other.is_wanted() && !other.role.is_look_up());
            if let Some(twin) = twin.filter(|_| document.owner == uri.id) {
                document.owner = twin.id;
                cx.ledger.save_document(&mut document)?;
            }
            let must_be_read_anew = document.role == uri.role && others.iter().all(is_weaker);
            if must_be_read_anew {
                distrust(cx, &mut document)?;
            }
            if document.owner == uri.id {
                pass_on(cx, document, &uri, Timestamp::default())?;
            }
            if must_be_read_anew {
                detach(cx, uri)?;
            }
        }
        let mut documents = cx.ledger.dropped_documents(plan, Retention::Superseded)?;
        if removes_unreached {
            let unreached = cx.ledger.dropped_documents(plan, Retention::Usual)?;
            if unreached.len() > FEW_DOCUMENTS && unreached.len() as u64 > cx.ledger.count_reached(plan)? {
                let documents = counted(unreached.len() as u64, "document");
                tracing::warn!(
                    "a plan has stopped reaching {documents}, over half of its own; they stay until `ldcrawl prune`"
                );
            } else {
                documents.extend(unreached);
            }
        }
        documents.into_iter().try_for_each(|document| prune(cx, document))
    }
}

/// Makes a record describe the version of its graph that the store holds. Returns whether it did not before.
fn describe_stored(
    cx: &Context,
    outbox: &Outbox,
    graph: &str,
    document: &mut Document,
) -> anyhow::Result<bool> {
    let (mut triples, mut digest, mut counts) = (0, GraphDigest::default(), Counts::default());
    outbox.read(cx, graph, |stored| {
        for triple in stored {
            let triple = triple?;
            triples += 1;
            digest.add(triple_hash(triple.as_ref()));
            counts.add(&triple);
        }
        Ok(())
    })?;
    if document.graph_digest == Some(digest)
        && document.rejected == cx.ledger.count_quarantined(document.id)?
    {
        return Ok(false);
    }
    document.triples = triples;
    document.graph_digest = Some(digest);
    document.rejected = cx.ledger.restore_findings(document.id, digest)?;
    cx.emit(Effect::Recounted { document: document.id, counts });
    cx.ledger.expand_again(document.id)?;
    cx.emit(Effect::LinksChanged(document.id));
    Ok(true)
}
