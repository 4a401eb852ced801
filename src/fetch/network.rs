//! What all the fetchers of a process share.

use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::HeaderMap;
use url::Url;

use super::{FetchError, Hosts};
use crate::memory::Budget;

/// Carries one request to its host.
pub trait Transport: Send + Sync {
    /// Resolves once the response's head has arrived. `connections` is the host's limit.
    fn get<'a>(
        &'a self,
        url: &'a Url,
        headers: HeaderMap,
        connections: usize,
    ) -> BoxFuture<'a, Result<reqwest::Response, FetchError>>;
}

#[derive(Clone)]
pub struct Network {
    pub hosts: Arc<Hosts>,
    /// For the bodies in flight. One that finds no room goes to a file in `scratch`.
    pub memory: Budget,
    pub scratch: PathBuf,
    /// `None` gives each fetcher an HTTP client by its settings.
    pub transport: Option<Arc<dyn Transport>>,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            hosts: Arc::default(),
            memory: Budget::new(64 << 20),
            scratch: std::env::temp_dir(),
            transport: None,
        }
    }
}
