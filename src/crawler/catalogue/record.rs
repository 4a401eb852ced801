//! Records the outcome of a visit, and sets the time of the next.

use std::hash::BuildHasher;
use std::time::Duration;

use rustc_hash::FxBuildHasher;

use super::assign::{delivered, name_of};
use super::feeds::Cursors;
use super::guard;
use super::ownership::{count_in, leave, make_stale, pass_on, relink, remove, remove_graph};
use super::parts::keep_superseded;
use super::report::{Fetched, Found, Report, Terms};
use crate::crawler::effect::{Context, Effect};
use crate::crawler::outbox::Outbox;
use crate::crawler::source::{self, Fault, LOCAL_CAUSE, ReadSettings};
use crate::ledger::{Document, Failure, Result, Role, State, UriRecord};
use crate::revisit::Hints;

/// A document is removed after this many visits in a row were answered with 404.
const MISSES_BEFORE_REMOVAL: u32 = 3;

/// Returns the URI's record as it is afterwards.
pub fn record(
    cx: &Context,
    outbox: &Outbox,
    cursors: &mut Cursors,
    report: Report,
    terms: &Terms,
) -> anyhow::Result<UriRecord> {
    // The record may have changed while the visit was under way, or been forgotten.
    let current =
        cx.ledger.uri(report.uri.id)?.filter(|uri| uri.url == report.uri.url && uri.role == report.uri.role);
    let Some(mut uri) = current else { return Ok(report.uri) };
    if !report.outcome.as_ref().is_err_and(Fault::is_a_postponement) {
        uri.redirects = report.redirects;
        uri.status = report.status;
        uri.fetched_at = Some(cx.now);
    }
    // A feed may have delivered a graph of its name meanwhile.
    let entry = if uri.role == Role::Resource { delivered(&cx.ledger, &name_of(&uri))? } else { None };
    let outcome = match entry.map_or(report.outcome, |document| Ok(Found::Fresh(document.url))) {
        Ok(found) => guard::objection(cx, outbox, &uri, &found)?.map_or(Ok(found), Err),
        fault => fault,
    };
    if let Some(hint) = report.hint
        && cx.ledger.queue_entries(uri.id)?.iter().any(|entry| entry.via.is_none())
    {
        tracing::info!(uri = uri.iri, "it {hint}");
        cx.monitor.note(format!("{} {hint}", uri.iri));
    }
    // A feed may have announced a change that this visit was too early for.
    let is_outdated =
        uri.modified_at != report.uri.modified_at && cx.ledger.is_in_a_feed(&uri.url, uri.role)?;
    // A plan with a shorter interval may have come to reach it meanwhile.
    let mut terms = *terms;
    let maxima = cx.ledger.plans_reaching(uri.id)?.into_iter().filter_map(|(_, max)| max);
    terms.policy.max = maxima.fold(terms.policy.max, Duration::min);
    let mut visit = Visit { cx, terms: &terms, uri };
    match outcome {
        Ok(found) => visit.succeed_with_all(found, cursors)?,
        Err(fault) => visit.fail(fault, report.url.as_ref().map(url::Url::as_str))?,
    }
    if is_outdated {
        make_stale(cx, visit.uri.clone())?;
    }
    cx.monitor.tally().vocabulary_look_ups += u64::from(visit.uri.role == Role::Vocabulary);
    Ok(visit.uri)
}

struct Visit<'a> {
    cx: &'a Context,
    terms: &'a Terms,
    uri: UriRecord,
}

