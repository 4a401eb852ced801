//! The routes of the history, and the earlier states that `as-of` asks for.

use std::num::NonZeroUsize;
use std::sync::{Arc, Weak};

use axum::extract::{Query, State};
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use parking_lot::Mutex;
use serde::Deserialize;

use super::data::Chosen;
use super::protocol::{Reader, Source};
use super::{App, Problem, blocking};
use crate::history::{Past, Point, Published, Span, parse_cursor, parse_time};
use crate::home::Dataset;
use crate::ledger::Cursor;
use crate::prefixes::Prefixes;
use crate::report::{ChangeFormat, Changes, RecentChanges};
use crate::spool::Scratch;
use crate::store::Overlay;
use crate::time::Timestamp;

pub fn routes() -> Router<App> {
    Router::new().route("/api/changes", get(changes)).route("/api/recent-changes", get(recent))
}

/// The overlay that was made last, since whoever asks about one time mostly asks again.
#[derive(Default)]
pub struct LastOverlay(Mutex<Option<(Purpose, Arc<Overlay>)>>);

struct Purpose {
    dataset: Weak<Dataset>,
    cursor: Cursor,
    version: u64,
}

impl LastOverlay {
    fn of(&self, dataset: &Arc<Dataset>, past: &Past) -> anyhow::Result<Arc<Overlay>> {
        // Read after the snapshot was taken, so an overlay of this version knows all that the snapshot holds.
        let version = past.ledger.history_extent()?.unwrap_or_default().version;
        let (dataset, cursor) = (Arc::downgrade(dataset), past.cursor);
        // One is made at a time, which bounds their memory.
        let mut last = self.0.lock();
        last.take_if(|(it, _)| !it.dataset.ptr_eq(&dataset) || (it.cursor, it.version) != (cursor, version));
        let (_, overlay) = match &mut *last {
            Some(last) => last,
            none => none.insert((Purpose { dataset, cursor, version }, Arc::new(past.overlay()?))),
        };
        Ok(Arc::clone(overlay))
    }
}

/// A dataset, as it is or as it was.
pub struct Data {
    dataset: Arc<Dataset>,
    last_overlay: Arc<LastOverlay>,
    time: Option<Timestamp>,
}

impl Data {
    pub fn now(app: &App, dataset: Arc<Dataset>) -> Arc<Self> {
        Arc::new(Self { dataset, last_overlay: Arc::clone(&app.last_overlay), time: None })
    }

    fn read_past(
        &self,
        time: Timestamp,
        read: impl FnOnce(&Past) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.dataset.read_ledger(|ledger| {
            let (cursor, scratch) = (Point::at(ledger, time)?.cursor, &scratch(&self.dataset));
            read(&Past { present: &*self.dataset.graphs.snapshot()?, ledger, cursor, scratch })
        })
    }
}

impl Source for Data {
    fn prefixes(&self) -> anyhow::Result<Prefixes> {
        self.dataset.read_ledger(|ledger| Ok(ledger.prefixes()?))
    }

    fn read(&self, read: Reader) -> anyhow::Result<()> {
        let Some(time) = self.time else {
            return self.dataset.read_both(|snapshot, ledger| read(snapshot, ledger));
        };
        self.read_past(time, |past| {
            read(&self.last_overlay.of(&self.dataset, past)?.over(past.present)?, past.ledger)
        })
    }

    fn read_published(&self, read: Reader) -> anyhow::Result<()> {
        match self.time {
            Some(time) => self.read_past(time, |past| read(past, past.ledger)),
            None => {
                self.dataset.read_both(|snapshot, ledger| read(&Published::new(snapshot, ledger), ledger))
            }
        }
    }

    fn as_of(&self, time: Timestamp) -> Option<Arc<dyn Source>> {
        let (dataset, last_overlay) = (Arc::clone(&self.dataset), Arc::clone(&self.last_overlay));
        Some(Arc::new(Self { dataset, last_overlay, time: Some(time) }))
    }
}

fn scratch(dataset: &Dataset) -> Scratch {
    Scratch::for_reading(dataset.scratch())
}

/// Forms send empty values for fields that were not filled in.
fn given(value: &Option<String>) -> Option<&str> {
    value.as_deref().filter(|value| !value.is_empty())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangesQuery {
    uri: Option<String>,
    since: Option<String>,
    after: Option<String>,
    limit: Option<NonZeroUsize>,
}

async fn changes(
    State(app): State<App>,
    Chosen(dataset): Chosen,
    Query(query): Query<ChangesQuery>,
) -> Response {
    let write = move |out: &mut dyn std::io::Write| {
        let since = given(&query.since).map(|text| parse_time(text, Timestamp::now())).transpose()?;
        let after = given(&query.after).map(parse_cursor).transpose()?;
        dataset.read_ledger(|ledger| {
            let changes =
                Changes { span: Span::of(ledger, since, after, query.limit)?, uri: given(&query.uri) };
            let snapshot = dataset.graphs.snapshot()?;
            changes.write(ChangeFormat::Json, (&*snapshot, ledger), &scratch(&dataset), out).map(drop)
        })
    };
    app.protocol.stream("application/json", write).await
}

#[derive(Deserialize)]
struct RecentQuery {
    uri: Option<String>,
    last: Option<Cursor>,
    lang: Option<String>,
}

async fn recent(
    Chosen(dataset): Chosen,
    Query(query): Query<RecentQuery>,
) -> Result<Json<RecentChanges>, Problem> {
    blocking(move || {
        let (uri, language) = (given(&query.uri), given(&query.lang).unwrap_or("en"));
        dataset.read_both(|snapshot, ledger| {
            RecentChanges::of((snapshot, ledger), &scratch(&dataset), uri, query.last, language).map(Json)
        })
    })
    .await
}
