//! One visit: from a URI, hop by hop, to its document. It runs as a task of its own.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::StatusCode;

use super::variant::with_turtle_as_fallback;
use crate::crawler::catalogue::{Assignment, Fetched, Found, Hop, Report, name_of};
use crate::crawler::source::{self, Answer, Fault, Negotiation, ReadSettings, Session, Target};
use crate::ledger::{Headers, PlanId, Redirect, Role, UriRecord};
use crate::uri::{valid_iri, wire_url};

/// What to do at a URL, or how another visit has just failed there and with which status.
pub type Grant = Result<Assignment, (Fault, Option<u16>)>;

/// Asks for the sole right to fetch a URL, so that no document is fetched twice at once.
pub type Claimer = Box<dyn Fn(PlanId, Hop) -> BoxFuture<'static, Grant> + Send + Sync>;

/// Tries the plans in turn, for as long as what failed may be a plan's own headers, proxy or rules.
pub async fn visit(uri: UriRecord, role: Role, sessions: Vec<Arc<Session>>, claim: Claimer) -> Report {
    let mut first = None;
    for session in &sessions {
        let walk = |negotiation| {
            let report = Report::new(uri.clone(), Err(Fault::failed("internal error", "no plan was tried")));
            Walk { session, claim: &claim, role, negotiation, report }.into_report()
        };
        let report = with_turtle_as_fallback(walk).await;
        let is_refused = report.outcome.as_ref().is_err_and(|fault| !fault.is_a_postponement())
            && matches!(report.status, None | Some(401 | 403 | 404 | 407));
        if !is_refused {
            return report;
        }
        first.get_or_insert(report);
    }
    first.unwrap_or_else(|| Report::new(uri, Err(Fault::failed("internal error", "no plan reaches it"))))
}

struct Walk<'a> {
    session: &'a Session,
    claim: &'a Claimer,
    role: Role,
    negotiation: Negotiation,
    report: Report,
}

/// Where a chain of redirects ends.
enum End {
    Found(Found),
    /// At a page with no data of its own, which names RDF versions of itself.
    Signpost(Vec<String>),
}

impl Walk<'_> {
    async fn into_report(mut self) -> Report {
        self.report.outcome = self.run().await;
        self.report
    }

    async fn run(&mut self) -> Result<Found, Fault> {
        let (plan, uri) = (&self.session.plan, &self.report.uri);
        let mut wrappers = plan.wrappers.iter().filter(|_| self.role == Role::Resource);
        let (wrapper, api) = wrappers.find_map(|it| Some((it.clone(), it.api_url(&uri.iri)?))).unzip();
        let settings = ReadSettings::new(plan, wrapper);
        let alternates = match self.follow(api.unwrap_or_else(|| name_of(uri)), &settings).await? {
            End::Found(found) => return Ok(found),
            End::Signpost(alternates) => alternates,
        };
        let hops_to_page = self.report.redirects.len();
        let mut problem = String::new();
        for alternate in alternates {
            self.report.redirects.truncate(hops_to_page);
            self.report.redirects.push(Redirect { status: 200, location: alternate.clone() });
            problem = match self.follow(alternate, &settings).await {
                Ok(End::Found(found)) => return Ok(found),
                Ok(End::Signpost(_)) => "it is one more page with no data".to_owned(),
                Err(fault) if fault.is_a_postponement() => return Err(fault),
                Err(fault) => fault.to_string(),
            };
        }
        Err(Fault::failed("broken alternate", format!("the page's RDF version could not be had: {problem}")))
    }

    async fn follow(&mut self, mut location: String, settings: &ReadSettings) -> Result<End, Fault> {
        let (plan, mut asked) = (&self.session.plan, Vec::new());
        loop {
            let unusable = || format!("{location} is not an http or https URL that can be fetched");
            let url = wire_url(&location).ok_or_else(|| Fault::failed("bad redirect", unusable()))?;
            let request = (url.clone(), self.negotiation.cookies.header_for(&url));
            if asked.contains(&request) || self.negotiation.dead_variant.as_ref() == Some(&url) {
                return Err(Fault::failed("redirect loop", format!("the redirects lead back to {url}")));
            }
            self.report.url = Some(url.clone());
            let base = valid_iri(&location, &url);
            let hop =
                Hop { url: url.clone(), base: base.clone(), role: self.role, graph_name: plan.graph_name };
            let (graph, is_alias, known, is_due) = match (self.claim)(self.session.id, hop).await {
                Err((fault, status)) => {
                    self.report.status = status;
                    return Err(fault);
                }
                Ok(Assignment::Fresh) => {
                    self.report.status = Some(StatusCode::OK.as_u16());
                    return Ok(End::Found(Found::Fresh(url.into())));
                }
                Ok(Assignment::Fetch { role, graph, is_alias, known, is_due }) => {
                    self.role = role;
                    (graph, is_alias, known, is_due)
                }
            };
            let mut target = Target {
                url,
                base,
                iri: name_of(&self.report.uri),
                role: self.role,
                settings: settings.clone(),
                graph,
                known,
                is_due,
                is_optional: self.report.uri.role == Role::Vocabulary,
                negotiation: self.negotiation.clone(),
                status: None,
                headers: Headers::default(),
            };
            let answer = source::of(self.role).fetch(self.session, &mut target).await;
            self.report.status = target.status;
            let Target { url, role, settings, graph, headers, .. } = target;
            location = match answer? {
                Answer::Redirect(location) => location,
                Answer::Alternates { iris, .. } => return Ok(End::Signpost(iris)),
                Answer::NotModified => {
                    return Ok(End::Found(Found::NotModified(url.into(), headers)));
                }
                Answer::Content(content) => {
                    let fetched =
                        Fetched { url, role, settings, graph, is_alias, headers, content: *content };
                    return Ok(End::Found(Found::Fetched(fetched.into())));
                }
            };
            let status = self.report.status.unwrap_or_default();
            self.report.redirects.push(Redirect { status, location: location.clone() });
            if self.report.redirects.len() > plan.limits.redirects {
                let message =
                    format!("more than {} redirects; see `limits.redirects`", plan.limits.redirects);
                return Err(Fault::failed("too many redirects", message));
            }
            asked.push(request);
        }
    }
}
