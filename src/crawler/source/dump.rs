//! Dumps, and the VoID or DCAT descriptions that list them.

use std::io::Seek;
use std::ops::ControlFlow;

use super::kind::{Fetch, Source};
use super::outcome::{Answer, Fault, Target, declared_gap};
use super::session::Session;
use crate::extract::{ExtractError, dump};
use crate::fetch::{Accept, Body, Request};
use crate::ledger::{LinkDepth, Listed};
use crate::plan::Plan;

pub struct Dump;

impl Source for Dump {
    fn named_by<'a>(&self, plan: &'a Plan) -> &'a [String] {
        &plan.dumps
    }

    fn fetch<'a>(&self, session: &'a Session, target: &'a mut Target) -> Fetch<'a> {
        Box::pin(async move {
            let (base, max_size) = (target.base.clone(), session.plan.limits.dump_size);
            let request =
                Request { is_bulk: true, ..Request::new(target.url.clone(), Accept::Rdf, max_size) };
            let response = match session.get(target, request).await? {
                ControlFlow::Break(answer) => return Ok(answer),
                ControlFlow::Continue(response) => response,
            };
            let content_type = response.header("content-type").map(str::to_owned);
            let gap = declared_gap(&response);
            let Body::File(file) = response.body else {
                return Err(Fault::failed("no data", "the dump is empty"));
            };
            let new_collector = session.collectors(target);
            let read = move |contexts: &_| {
                let mut collector = new_collector();
                (&file).rewind().map_err(ExtractError::Io)?;
                let sink = &mut |triple| collector.push(triple);
                let report = dump::read(&file, &base, content_type.as_deref(), max_size, contexts, sink)?;
                let mut content = collector.finish().map_err(ExtractError::Io)?;
                content.add_errors(report.syntax_errors, report.first_error);
                content.add_gap(gap.clone().or(report.gap));
                content.may_be_an_error_page = report.is_page;
                Ok(Answer::Content(content.into()))
            };
            session.parse(None, read).await
        })
    }

    /// A listed dump lists no others in turn. A dump's links are followed, and those of a mere description are not.
    fn go_on(&self, depth: u32, listing: &mut Vec<Listed>, is_own: &dyn Fn(&str) -> bool) -> LinkDepth {
        let lists_itself = listing.iter().any(|entry| !entry.is_superseded && is_own(&entry.iri));
        listing.retain(|entry| depth == 0 && !is_own(&entry.iri));
        if lists_itself || listing.iter().all(|entry| entry.is_superseded) {
            LinkDepth::Seed
        } else {
            LinkDepth::Unfollowed
        }
    }

    fn lists_its_parts(&self) -> bool {
        true
    }
}
