//! The owner of what is in flight: the visits, and which of them holds which URL.

mod patterns;
mod shortcuts;
mod variant;
mod walk;

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use http::StatusCode;
use rustc_hash::FxHashMap;
use shortcuts::{Route, Shortcuts};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;
use walk::{Claimer, Grant};

use super::catalogue::{self, Assignment, Hop, Report, Start, Terms};
use super::effect::{Context, Effect};
use super::source::{Fault, Session};
use crate::fetch::Hosts;
use crate::ledger::{Failure, PlanId, Result, UriId, UriRecord};
use crate::memory::Cache;
use crate::time::Timestamp;
use crate::uri::{host_of, wire_url};

/// The bytes for remembering the URLs at which redirects have lately ended in a failure.
const DEAD_ENDS_SIZE: usize = 4 << 20;

/// A URI may be visited again while messages of an earlier, cancelled visit are still on their way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct VisitId(UriId, u64);

pub enum Message {
    Claim(Claim),
    Report(VisitId, Box<Report>),
}

pub struct Claim {
    by: VisitId,
    plan: PlanId,
    hop: Hop,
    answer: oneshot::Sender<Grant>,
}

pub type Notify = Arc<dyn Fn(Message) + Send + Sync>;

struct Visit {
    id: VisitId,
    uri: UriRecord,
    terms: Terms,
    /// The plans whose settings it may use, the likeliest first.
    sessions: Vec<Arc<Session>>,
    route: Route,
    task: Option<AbortHandle>,
    /// The URL of its current hop, and for which plan it holds it.
    holds: Option<(PlanId, String)>,
}

pub struct Visits {
    runtime: Handle,
    hosts: Arc<Hosts>,
    notify: Notify,
    serial: u64,
    visits: FxHashMap<UriId, Visit>,
    /// The visits of one URL in its several roles go one after the other, so that the first serves the rest.
    twins: FxHashMap<String, VecDeque<UriId>>,
    /// For each URL that a visit holds, those that wait for it.
    claims: FxHashMap<String, VecDeque<Claim>>,
    /// URLs that visits wait at while another worker fetches or writes them.
    parked: Vec<String>,
    dead_ends: Cache<(PlanId, String), (Fault, Option<u16>, Timestamp)>,
    shortcuts: Shortcuts,
}

