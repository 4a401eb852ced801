//! Which visits skip their redirects, and what the others teach.

use super::patterns::{Evidence, Patterns, split};
use crate::crawler::catalogue::{Found, Report, Terms};
use crate::crawler::effect::{Context, Effect};
use crate::crawler::source::Fault;
use crate::ledger::{Result, Role, Shortcut, State, UriRecord};
use crate::plan::Plan;
use crate::publishers;

/// How a visit means to come to its document.
#[derive(Clone, Default)]
pub struct Route {
    /// An address to try before the URI itself.
    pub guess: Option<(Shortcut, String)>,
    /// The URL of the document that the URI has led to until now.
    earlier: Option<String>,
    /// Whether its folder's pattern may learn from it.
    is_a_witness: bool,
}

impl Route {
    /// Whether the outcome of a guess is the visit's, so that the URI itself need not be asked for.
    pub fn accepts(&self, shortcut: Shortcut, outcome: &std::result::Result<Found, Fault>) -> bool {
        match outcome {
            // Another URI has led to the address that the publisher itself names.
            Ok(Found::Fresh(_) | Found::NotModified(..)) if shortcut == Shortcut::Note => true,
            Ok(found) => self.vouches_for(found),
            Err(fault) => fault.is_a_postponement(),
        }
    }

    /// Whether what was found is known to be the URI's document, however the visit came to it.
    fn vouches_for(&self, found: &Found) -> bool {
        match found {
            Found::Fetched(fetched) => fetched.content.mentions_its_uri,
            Found::Fresh(url) | Found::NotModified(url, _) => self.earlier.as_ref() == Some(url),
        }
    }
}

pub struct Shortcuts(Patterns);

impl Shortcuts {
    pub fn new() -> Self {
        Self(Patterns::new())
    }

    pub fn route(
        &mut self,
        cx: &Context,
        uri: &UriRecord,
        role: Role,
        terms: &Terms,
        plan: &Plan,
    ) -> Result<Route> {
        if !(role.is_look_up() || (role == Role::Resource && plan.wrapper_for(&uri.iri).is_none())) {
            return Ok(Route::default());
        }
        let noted = publishers::address_of(&uri.url).filter(|_| plan.publishers);
        let is_a_witness = noted.is_none() && plan.fetch.shortcuts;
        let earlier = match uri.redirects.is_empty() {
            true => uri.document.map(|_| uri.url.clone()),
            false => cx.ledger.document_of(uri)?.map(|document| document.url),
        };
        // One that failed, led elsewhere or was made due out of its turn shows its own way.
        let follows_suit = |address: &String| match uri.state {
            State::Queued => uri.fetched_at.is_none(),
            State::Stored => uri.next_visit.is_some() && earlier.as_ref() == Some(address),
            State::Failed | State::Gone | State::Blocked => false,
        };
        let predicted = (is_a_witness && !terms.is_refresh).then(|| self.0.predict(&uri.url)).flatten();
        let predicted = predicted.filter(follows_suit).filter(|_| !self.0.is_to_be_checked(&uri.url, cx.now));
        let guess = noted.map(|it| (Shortcut::Note, it)).or(predicted.map(|it| (Shortcut::Pattern, it)));
        Ok(Route { guess, earlier, is_a_witness })
    }

    /// Learns from a visit, and has the guesses of a pattern that has failed visited again.
    pub fn observe(&mut self, cx: &Context, route: &Route, report: &Report) {
        let (uri, address) = (&report.uri, report.url.as_ref().map_or("", |url| url.as_str()));
        let predicted = self.0.predict(&uri.url);
        let is_as_predicted = predicted.as_deref() == Some(address);
        let guessed = route.guess.as_ref().map(|(_, address)| address);
        let evidence = match &report.outcome {
            _ if !route.is_a_witness => return,
            Ok(_) if report.redirects.first().is_some_and(|hop| hop.shortcut == Some(Shortcut::Pattern)) => {
                Evidence::GuessCounted
            }
            Ok(_) if guessed.is_some() && !is_as_predicted => Evidence::GuessMissed,
            // An exception that was known already is no surprise.
            Ok(_) if predicted.is_some() && !is_as_predicted && route.earlier.as_deref() == Some(address) => {
                return;
            }
            Ok(found) => Evidence::Walked { address, is_about_it: route.vouches_for(found) },
            Err(Fault::Missing(_) | Fault::Gone(_)) if is_as_predicted => {
                Evidence::Walked { address, is_about_it: false }
            }
            Err(_) => return,
        };
        let has_outlived_its_pattern =
            matches!(evidence, Evidence::GuessCounted) && predicted.as_ref() != guessed;
        if (self.0.observe(&uri.url, &evidence, cx.now) || has_outlived_its_pattern)
            && let Some((folder, _)) = split(&uri.url)
        {
            tracing::info!(folder, "its redirects have changed, so what was guessed is checked again");
            cx.emit(Effect::PatternFailed { host: uri.host, folder: folder.to_owned() });
        }
    }
}
