//! Sitemaps and their indexes, whose pages become seeds.

use std::ops::ControlFlow;

use super::contexts::as_document;
use super::kind::{Fetch, Source};
use super::outcome::{Answer, Content, Target};
use super::session::Session;
use crate::extract::sitemap;
use crate::fetch::{Accept, Request};
use crate::ledger::{LinkDepth, Listed};
use crate::plan::Plan;

const MAX_NESTING: u32 = 5;

pub struct Sitemap;

impl Source for Sitemap {
    fn named_by<'a>(&self, plan: &'a Plan) -> &'a [String] {
        &plan.sitemaps
    }

    fn fetch<'a>(&self, session: &'a Session, target: &'a mut Target) -> Fetch<'a> {
        Box::pin(async move {
            let (base, max_size) = (target.base.clone(), session.plan.limits.document_size);
            let response =
                match session.get(target, Request::new(target.url.clone(), Accept::Any, max_size)).await? {
                    ControlFlow::Break(answer) => return Ok(answer),
                    ControlFlow::Continue(response) => response,
                };
            let size = response.body.size();
            let read = move |_: &_| {
                as_document(&response, &base, max_size, |document| {
                    let sitemap = sitemap::parse(document.body, document.base, max_size)?;
                    let pages = sitemap.pages.into_iter().map(|entry| listed(entry, false));
                    let listing =
                        pages.chain(sitemap.sitemaps.into_iter().map(|entry| listed(entry, true))).collect();
                    let digest = blake3::hash(document.body).to_string();
                    let mut content = Content { digest, listing, ..Content::default() };
                    content.add_errors(sitemap.bad_entries, sitemap.first_error);
                    Ok(Answer::Content(content.into()))
                })
            };
            session.parse(Some(size), read).await
        })
    }

    fn go_on(&self, depth: u32, listing: &mut Vec<Listed>, _: &dyn Fn(&str) -> bool) -> LinkDepth {
        listing.retain(|entry| !entry.is_source || depth < MAX_NESTING);
        LinkDepth::Unfollowed
    }
}

fn listed(entry: sitemap::Entry, is_source: bool) -> Listed {
    Listed { iri: entry.uri, is_source, modified_at: entry.modified.map(|time| time.0), is_superseded: false }
}
