//! The files of the web page. They hold no data, so they need no token.

use std::sync::OnceLock;

use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

/// Nothing inline and nothing from elsewhere, so markup that slipped into the page could do nothing.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

struct Asset {
    name: &'static str,
    bytes: &'static [u8],
    etag: OnceLock<String>,
}

macro_rules! assets {
    ($($folder:expr => [$($name:literal),+ $(,)?]),+ $(,)?) => {
        [$($(Asset { name: $name, bytes: include_bytes!(concat!($folder, "/", $name)), etag: OnceLock::new() }),+),+]
    };
}

static ASSETS: [Asset; 27] = assets![
    "../../web/src" => [
        "index.html", "icon.svg", "base.css", "views.css", "editor.css", "changes.css",
        "api.js", "changes.js", "charts.js", "dom.js", "editor.js", "format.js", "lists.js", "main.js", "names.js",
        "neighbourhood.js", "overview.js", "query.js", "resource.js", "results.js", "routes.js", "search.js",
        "statements.js", "terms.js", "types.js",
    ],
    // Empty where build.rs could not fetch them.
    env!("OUT_DIR") => ["yasgui.js", "yasgui.css"],
];

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    ASSETS.iter().filter(|asset| !asset.bytes.is_empty()).fold(Router::new(), |router, asset| {
        let path =
            if asset.name == "index.html" { "/".to_owned() } else { format!("/assets/{}", asset.name) };
        router.route(&path, get(move |request: HeaderMap| async move { asset.respond(&request) }))
    })
}

impl Asset {
    fn respond(&'static self, request: &HeaderMap) -> Response {
        let etag = self.etag.get_or_init(|| format!("\"{}\"", &blake3::hash(self.bytes).to_hex()[..16]));
        let headers = [
            (header::CONTENT_TYPE, self.media_type()),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::REFERRER_POLICY, "no-referrer"),
            (header::CACHE_CONTROL, "no-cache"),
            (header::ETAG, etag),
        ];
        let known = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
        if known.is_some_and(|tags| tags.contains(etag.as_str())) {
            return (StatusCode::NOT_MODIFIED, headers).into_response();
        }
        (headers, self.bytes).into_response()
    }

    fn media_type(&self) -> &'static str {
        match self.name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        }
    }
}
