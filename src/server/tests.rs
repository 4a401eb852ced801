//! The page and its views, over HTTP, after a real crawl of a small web.

use std::fs;
use std::time::Duration;

use reqwest::header;
use serde_json::{Value, json};
use tempfile::TempDir;
use wiremock::matchers::path;
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::*;
use crate::crawler::{Endings, Lifetime, Plans};
use crate::home::control::{Amendment, Forgotten};
use crate::home::{Home, Owner};
use crate::plan::Plan;

const TOKEN: &str = "open-sesame";
const ADA: (&str, &str) = (
    "ada",
    r#":ada rdfs:label "Ada Lovelace"@en, "Ада Лавлейс"@ru ; :knows :bob, :gone ; :born "1815-13-45"^^xsd:date ."#,
);
const BOB: (&str, &str) = ("bob", r#":bob foaf:name "Bob of Köln" . :ada :knows :bob ."#);

struct Site {
    web: MockServer,
    crawler: Arc<Crawler>,
    endings: Endings,
    origin: String,
    client: reqwest::Client,
    folder: TempDir,
}

impl Site {
    /// Crawls from `:ada`, one link deep. In the documents, `:` is the web's root.
    async fn of(documents: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        let owner = Owner::acquire(&Home::new(folder.path().join("store")), "test").unwrap();
        let lifetime = Lifetime::OnePass { refresh: true };
        let (crawler, endings) =
            Crawler::new(owner, tokio::runtime::Handle::current(), lifetime, crate::crawler::DEFAULT_MEMORY)
                .unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let access = Access::new(address, Some(TOKEN), &[], &[]).unwrap();
        let protocol = Protocol::new(Duration::from_secs(60), 2, bytesize::ByteSize::mib(64));
        tokio::spawn(serve(listener, router(Arc::clone(&crawler), protocol, access)));
        crate::fetch::install_tls_provider();
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let web = MockServer::start().await;
        let mut site = Self { web, crawler, endings, origin: format!("http://{address}"), client, folder };
        site.crawl(documents).await;
        site
    }

    async fn crawl(&mut self, documents: &[(&str, &str)]) {
        self.web.reset().await;
        let root = self.iri("");
        let prefixes = crate::prefixes::Prefixes::default();
        let prologue: String = prefixes
            .iter()
            .chain([("", &*root)])
            .map(|(name, iri)| format!("PREFIX {name}: <{iri}>\n"))
            .collect();
        for (name, turtle) in documents {
            let answer =
                ResponseTemplate::new(200).set_body_raw(format!("{prologue}{turtle}"), "text/turtle");
            Mock::given(path(format!("/{name}"))).respond_with(answer).mount(&self.web).await;
        }
        let file = self.folder.path().join("people.yaml");
        let plan = json!({
            "prefixes": {"ex": root},
            "seeds": ["ex:ada"],
            "follow": {"depth": 1, "predicates": ["ex:knows"]},
            "politeness": {"delay": "0s"},
            "types": {"discover": false},
        });
        fs::write(&file, plan.to_string()).unwrap();
        self.crawler.run(Plans::new(vec![Plan::load(&file).unwrap()]).unwrap()).unwrap();
        self.endings.recv().await.unwrap().unwrap();
    }

    fn iri(&self, name: &str) -> String {
        format!("{}/{name}", self.web.uri())
    }

    fn request(&self, route: &str) -> reqwest::RequestBuilder {
        self.client.get(format!("{}{route}", self.origin))
    }

    async fn answer(&self, route: &str) -> (StatusCode, String) {
        let response = self.request(route).bearer_auth(TOKEN).send().await.unwrap();
        (response.status(), response.text().await.unwrap())
    }

    async fn json(&self, route: &str) -> Value {
        let (status, text) = self.answer(route).await;
        assert_eq!(status, StatusCode::OK, "{route}: {text}");
        serde_json::from_str(&text).unwrap()
    }

    /// For views that may lag behind the store.
    async fn json_once(&self, route: &str, is_ready: impl Fn(&Value) -> bool) -> Value {
        for _ in 0..600 {
            let view = self.json(route).await;
            if is_ready(&view) {
                return view;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        panic!("{route} stayed at {}", self.json(route).await);
    }

    async fn hits(&self, text: &str) -> Value {
        let mut found =
            self.json_once(&format!("/api/search?q={text}"), |view| view["index"] == "complete").await;
        found["hits"].take()
    }
}

fn column(rows: &Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

#[tokio::test]
async fn the_page_needs_no_token_and_the_data_does() {
    let site = Site::of(&[ADA]).await;
    let page = site.request("/").send().await.unwrap();
    let policy = page.headers()[header::CONTENT_SECURITY_POLICY].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
    let again = site.request("/").header(header::IF_NONE_MATCH, &page.headers()[header::ETAG]);
    assert_eq!(again.send().await.unwrap().status(), StatusCode::NOT_MODIFIED);

    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/web/src")).unwrap() {
        let file = entry.unwrap().path();
        let route = match file.extension().and_then(|extension| extension.to_str()) {
            Some("js" | "css" | "svg") => format!("/assets/{}", file.file_name().unwrap().display()),
            Some("html") => "/".to_owned(),
            _ => continue,
        };
        let served = site.request(&route).send().await.unwrap().text().await.unwrap();
        assert!(served == fs::read_to_string(file).unwrap(), "{route} is not in the binary");
    }
    for view in ["datasets", "prefixes", "overview", "resource?uri=ex:ada", "search?q=ada", "trace"] {
        let refused = site.request(&format!("/api/{view}")).send().await.unwrap();
        assert_eq!(refused.status(), StatusCode::UNAUTHORIZED, "{view}");
    }
}

#[tokio::test]
async fn the_overview_follows_the_crawl() {
    let mut site = Site::of(&[ADA]).await;
    assert_eq!(site.json("/api/datasets").await, json!({"main": "default", "names": ["default"]}));
    assert_eq!(site.json("/api/prefixes").await["ex"], site.iri(""));
    let overview = site.json("/api/overview").await;
    assert_eq!(["documents", "triples", "rejected", "failed"].map(|key| &overview[key]), [1, 4, 1, 2]);
    assert_eq!(column(&overview["growth"], "triples"), json!([0, 4]));
    assert_eq!(column(&overview["failures"], "count"), json!([2]));
    assert_eq!(overview["first_graphs"], json!([site.iri("ada")]));

    site.crawl(&[ADA, BOB]).await;
    let overview = site.json_once("/datasets/default/api/overview", |view| view["documents"] == 2).await;
    assert_eq!(column(&overview["hosts"], "stored"), json!([2]));
}

#[tokio::test]
async fn a_resource_has_its_links_sources_and_quarantine() {
    let site = Site::of(&[ADA, BOB]).await;
    let ada = site.json("/api/resource?uri=ex:ada&lang=ru-KZ").await;
    assert_eq!([&ada["label"], &ada["record"]["state"]], ["Ада Лавлейс", "stored"]);
    assert_eq!(ada["labels"], json!({site.iri("bob"): "Bob of Köln"}));
    let knows_bob = &ada["outgoing"]["properties"][0]["values"][0];
    assert_eq!(knows_bob["term"], json!({"type": "uri", "value": site.iri("bob")}));
    assert_eq!(column(&knows_bob["sources"], "graph"), json!([site.iri("ada"), site.iri("bob")]));
    assert_eq!(knows_bob["sources"][0]["last_seen"], ada["record"]["fetched_at"]);
    assert_eq!(
        [&ada["findings"][0]["verdict"], &ada["findings"][0]["term"]["value"]],
        ["quarantined", "1815-13-45"]
    );

    let gone = site.json("/api/resource?uri=ex:gone&lang=fr").await;
    assert_eq!(gone["record"]["status"], 404);
    assert_eq!(column(&gone["incoming"]["properties"], "property"), json!([site.iri("knows")]));
    assert_eq!(gone["labels"], json!({site.iri("ada"): "Ada Lovelace"}));
}

#[tokio::test]
async fn the_view_of_a_hub_is_bounded() {
    let mut turtle: String =
        (0..2500).map(|n| format!(":ada :likes :n{n} . :n{n} :likes :ada .\n")).collect();
    turtle += &format!(":ada rdfs:label 'Ada' . :n0 :says '{}' .", "é".repeat(10_000));
    let site = Site::of(&[("ada", &turtle)]).await;
    let hub = site.json("/api/resource?uri=ex:ada").await;
    let likes = site.json("/api/resource?uri=ex:ada&property=ex:likes").await;
    assert_eq!(hub["label"], "Ada");
    for side in ["outgoing", "incoming"] {
        let shown = |view: &Value| view[side]["properties"][0]["values"].as_array().unwrap().len();
        assert_eq!((shown(&hub), shown(&likes), &hub[side]["truncated"]), (20, 500, &json!(true)));
    }
    let says = site.json("/api/resource?uri=ex:n0&property=ex:says").await;
    let term = &says["outgoing"]["properties"][0]["values"][0]["term"];
    assert_eq!((&term["value"], &term["truncated"]), (&json!("é".repeat(2000)), &json!(true)));
    let trace = site.json("/api/trace?predicate=ex:likes&limit=3").await;
    assert_eq!((trace["statements"].as_array().unwrap().len(), &trace["truncated"]), (3, &json!(true)));
}

#[tokio::test]
async fn search_finds_labels_and_uris_but_not_what_was_forgotten() {
    let site = Site::of(&[ADA, BOB]).await;
    let bob = json!([{"uri": site.iri("bob"), "label": "Bob of Köln"}]);
    for text in ["KOLN", "ex:bob", "/bo"] {
        assert_eq!(site.hits(text).await, bob, "{text}");
    }
    assert_eq!(column(&site.hits("лавлейс").await, "uri"), json!([site.iri("ada")]));
    assert_eq!(site.hits("ex:gone").await, json!([{"uri": site.iri("gone"), "label": null}]));
    assert_eq!(site.hits("ex:nobody").await, json!([]));

    let what = Forgotten::Uri(site.iri("bob"));
    let (crawler, forget) =
        (Arc::clone(&site.crawler), Amendment::Forget { dataset: "default".into(), what });
    tokio::task::spawn_blocking(move || crate::crawler::amend(crawler.owner(), forget))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(site.hits("KOLN").await, json!([]));
}

#[tokio::test]
async fn search_catches_up_with_the_crawl() {
    let mut site = Site::of(&[ADA]).await;
    assert_eq!(site.hits("bob").await, json!([]));
    site.crawl(&[ADA, BOB]).await;
    let found = site.json_once("/api/search?q=bob", |view| view["hits"] != json!([])).await;
    assert_eq!(column(&found["hits"], "uri"), json!([site.iri("bob")]));
}

#[tokio::test]
async fn a_trace_takes_a_pattern() {
    let site =
        Site::of(&[("ada", ":ada :age '036'^^xsd:int ; :town 'London'@en ; :born 'x'^^xsd:date .")]).await;
    let all = site.json("/api/trace?subject=ex:ada").await;
    assert_eq!(all["statements"][1]["triple"], format!(r#"<{0}ada> <{0}town> "London"@en ."#, site.iri("")));
    assert_eq!(all["quarantined"][0]["source"], all["statements"][0]["sources"][0]);

    for (pattern, statements) in [
        ("subject=ex:ada&object=London", json!([all["statements"][1]])),
        ("object=36", json!([all["statements"][0]])),
        ("subject=ex:ada&predicate=ex:age&object=35", json!([])),
    ] {
        let expected = json!({"statements": statements, "quarantined": [], "truncated": false});
        assert_eq!(site.json(&format!("/api/trace?{pattern}")).await, expected, "{pattern}");
    }
}

#[tokio::test]
async fn a_bad_request_says_why() {
    let site = Site::of(&[ADA]).await;
    for (route, status, message) in [
        ("/api/resource?uri=no name", 400, "`no name` is not an IRI"),
        ("/api/resource", 400, "missing field `uri`"),
        ("/api/trace?subjet=ex:ada", 400, "unknown field `subjet`"),
        ("/datasets/other/api/search?q=ada", 404, "no dataset named `other`"),
    ] {
        let answer = site.answer(route).await;
        assert!(answer.0 == status && answer.1.contains(message), "{route}: {answer:?}");
    }
}
