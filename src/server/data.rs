//! The routes of one dataset, which stand both at the root and under `/datasets/NAME`.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Query, RawPathParams, Request, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use axum::routing::{any, get};
use axum::{Json, Router};
use serde::Deserialize;

use super::history::{self, Data};
use super::protocol::{Reader, Source};
use super::{App, Problem, blocking, views};
use crate::home::Dataset;
use crate::ledger::Ledger;
use crate::plan::DatasetName;
use crate::prefixes::Prefixes;
use crate::report::{Explanation, Records, Status, TypeTable};
use crate::store::{Graphs, NoAliases};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/sparql", any(sparql))
        .route("/sparql/records", any(records))
        .route("/graphs", any(graphs))
        .route("/api/status", get(status))
        .route("/api/explain", get(explain))
        .route("/api/types", get(types))
        .merge(views::routes())
        .merge(history::routes())
}

/// The dataset that the path names, else the daemon's main one.
pub struct Chosen(pub Arc<Dataset>);

impl FromRequestParts<App> for Chosen {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Problem> {
        let not_found = |message| Problem(StatusCode::NOT_FOUND, message);
        let params = RawPathParams::from_request_parts(parts, app)
            .await
            .map_err(|error| not_found(error.body_text()))?;
        let name = match params.iter().find(|&(key, _)| key == "dataset") {
            Some((_, name)) => name.parse::<DatasetName>().map_err(|error| not_found(error.to_string()))?,
            None => app.crawler.main_dataset(),
        };
        let crawler = Arc::clone(&app.crawler);
        if let Some(dataset) = crawler.owner().open_dataset(&name) {
            return Ok(Self(dataset));
        }
        match blocking(move || crawler.owner().dataset(&name)).await {
            Err(Problem(StatusCode::BAD_REQUEST, message)) => Err(not_found(message)),
            dataset => dataset.map(Self),
        }
    }
}

struct RecordsOf(Arc<Dataset>);

impl Source for RecordsOf {
    fn prefixes(&self) -> anyhow::Result<Prefixes> {
        let mut prefixes = self.0.read_ledger(|ledger| Ok(ledger.prefixes()?))?;
        Records::add_prefixes(&mut prefixes);
        Ok(prefixes)
    }

    fn read(&self, read: Reader) -> anyhow::Result<()> {
        self.0.read_ledger(|ledger| read(&Records(ledger), &NoAliases))
    }
}

async fn sparql(State(app): State<App>, Chosen(dataset): Chosen, request: Request) -> Response {
    app.protocol.query(Data::now(&app, dataset), request).await
}

async fn records(State(app): State<App>, Chosen(dataset): Chosen, request: Request) -> Response {
    app.protocol.query(Arc::new(RecordsOf(dataset)), request).await
}

async fn graphs(State(app): State<App>, Chosen(dataset): Chosen, request: Request) -> Response {
    app.protocol.graph(Data::now(&app, dataset), request).await
}

async fn status(Chosen(dataset): Chosen) -> Result<Json<Status>, Problem> {
    blocking(move || dataset.read_ledger(|ledger| Ok(Json(Status::of(ledger, &dataset.name)?)))).await
}

#[derive(Deserialize)]
struct Subject {
    uri: String,
}

async fn explain(
    Chosen(dataset): Chosen,
    Query(Subject { uri }): Query<Subject>,
) -> Result<Json<Explanation>, Problem> {
    let explain = move |ledger: &Ledger, graphs: &dyn Graphs| {
        let mut explanation = Explanation::of(ledger, &uri)?;
        // The records are still worth having while a remote store is down.
        graphs.snapshot().map(|snapshot| explanation.add_referent(ledger, &*snapshot).ok()).ok();
        Ok(Json(explanation))
    };
    blocking(move || dataset.read_ledger(|ledger| explain(ledger, &*dataset.graphs))).await
}

async fn types(Chosen(dataset): Chosen) -> Result<Json<TypeTable>, Problem> {
    blocking(move || dataset.read_ledger(|ledger| Ok(Json(TypeTable::of(ledger)?)))).await
}
