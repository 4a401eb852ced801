//! Dumps, and the VoID or DCAT descriptions that list them. One may come in pages, or from the disk.

use std::ops::ControlFlow;
use std::time::Duration;

use super::kind::{Fetch, Source};
use super::outcome::{Fault, Target, declared_gap};
use super::session::Session;
use super::{local, pages};
use crate::fetch::{Accept, Body, Request};
use crate::ledger::{LinkDepth, Listed, UriRecord};
use crate::plan::Plan;
use crate::revisit::Policy;
use crate::uri::is_local;

pub struct Dump;

impl Source for Dump {
    fn named_by<'a>(&self, plan: &'a Plan) -> &'a [String] {
        &plan.dumps
    }

    fn fetch<'a>(&self, session: &'a Session, target: &'a mut Target) -> Fetch<'a> {
        Box::pin(async move {
            if is_local(target.url.as_str()) {
                return local::fetch(session, target).await;
            }
            let max_size = session.plan.limits.dump_size;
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
            pages::read(session, target, file, content_type, gap).await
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

    fn interval(&self, uri: &UriRecord, usual: Duration, _: &Policy) -> Duration {
        if is_local(&uri.url) { local::interval(uri, usual) } else { usual }
    }
}
