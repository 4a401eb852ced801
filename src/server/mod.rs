//! The routes of `serve`.

mod access;
mod data;
mod history;
mod metrics;
mod page;
pub mod protocol;
mod recent;
#[cfg(test)]
mod tests;
mod views;

use std::sync::Arc;

pub use access::Access;
use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use protocol::Protocol;
use recent::Recent;
use tokio::net::TcpListener;

use crate::crawler::Crawler;
use crate::diagnostic::Diagnostic;
use crate::report::{Index, Overview};

#[derive(Clone)]
struct App {
    crawler: Arc<Crawler>,
    protocol: Protocol,
    overviews: Arc<Recent<Overview>>,
    indexes: Arc<Recent<Index>>,
    figures: Arc<Recent<metrics::Figures>>,
    last_overlay: Arc<history::LastOverlay>,
}

pub fn router(crawler: Arc<Crawler>, protocol: Protocol, access: Access) -> Router {
    let guarded = Router::new()
        .merge(data::routes())
        .nest("/datasets/{dataset}", data::routes())
        .route("/api/datasets", get(views::datasets))
        .route("/metrics", get(metrics::metrics));
    let open = page::routes().route("/health", get(health));
    access.apply(guarded, open).with_state(App {
        crawler,
        protocol,
        overviews: Arc::default(),
        indexes: Arc::default(),
        figures: Arc::default(),
        last_overlay: Arc::default(),
    })
}

pub async fn serve(listener: TcpListener, router: Router) -> std::io::Result<()> {
    // Results are streamed in parts, which Nagle's algorithm would delay.
    axum::serve(listener.tap_io(|stream| _ = stream.set_nodelay(true)), router).await
}

async fn health(State(app): State<App>) -> (StatusCode, &'static str) {
    if app.crawler.is_turning() {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "the scheduler is stuck\n")
    }
}

/// A refusal, as plain text.
struct Problem(StatusCode, String);

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}

impl From<anyhow::Error> for Problem {
    fn from(error: anyhow::Error) -> Self {
        if error.is::<Diagnostic>() {
            return Self(StatusCode::BAD_REQUEST, error.to_string());
        }
        if crate::crawler::is_transient(&error) {
            return Self(StatusCode::SERVICE_UNAVAILABLE, format!("{error:#}"));
        }
        tracing::error!("a request failed: {error:#}");
        Self(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}"))
    }
}

/// Runs work that reads the store or the ledger.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Problem> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(anyhow::Error::from)??)
}
