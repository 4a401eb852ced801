//! How far a feed or a paged collection has been read.

use serde::Serialize;

use crate::ledger::{Ledger, Progress, Result, Role, UriRecord};
use crate::terminal::{dated, grouped};
use crate::time::Timestamp;

#[derive(Debug, Serialize)]
pub struct FeedState {
    pub uri: String,
    pub kind: String,
    pub position: String,
    /// What is known to be unread.
    pub backlog: Option<String>,
    /// All that was published before this time has been read.
    pub caught_up_at: Option<Timestamp>,
    pub seconds_behind: Option<u64>,
    /// The entities, records or announced documents that a feed has now.
    pub entries: Option<u64>,
    pub warning: Option<String>,
}

impl FeedState {
    pub fn of(ledger: &Ledger, uri: &UriRecord) -> Result<Option<Self>> {
        let Some(document) = uri.document else { return Ok(None) };
        let Some(feed) = ledger.feed(document)? else { return Ok(None) };
        let Progress { kind, position, backlog, caught_up_at, warning, .. } = feed.progress;
        let caught_up_at = caught_up_at.map(Timestamp);
        Ok(Some(Self {
            uri: uri.iri.clone(),
            kind,
            position,
            backlog,
            caught_up_at,
            seconds_behind: caught_up_at.map(|time| Timestamp::now().since(time).as_secs()),
            entries: (uri.role == Role::Feed).then(|| ledger.count_entries(document)).transpose()?,
            warning,
        }))
    }

    pub fn all(ledger: &Ledger) -> Result<Vec<Self>> {
        let state = |id| ledger.uri(id)?.map_or(Ok(None), |uri| Self::of(ledger, &uri));
        ledger.feeds()?.into_iter().filter_map(|id| state(id).transpose()).collect()
    }

    pub fn facts(&self) -> impl Iterator<Item = (&'static str, String)> + use<> {
        let facts = [
            ("kind", Some(self.kind.clone())),
            ("entries", self.entries.map(grouped)),
            ("position", Some(self.position.clone())),
            ("caught up", Some(self.caught_up_at.map_or_else(|| "not yet".to_owned(), dated))),
            ("behind by", self.backlog.clone()),
            ("warning", self.warning.clone()),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }
}
