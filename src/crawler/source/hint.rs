//! Advice on a URL that is the start of something larger than its plan takes it for.

use super::outcome::{Answer, Content, Fault, Target};
use crate::extract::feed::{self, Format, ldes};
use crate::fetch::{Body, Response};
use crate::ledger::Role;
use crate::paging::leads_to_next_page;

/// A body on the disk is looked at only up to this size.
const SMALL_FILE: usize = 1 << 20;

/// The rest of a sentence that starts with the URL.
pub fn hint(target: &Target, answer: &Result<Answer, Fault>) -> Option<&'static str> {
    match answer {
        _ if target.role.is_look_up() => None,
        Ok(Answer::Content(content)) => target.hint.or_else(|| on_content(content, target.role)),
        _ => target.hint,
    }
}

pub fn on_response(response: &Response) -> Option<&'static str> {
    let is_at_hand = matches!(response.body, Body::Memory(_)) || response.body.size() <= SMALL_FILE;
    Some(match feed::recognise(&is_at_hand.then(|| response.body.load())?.ok()?)? {
        Format::ActivityStreams => "is an activity stream; list it under `feeds` to fetch what it announces",
        Format::OaiPmh => "is an OAI-PMH repository; list it under `feeds` to harvest all of its records",
    })
}

fn on_content(content: &Content, role: Role) -> Option<&'static str> {
    let counts = &content.edition.as_ref().filter(|_| content.progress.is_none())?.counts;
    if counts.properties().any(ldes::marks_a_stream) {
        Some("is an event stream; list it under `feeds` to keep the latest version of each entity")
    } else {
        let advice = "has more pages; list its URL under `dumps` to read them all";
        (role == Role::Resource && counts.properties().any(leads_to_next_page)).then_some(advice)
    }
}