impl Visit<'_> {
    /// Records the document, and then whatever else its source has brought.
    fn succeed_with_all(&mut self, mut found: Found, cursors: &mut Cursors) -> Result<()> {
        let (cx, failures) = (self.cx, self.uri.failures);
        let Found::Fetched(fetched) = &mut found else { return self.succeed(found) };
        let (content, role) = (&mut fetched.content, fetched.role);
        let (progress, batch, fault) = (content.progress.take(), content.batch.take(), content.fault.take());
        content
            .warnings
            .drain(..)
            .for_each(|warning| cx.monitor.warn(format!("{}: {warning}", self.uri.iri)));
        self.succeed(found)?;
        let Some(progress) = progress else {
            let document = self.uri.document.filter(|_| role != Role::Resource);
            return document.map_or(Ok(()), |document| cx.ledger.clear_progress(document));
        };
        let Some(document) = cx.ledger.document_of(&self.uri)? else { return Ok(()) };
        if cursors.record(cx, (&self.uri, &document), self.terms, progress, batch)? || fault.is_some() {
            make_stale(cx, self.uri.clone())?;
            self.uri.next_visit = None;
        }
        let Some(fault) = fault else { return Ok(()) };
        self.uri.failures = failures;
        self.fail(fault, None)
    }

    fn succeed(&mut self, found: Found) -> Result<()> {
        let ledger = &self.cx.ledger;
        self.uri.failures = 0;
        let document = match found {
            Found::Fresh(url) => ledger.document_at(&url)?,
            Found::NotModified(url, headers) => {
                match ledger.document_at(&url)?.filter(|it| it.digest.is_some()) {
                    Some(mut document) => {
                        document.headers.update(headers);
                        self.confirm(&mut document).map(|()| Some(document))?
                    }
                    None => None,
                }
            }
            Found::Fetched(fetched) => self.take_in(*fetched)?,
        };
        // It was renamed or removed while the visit was under way, so the URI stays due.
        let Some(mut document) = document else { return Ok(()) };
        if document.role == Role::Entry {
            document.fetched_at = self.cx.now;
            document.next_visit = self.cx.now + self.terms.policy.max;
        }
        let latest = (document.fetched_at + self.terms.policy.max)
            .max(self.terms.due.horizon + Duration::from_millis(1));
        self.uri.state = State::Stored;
        self.uri.fetched_at = Some(document.fetched_at);
        self.uri.next_visit = Some(document.next_visit.min(latest));
        self.uri.failure = None;
        self.uri.misses = 0;
        self.lead_to(Some(&document))
    }

    fn lead_to(&mut self, document: Option<&Document>) -> Result<()> {
        let earlier = std::mem::replace(&mut self.uri.document, document.map(|document| document.id));
        relink(self.cx, &self.uri, earlier)?;
        leave(self.cx, &self.uri, earlier.filter(|_| earlier != self.uri.document), self.terms.due.horizon)
    }

    fn take_in(&mut self, fetched: Fetched) -> Result<Option<Document>> {
        let Self { cx, uri, .. } = &*self;
        let Fetched { url, role, settings, graph, is_alias, mut headers, content } = fetched;
        let known = cx.ledger.document_at(url.as_str())?;
        if is_alias && known.as_ref().is_none_or(|known| known.graph != graph) {
            return Ok(None);
        }
        let has_a_new_name = known.as_ref().is_none_or(|known| known.graph != graph);
        if role == Role::Resource
            && has_a_new_name
            && uri.role == Role::Resource
            && graph.as_deref().map_or(Ok(None), |name| delivered(&cx.ledger, name))?.is_some()
        {
            return Ok(None);
        }
        let mut document = self.continued_record(known, url.as_str(), graph.as_deref())?;
        let earlier = document.clone();
        // Gaining its spellings is no change at the source.
        let is_as_before =
            earlier.lacks_spellings() && earlier.graph == graph && content.is_that_of(&earlier);
        if content.has_other_sources || content.is_partial {
            headers.forget_validators();
        }
        document.headers = headers;
        document.role = role;
        document.settings = settings.digest(role);
        document.parser = Some(ReadSettings::PARSER.to_owned());
        document.contexts = content.contexts;
        // A part that holds all that a whole version did must not open the way for a smaller one.
        let is_still_whole = !earlier.is_partial && earlier.digest.as_ref() == Some(&content.digest);
        document.is_partial = content.is_partial && !is_still_whole;
        document.syntax_errors = content.syntax_errors;
        document.first_error = content.first_error;
        if document.is_partial {
            tracing::info!(uri = uri.iri, error = document.first_error, "only a part could be read");
        }
        let is_in_another_role = role.precedence() != earlier.role.precedence();
        if document.digest.as_ref() == Some(&content.digest) && document.graph == graph && !is_in_another_role
        {
            return self.confirm(&mut document).map(|()| Some(document));
        }

        if document.graph != graph {
            remove_graph(cx, &mut document)?;
            document.graph = graph;
            document.role = role;
            document.owner = uri.id;
            document.first_seen = cx.now;
        } else if let Some(digest) = document.digest.as_ref().filter(|_| !earlier.is_partial) {
            let has_changed = *digest != content.digest && !is_as_before;
            document.history.observe(cx.now.since(document.fetched_at), has_changed);
        }
        document.digest = Some(content.digest);
        if !is_as_before {
            document.changed_at = cx.now;
        }
        self.schedule(&mut document)?;
        if let Some(edition) = &content.edition {
            count_in(cx, &mut document, edition, is_as_before);
        } else if role == Role::Sitemap {
            cx.monitor.tally().syntax_errors += u64::from(document.syntax_errors);
        } else if let Some(error) = document.first_error.as_ref().filter(|_| role == Role::Ontology) {
            tracing::warn!(ontology = uri.iri, error, "a part of the ontology could not be read");
        }
        cx.ledger.save_document(&mut document)?;
        let is_new = earlier.id != document.id;
        if let Some(edition) = content.edition {
            let earlier = (earlier.graph == document.graph).then(|| earlier.clone().into());
            cx.emit(Effect::Stored {
                document: document.clone().into(),
                edition: edition.into(),
                plan: self.terms.plan,
                earlier,
            });
        }

        let mut listing = content.listing;
        if source::of(role).lists_its_parts() && !is_in_another_role {
            keep_superseded(&mut listing, cx.ledger.listing(document.id)?);
        }
        if !listing.is_empty() || earlier.role.precedence() > Role::Resource.precedence() {
            cx.ledger.set_listing(document.id, &listing)?;
        }
        if cx.ledger.set_declarations(document.id, &content.declarations)? {
            let look_ups = cx.ledger.uris_of(document.id)?.into_iter().filter(|uri| uri.role.is_look_up());
            look_ups.for_each(|uri| cx.emit(Effect::Declared(uri.into())));
        }
        if !is_new {
            cx.ledger.expand_again(document.id)?;
        }
        cx.emit(Effect::LinksChanged(document.id));
        Ok(Some(document))
    }

    /// The record that a fetched document continues, or a new one. No other is left with its graph's name.
    fn continued_record(&self, known: Option<Document>, url: &str, graph: Option<&str>) -> Result<Document> {
        let Self { cx, uri, terms } = self;
        let mut new =
            Document { url: url.to_owned(), owner: uri.id, first_seen: cx.now, ..Document::default() };
        let is_named_so = known.as_ref().is_some_and(|known| known.graph.as_deref() == graph);
        let namesake =
            graph.filter(|_| !is_named_so).map_or(Ok(None), |graph| cx.ledger.document_named(graph))?;
        if let Some(namesake) = namesake {
            let owner = cx.ledger.uri(namesake.owner)?.unwrap_or_else(|| uri.clone());
            new.history = namesake.history.clone();
            pass_on(cx, namesake.clone(), &owner, terms.due.horizon)?;
            match cx.ledger.document(namesake.id)?.filter(|it| it.graph == namesake.graph) {
                // The document has moved, and no other URI stays behind.
                Some(moved) if known.is_none() && moved.owner == owner.id && owner.url == uri.url => {
                    return Ok(Document { url: url.to_owned(), ..moved });
                }
                Some(in_the_way) => remove(cx, in_the_way)?,
                None => {}
            }
        }
        Ok(known.unwrap_or(new))
    }

    /// Records that a document is as it was.
    fn confirm(&self, document: &mut Document) -> Result<()> {
        document.history.observe(self.cx.now.since(document.fetched_at), false);
        self.schedule(document)?;
        self.cx.monitor.tally().unchanged += u64::from(document.graph.is_some());
        tracing::debug!(uri = self.uri.iri, "unchanged");
        self.cx.ledger.save_document(document)
    }

    fn schedule(&self, document: &mut Document) -> Result<()> {
        let (Self { uri, terms, .. }, now) = (self, self.cx.now);
        let mut hints = Hints::from_headers(&document.headers.to_map(), now);
        hints.age_of_change =
            hints.age_of_change.or(self.uri.modified_at.map(|modified| now.since(modified)));
        document.fetched_at = now;
        let (policy, seed) = (terms.policy, self.jitter_seed());
        let mut interval = policy.interval(&hints, &document.history, seed);
        // A feed says when what it has announced changes.
        if uri.modified_at.is_some() && self.cx.ledger.is_in_a_feed(&uri.url, uri.role)? {
            interval = policy.max;
        }
        if document.is_partial {
            // Waiting as long again as it has been this way doubles the wait each time, as after a failure.
            interval = interval.min(policy.back_off(1, seed).max(now.since(document.changed_at)));
        }
        document.next_visit = now + source::of(uri.role).interval(uri, interval, &policy);
        Ok(())
    }

    fn jitter_seed(&self) -> u64 {
        FxBuildHasher.hash_one((&self.uri.url, self.cx.now))
    }

    fn fail(&mut self, fault: Fault, last_url: Option<&str>) -> Result<()> {
        let (cx, policy) = (self.cx, self.terms.policy);
        let misses = if matches!(fault, Fault::Missing(_)) { self.uri.misses.saturating_add(1) } else { 0 };
        let (state, failure) = match fault {
            Fault::Paused { host, until } => return self.wait_for_host(&host, until),
            Fault::Local(message) => return self.wait_for_machine(message),
            Fault::Missing(failure) if misses >= MISSES_BEFORE_REMOVAL => (State::Gone, failure),
            Fault::Gone(failure) => (State::Gone, failure),
            Fault::Failed(failure) | Fault::Missing(failure) => (State::Failed, failure),
            Fault::Blocked(failure) => (State::Blocked, failure),
        };
        let (jitter_seed, uri) = (self.jitter_seed(), &mut self.uri);
        let error = &failure.message;
        match uri.role {
            Role::Vocabulary => tracing::debug!(uri = uri.iri, error, "no range was found"),
            Role::Ontology => tracing::warn!(ontology = uri.iri, error, "the ontology could not be had"),
            role => tracing::info!(uri = uri.iri, role = role.name(), error, "{}", state.name()),
        }
        if !uri.role.is_look_up() {
            let mut tally = cx.monitor.tally();
            *if state == State::Blocked { &mut tally.blocked } else { &mut tally.failed } += 1;
        }
        // A document that went missing is looked for at growing intervals, since 404s are often transient.
        let is_for_good = state == State::Gone
            && (misses == 0 || (misses == MISSES_BEFORE_REMOVAL && uri.document.is_none()));
        uri.failures = if is_for_good { u32::MAX } else { uri.failures.saturating_add(1) };
        let usual = policy.back_off(uri.failures, jitter_seed);
        uri.next_visit = Some(cx.now + source::of(uri.role).interval(uri, usual, &policy));
        uri.state = state;
        uri.failure = Some(failure);
        uri.misses = misses;
        if state != State::Gone {
            return cx.ledger.save_uri(uri);
        }
        // A 410 is the end of the document at that URL, whichever URI meets it.
        if let Some(gone) =
            last_url.filter(|_| misses == 0).map_or(Ok(None), |url| cx.ledger.document_at(url))?
        {
            remove(cx, gone)?;
        }
        self.lead_to(None)
    }

    /// Leaves a host alone for as long as it asked, in this run and the next.
    fn wait_for_host(&mut self, name: &str, until: crate::time::Timestamp) -> Result<()> {
        let host = self.cx.ledger.pause_host(name, until)?;
        let postponed = (host != self.uri.host).then_some((self.terms.plan, self.uri.id));
        self.cx.emit(Effect::Paused { host, until, postponed });
        if postponed.is_some() {
            self.uri.next_visit = Some(until);
        }
        self.cx.ledger.save_uri(&self.uri)
    }

    /// The URI keeps its state and its count of failures. It is tried again soon, and at the next start.
    fn wait_for_machine(&mut self, message: String) -> Result<()> {
        tracing::error!(uri = self.uri.iri, error = message, "a fault of this machine has put off a visit");
        self.cx.monitor.tally().local_fault.get_or_insert_with(|| format!("{}: {message}", self.uri.iri));
        self.uri.failure = Some(Failure { cause: LOCAL_CAUSE.to_owned(), message });
        self.uri.next_visit = Some(self.cx.now + self.terms.policy.min);
        self.cx.ledger.save_uri(&self.uri)
    }
}
