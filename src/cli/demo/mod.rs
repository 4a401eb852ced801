//! `demo`: a small invented web on loopback, crawled through the real pipeline and then queried.

use std::io::Write;
use std::path::PathBuf;

use axum::Router;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;

use super::args::{Data, Output};
use super::{crawl, inspect, query};
use crate::crawler::Plans;
use crate::plan::Plan;

const PLAN: &str = include_str!("plan.yaml");

const DOCUMENTS: [(&str, &str, &str); 5] = [
    ("vocabulary", "text/turtle", include_str!("web/vocabulary.ttl")),
    ("data/Orrin", "text/turtle", include_str!("web/orrin.ttl")),
    ("data/Saltmere", "text/turtle", include_str!("web/saltmere.ttl")),
    ("data/Highwater", "application/ld+json", include_str!("web/highwater.jsonld")),
    ("data/Fennick", "text/turtle", include_str!("web/fennick.ttl")),
];

const QUERY: &str = "\
SELECT ?town ?population ?latitude {
  place:Orrin v:town ?place .
  GRAPH ?place { ?place rdfs:label ?town ; v:population ?population ; v:position [ v:latitude ?latitude ] }
} ORDER BY DESC(?population)";

pub fn run(store: Option<PathBuf>, out: &mut dyn Write) -> anyhow::Result<()> {
    let runtime = super::runtime()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let origin = format!("http://{}", listener.local_addr()?);
    runtime.spawn(axum::serve(listener, web()).into_future());

    let folder = tempfile::tempdir()?;
    let plan_file = folder.path().join("demo.yaml");
    let plan = PLAN.replace("ORIGIN", &origin);
    std::fs::write(&plan_file, &plan)?;
    let is_kept = store.is_some();
    let data = Data { store: store.unwrap_or_else(|| folder.path().join("store")), ..Data::default() };

    writeln!(
        out,
        "An invented island has its Linked Data at {origin}. This plan crawls it:\n\n{}",
        indented(&plan)
    )?;
    writeln!(out, "$ ldcrawl crawl demo.yaml")?;
    out.flush()?;
    let summary = crawl::crawl(
        Plans::new(vec![Plan::load(&plan_file)?])?,
        &data,
        false,
        crate::crawler::DEFAULT_MEMORY,
    );
    writeln!(out, "{summary:#}")?;
    summary.into_result()?;

    writeln!(out, "$ ldcrawl query '{QUERY}'")?;
    query::answer(QUERY, &data, &Default::default(), Default::default(), Default::default(), out)?;
    writeln!(out, "\n$ ldcrawl explain place:Saltmere")?;
    inspect::explain("place:Saltmere", &data, Output { json: false }, out)?;
    if is_kept {
        writeln!(out, "\nNext: ldcrawl types{}", data.flags(&data.name()))?;
    } else {
        writeln!(out, "\nNext, real data: ldcrawl crawl http://dbpedia.org/resource/Kazakhstan")?;
    }
    Ok(())
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

fn web() -> Router {
    let see_other =
        async |Path(name): Path<String>| match DOCUMENTS.iter().find(|d| d.0 == format!("data/{name}")) {
            Some((path, ..)) => Redirect::to(&format!("/{path}")).into_response(),
            None => StatusCode::NOT_FOUND.into_response(),
        };
    Router::new().route("/place/{name}", get(see_other)).route("/{*path}", get(document))
}

async fn document(Path(path): Path<String>) -> Response {
    match DOCUMENTS.iter().find(|document| document.0 == path) {
        Some(&(_, media_type, body)) => {
            ([(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "max-age=3600")], body)
                .into_response()
        }
        None => StatusCode::NOT_FOUND.into_response(),
    }
}
