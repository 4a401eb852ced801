//! SPARQL endpoints, harvested page by page.

use http::StatusCode;
use parking_lot::Mutex;

use super::kind::{Fetch, Source};
use super::outcome::{Answer, Fault, Target};
use super::session::Session;
use crate::extract::ExtractError;
use crate::fetch::endpoint::{self, HarvestError};
use crate::ledger::{LinkDepth, Listed};
use crate::plan::Plan;

pub struct Endpoint;

impl Source for Endpoint {
    fn named_by<'a>(&self, plan: &'a Plan) -> &'a [String] {
        &plan.endpoints
    }

    fn fetch<'a>(&self, session: &'a Session, target: &'a mut Target) -> Fetch<'a> {
        Box::pin(async move {
            let (mut collector, page_size) =
                (session.collectors(target)(), session.plan.limits.document_size);
            let sink = &mut |triple| collector.push(triple);
            let harvest = endpoint::harvest(&session.fetcher, &target.url, page_size, sink).await;
            let skipped = harvest
                .map_err(|error| match error {
                    HarvestError::Fetch(error) => error.into(),
                    HarvestError::Status(status @ StatusCode::FORBIDDEN) => {
                        Fault::of_answer_to(&session.plan, status)
                    }
                    HarvestError::Sink(error) => ExtractError::Io(error).into(),
                    error => Fault::failed(error.cause(), &error),
                })?
                .skipped;
            target.status = Some(StatusCode::OK.as_u16());
            // It asks for no context, so it runs once.
            let collector = Mutex::new(Some(collector));
            let finish = move |_: &_| {
                let content = collector.lock().take().map(|collector| collector.finish()).transpose();
                let mut content = content.map_err(ExtractError::Io)?.unwrap_or_default();
                content.add_errors(skipped, None);
                content.listing.clear();
                Ok(Answer::Content(content.into()))
            };
            session.parse(None, finish).await
        })
    }

    fn go_on(&self, _: u32, listing: &mut Vec<Listed>, _: &dyn Fn(&str) -> bool) -> LinkDepth {
        listing.clear();
        LinkDepth::Seed
    }
}