impl Visits {
    pub fn new(runtime: Handle, hosts: Arc<Hosts>, notify: Notify) -> Self {
        Self {
            runtime,
            hosts,
            notify,
            serial: 0,
            visits: FxHashMap::default(),
            twins: FxHashMap::default(),
            claims: FxHashMap::default(),
            parked: Vec::new(),
            dead_ends: Cache::new(DEAD_ENDS_SIZE),
            shortcuts: Shortcuts::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.visits.len()
    }

    pub fn has(&self, uri: UriId) -> bool {
        self.visits.contains_key(&uri)
    }

    /// Starts a visit. One whose failure is `foregone` asks for nothing.
    pub fn start(
        &mut self,
        cx: &Context,
        uri: UriRecord,
        terms: Terms,
        sessions: Vec<Arc<Session>>,
        foregone: Option<Failure>,
    ) -> Result<()> {
        self.serial += 1;
        let id = VisitId(uri.id, self.serial);
        let mut is_next = foregone.is_none();
        if let Some(failure) = foregone {
            (self.notify)(Message::Report(id, Report::new(uri.clone(), Err(Fault::Failed(failure))).into()));
        } else if !uri.role.is_look_up() {
            let line = self.twins.entry(uri.url.clone()).or_default();
            line.push_back(uri.id);
            is_next = line.len() == 1;
        }
        self.visits.insert(
            uri.id,
            Visit { id, uri, terms, sessions, route: Route::default(), task: None, holds: None },
        );
        if is_next { self.launch(cx, id.0) } else { Ok(()) }
    }

    fn launch(&mut self, cx: &Context, uri: UriId) -> Result<()> {
        let Some(visit) = self.visits.get_mut(&uri) else { return Ok(()) };
        let (id, notify) = (visit.id, Arc::clone(&self.notify));
        let role = match catalogue::start(&cx.ledger, &visit.uri, visit.terms.due)? {
            Start::Read(role) => role,
            Start::Done(report) => {
                notify(Message::Report(id, report));
                return Ok(());
            }
        };
        if let Some(session) = visit.sessions.first() {
            visit.route = self.shortcuts.route(cx, &visit.uri, role, &visit.terms, &session.plan)?;
        }
        let claim: Claimer = Box::new(move |plan, hop| {
            let (answer, answered) = oneshot::channel();
            notify(Message::Claim(Claim { by: id, plan, hop, answer }));
            answered
                .map(|grant| {
                    grant.unwrap_or_else(|_| Err((Fault::failed("stopped", "the crawl was stopped"), None)))
                })
                .boxed()
        });
        let (uri, notify) = (visit.uri.clone(), Arc::clone(&self.notify));
        let walk = AssertUnwindSafe(walk::visit(
            uri.clone(),
            role,
            visit.route.clone(),
            visit.sessions.clone(),
            claim,
        ));
        let task = self.runtime.spawn(async move {
            let fault = || Fault::failed("internal error", "the visit ended with a fault in ldcrawl");
            let report = walk.catch_unwind().await.unwrap_or_else(|_| Report::new(uri, Err(fault())));
            notify(Message::Report(id, report.into()));
        });
        visit.task = Some(task.abort_handle());
        Ok(())
    }

    /// The terms under which to record a report. `None` if its visit was cancelled.
    pub fn accept(&mut self, cx: &Context, id: VisitId, report: &Report) -> Result<Option<Terms>> {
        let Some(visit) = self.visits.get(&id.0).filter(|visit| visit.id == id) else { return Ok(None) };
        self.shortcuts.observe(cx, &visit.route, report);
        let (terms, plan) = (visit.terms, visit.holds.as_ref().map(|&(plan, _)| plan));
        let Err(fault) = &report.outcome else { return Ok(Some(terms)) };
        // This process waits out a short `Retry-After`. The next one must know of it too.
        if let Some(host) = report.url.as_ref().map(host_of)
            && let Some(until) = self.hosts.paused_until(host, cx.now)
        {
            cx.ledger.pause_host(host, until)?;
        }
        let is_dead_end = matches!(fault, Fault::Failed(_) | Fault::Missing(_) | Fault::Gone(_))
            && !report.redirects.is_empty();
        if let Some(at) = plan.zip(report.url.as_ref().map(url::Url::to_string)).filter(|_| is_dead_end)
            // A failure that was only remembered must not prolong itself.
            && self.dead_ends.get(&at).is_none_or(|(.., until)| *until <= cx.now)
        {
            self.remember(at, fault.clone(), report.status, cx.now + terms.policy.min);
        }
        Ok(Some(terms))
    }

    /// Spares the other URIs that redirect to a URL the same failure.
    fn remember(&mut self, at: (PlanId, String), fault: Fault, status: Option<u16>, until: Timestamp) {
        let weight = 400 + at.1.len();
        self.dead_ends.insert(at, (fault, status, until), weight);
    }

    /// The same for another worker's visit, whose redirects ended at an error status.
    pub fn remember_dead_end(&mut self, plan: PlanId, uri: &UriRecord, until: Timestamp) {
        let url = uri.redirects.last().and_then(|hop| wire_url(&hop.location));
        if let Some((url, status)) = url.zip(uri.status.and_then(|status| StatusCode::from_u16(status).ok()))
        {
            self.remember((plan, url.into()), Fault::of_status(status), uri.status, until);
        }
    }

    /// Forgets the failures, which new settings may not meet.
    pub fn forget_dead_ends(&mut self) {
        self.dead_ends = Cache::new(DEAD_ENDS_SIZE);
    }

    /// Ends the visit of a URI, once its outcome is recorded, and lets those go on that waited for it.
    pub fn end(&mut self, cx: &Context, uri: UriId) -> Result<()> {
        self.release(cx, uri)?;
        let Some(visit) = self.visits.remove(&uri) else { return Ok(()) };
        visit.task.inspect(|task| task.abort());
        let Some(line) = self.twins.get_mut(&visit.uri.url) else { return Ok(()) };
        let was_first = line.front() == Some(&uri);
        line.retain(|other| *other != uri);
        match line.front() {
            Some(&next) if was_first => return self.launch(cx, next),
            Some(_) => {}
            None => drop(self.twins.remove(&visit.uri.url)),
        }
        Ok(())
    }

    /// Cancels the visits that are no longer wanted. Their URIs stay as they were.
    pub fn cancel(&self, cx: &Context, is_wanted: impl Fn(PlanId, &UriRecord) -> Result<bool>) -> Result<()> {
        for visit in self.visits.values() {
            if !is_wanted(visit.terms.plan, &visit.uri)? {
                cx.emit(Effect::Visited { uri: visit.uri.id, record: Some(visit.uri.clone().into()) });
            }
        }
        Ok(())
    }

    pub fn claim(&mut self, cx: &Context, claim: Claim) -> Result<()> {
        if self.visits.get(&claim.by.0).is_none_or(|visit| visit.id != claim.by) {
            return Ok(());
        }
        self.release(cx, claim.by.0)?;
        match self.claims.get_mut(claim.hop.url.as_str()) {
            Some(waiting) => waiting.push_back(claim),
            None => self.answer_in_turn(cx, VecDeque::from([claim]))?,
        }
        Ok(())
    }

    fn release(&mut self, cx: &Context, uri: UriId) -> Result<()> {
        let Some((_, url)) = self.visits.get_mut(&uri).and_then(|visit| visit.holds.take()) else {
            return Ok(());
        };
        cx.ledger.release(&url)?;
        let waiting = self.claims.remove(&url).unwrap_or_default();
        self.answer_in_turn(cx, waiting)
    }

    pub fn retry_parked_claims(&mut self, cx: &Context) -> Result<()> {
        for url in std::mem::take(&mut self.parked) {
            let waiting = self.claims.remove(&url).unwrap_or_default();
            self.answer_in_turn(cx, waiting)?;
        }
        Ok(())
    }

    /// Answers claims to one URL until one is told to fetch it. The rest wait for that one.
    fn answer_in_turn(&mut self, cx: &Context, mut claims: VecDeque<Claim>) -> Result<()> {
        while let Some(claim) = claims.pop_front() {
            let Some(visit) = self.visits.get_mut(&claim.by.0).filter(|visit| visit.id == claim.by) else {
                continue;
            };
            let at = (claim.plan, claim.hop.url.to_string());
            let assignment = catalogue::assign(&cx.ledger, &visit.uri, &claim.hop, visit.terms.due)?;
            let Assignment::Fetch { known, .. } = &assignment else {
                claim.answer.send(Ok(assignment)).ok();
                continue;
            };
            if let Some((fault, status, _)) = self.dead_ends.get(&at).filter(|(.., until)| *until > cx.now) {
                claim.answer.send(Err((fault.clone(), *status))).ok();
                continue;
            }
            let (url, graph) = (at.1.clone(), known.as_ref().and_then(|known| known.graph.as_deref()));
            if graph.map_or(Ok(false), |graph| cx.ledger.is_unwritten_elsewhere(graph))?
                || !cx.ledger.claim(&url)?
            {
                claims.push_front(claim);
                self.parked.push(url.clone());
            } else {
                claim.answer.send(Ok(assignment)).ok();
                visit.holds = Some(at);
            }
            self.claims.insert(url, claims);
            break;
        }
        Ok(())
    }
}

impl Drop for Visits {
    fn drop(&mut self) {
        self.visits.values().filter_map(|visit| visit.task.as_ref()).for_each(AbortHandle::abort);
    }
}
