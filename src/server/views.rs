//! The JSON behind the web page. Each route does a bounded amount of work.

use axum::extract::{Query, State};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde::{Deserialize, Serialize};

use super::data::Chosen;
use super::recent::Reading;
use super::{App, Problem, blocking};
use crate::home::Dataset;
use crate::prefixes::Prefixes;
use crate::report::{Index, Listing, Overview, Pattern, Resource, Search, Selection, Trace};

const USUAL_TRACE_LIMIT: usize = 500;
const MAX_TRACE_LIMIT: usize = 10_000;

pub fn routes() -> Router<App> {
    Router::new()
        .route("/api/prefixes", get(prefixes))
        .route("/api/overview", get(overview))
        .route("/api/resource", get(resource))
        .route("/api/search", get(search))
        .route("/api/trace", get(trace))
        .route("/api/uris", get(uris))
}

#[derive(Serialize)]
pub struct Datasets {
    /// The one that the routes at the root stand for. It need not exist.
    main: String,
    names: Vec<String>,
}

pub async fn datasets(State(app): State<App>) -> Result<Json<Datasets>, Problem> {
    blocking(move || {
        let names = app.crawler.owner().home().datasets()?.iter().map(ToString::to_string).collect();
        Ok(Json(Datasets { main: app.crawler.main_dataset().to_string(), names }))
    })
    .await
}

async fn prefixes(Chosen(dataset): Chosen) -> Result<Json<Prefixes>, Problem> {
    blocking(move || dataset.read_ledger(|ledger| Ok(Json(ledger.prefixes()?)))).await
}

async fn overview(State(app): State<App>, Chosen(dataset): Chosen) -> Result<Response, Problem> {
    let reading =
        app.overviews.wait(&dataset, |dataset, _| dataset.read_ledger(|ledger| Ok(Overview::of(ledger)?)));
    Ok(Json(reading.await?).into_response())
}

#[derive(Deserialize)]
struct ResourceQuery {
    uri: String,
    property: Option<String>,
    lang: Option<String>,
}

async fn resource(
    Chosen(dataset): Chosen,
    Query(query): Query<ResourceQuery>,
) -> Result<Json<Resource>, Problem> {
    blocking(move || {
        let ResourceQuery { uri, property, lang } = query;
        dataset.read_both(|snapshot, ledger| {
            Resource::of(snapshot, ledger, &uri, property.as_deref(), lang.as_deref().unwrap_or("en"))
                .map(Json)
        })
    })
    .await
}

async fn uris(Chosen(dataset): Chosen, Query(selection): Query<Selection>) -> Result<Json<Listing>, Problem> {
    blocking(move || {
        dataset.read_both(|snapshot, ledger| Listing::of(snapshot, ledger, &selection).map(Json))
    })
    .await
}

#[derive(Deserialize)]
struct SearchQuery {
    q: String,
    lang: Option<String>,
}

#[derive(Serialize)]
struct Found {
    #[serde(flatten)]
    search: Search,
    /// Whether asking again soon may find more.
    is_being_renewed: bool,
}

async fn search(
    State(app): State<App>,
    Chosen(dataset): Chosen,
    Query(SearchQuery { q, lang }): Query<SearchQuery>,
) -> Result<Json<Found>, Problem> {
    let Reading { last: index, is_being_renewed } = app.indexes.get(&dataset, build_index).await?;
    let search = move || {
        dataset.read_both(|snapshot, ledger| {
            Search::of(snapshot, ledger, index.as_deref(), &q, lang.as_deref().unwrap_or("en"))
        })
    };
    Ok(Json(Found { search: blocking(search).await?, is_being_renewed }))
}

fn build_index(dataset: &Dataset, is_wanted: &dyn Fn() -> bool) -> anyhow::Result<Index> {
    dataset.read_both(|snapshot, ledger| Index::build(snapshot, ledger, is_wanted))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TraceQuery {
    subject: Option<String>,
    predicate: Option<String>,
    object: Option<String>,
    limit: Option<usize>,
}

async fn trace(Chosen(dataset): Chosen, Query(query): Query<TraceQuery>) -> Result<Json<Trace>, Problem> {
    blocking(move || {
        let TraceQuery { subject, predicate, object, limit } = query;
        let limit = limit.unwrap_or(USUAL_TRACE_LIMIT).min(MAX_TRACE_LIMIT);
        dataset.read_both(|snapshot, ledger| {
            let prefixes = ledger.prefixes()?;
            let pattern =
                Pattern::parse(subject.as_deref(), predicate.as_deref(), object.as_deref(), &prefixes)?;
            Trace::of(snapshot, ledger, &pattern, limit).map(Json)
        })
    })
    .await
}
