mod mock;
mod writing;

use std::net::TcpListener;

use wiremock::matchers::{any, header};
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::*;
use crate::servers::{Oxigraph, Virtuoso};
use crate::store::conformance::{CHECKS, contents, numbered, sorted};
use crate::store::testing::{answers, iri, replace, turtle};

const NO_ROWS: &str = r#"{"head": {"vars": ["g", "name"]}, "results": {"bindings": []}}"#;

fn password(user: &str, password: &str) -> Credentials {
    Credentials::Password { user: user.into(), password: password.into() }
}

/// Asks a mock server whether it has a graph.
async fn ask(mocks: impl IntoIterator<Item = Mock>, credentials: Credentials) -> Result<bool> {
    let server = MockServer::start().await;
    for mock in mocks {
        server.register(mock).await;
    }
    let url = format!("{}/sparql?key=hunter2", server.uri());
    let ask =
        move || Remote::connect(&url, &url, "default", credentials)?.snapshot()?.has_graph(iri("g").as_ref());
    tokio::task::spawn_blocking(ask).await.unwrap()
}

#[tokio::test]
async fn sends_basic_and_bearer_credentials() {
    for (credentials, expected) in
        [(password("a", "b"), "Basic YTpi"), (Credentials::Bearer("t".into()), "Bearer t")]
    {
        let challenge = ResponseTemplate::new(401).insert_header("WWW-Authenticate", "Basic realm=\"store\"");
        let mocks = [
            Mock::given(header("Authorization", expected))
                .respond_with(ResponseTemplate::new(200).set_body_string(NO_ROWS)),
            Mock::given(any()).respond_with(challenge),
        ];
        assert!(!ask(mocks, credentials).await.unwrap());
    }
}

#[tokio::test]
async fn tells_failures_that_pass_from_those_that_stay_and_shows_no_secret() {
    let answer = |status| ResponseTemplate::new(status).set_body_string("no, hunter2");
    for (response, is_transient, words) in [
        (answer(503), true, "503"),
        (answer(500), true, "no, ***"),
        (answer(429), true, "429"),
        (
            ResponseTemplate::new(200).set_body_string(NO_ROWS).insert_header("X-SQL-State", "S1TAT"),
            true,
            "cut",
        ),
        (answer(401).insert_header("WWW-Authenticate", "Basic"), false, "LDCRAWL_REMOTE_PASSWORD"),
        (answer(404), false, "/sparql answered 404"),
        (answer(302).insert_header("Location", "/elsewhere"), false, "302"),
        (ResponseTemplate::new(200).set_body_string("<html>"), false, "SPARQL endpoint"),
    ] {
        let error =
            ask([Mock::given(any()).respond_with(response)], password("a", "hunter2")).await.unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(
            error.is_unavailable() == is_transient && shown.contains(words) && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

#[test]
fn a_server_that_hangs_up_is_unavailable() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    thread::spawn(move || drop(listener.accept()));
    let remote = Remote::connect(&url, &url, "default", Credentials::None).unwrap();
    assert!(remote.write(&[replace("g", ":s :p 1 .")]).unwrap_err().is_unavailable());
}

#[test]
fn bad_settings_are_refused() {
    for url in [
        "localhost:7878",
        "ftp://example.org/",
        "http://me:hunter2@example.org/",
        "http://example.org/?default",
        "http://example.org/?graph=x",
    ] {
        let error = Remote::connect(url, url, "default", Credentials::None).map(drop).unwrap_err();
        assert!(!error.is_unavailable() && !error.to_string().contains("hunter2"));
    }
    let with = |names: &[&str]| {
        Credentials::from_variables(|name| names.iter().any(|n| name.ends_with(n)).then(|| "x".into()))
    };
    assert!(matches!(with(&[]), Ok(Credentials::None)));
    assert!(matches!(with(&["TOKEN"]), Ok(Credentials::Bearer(_))));
    assert!(matches!(with(&["USER", "PASSWORD"]), Ok(Credentials::Password { .. })));
    assert!(with(&["PASSWORD"]).is_err() && with(&["USER", "TOKEN"]).is_err());
}

/// Runs every check on a server whose owner has the graph `:owned`, holding `:s :p "owner"`.
fn conforms(connect: impl Fn(&str) -> Remote) {
    // The first check starts from the default dataset, and the others each from one of their own.
    for (n, check) in CHECKS.into_iter().enumerate() {
        check(&connect(&if n == 0 { "default".into() } else { format!("check-{n}") }));
    }
    let (default, other) = (connect("default"), connect("other"));
    let unwrapped = |graph: NamedNode| {
        sorted(default.triples_of(&Entry { remote_name: graph.clone(), graph }).map(Result::unwrap))
    };
    assert!(!default.snapshot().unwrap().has_graph(iri("owned").as_ref()).unwrap());
    default.write(&[Change::Remove { graph: iri("owned") }]).unwrap();

    for (store, text) in [(&default, ":s :p 'default' ."), (&other, ":s :p 'other' .")] {
        store.write(&[replace("owned", text), replace("plain", text)]).unwrap();
    }
    let texts = "SELECT ?g ?x { GRAPH ?g { :s :p ?x } FILTER(!isNumeric(?x)) }";
    assert_eq!(answers(&connect("default"), texts), [":owned default", ":plain default"]);
    assert_eq!(answers(&other, texts), [":owned other", ":plain other"]);
    assert_eq!(unwrapped(iri("plain")), sorted(turtle(":s :p 'default' .")));
    default.write(&[Change::Remove { graph: iri("owned") }]).unwrap();
    assert_eq!(unwrapped(iri("owned")), sorted(turtle(":s :p 'owner' .")));

    // Large enough to be sent from a file, by a client that has not been challenged yet.
    connect("large").replace_large(&iri("g"), &mut numbered(0..4000).into_iter().map(Ok)).unwrap();
    assert_eq!(contents(&*connect("large").snapshot().unwrap(), "g"), sorted(numbered(0..4000)));

    let huge = Triple::new(iri("s"), iri("p"), oxrdf::Literal::from("x".repeat(17 << 20)));
    match default.write(&[Change::Replace { graph: iri("huge"), triples: vec![huge].into() }]) {
        Err(StoreError::Unfit { graph, .. }) => assert_eq!(graph, iri("huge")),
        result => result.unwrap(),
    }
    default.write(&[replace("huge", ":s :p 1 .")]).unwrap();
    let probes = "SELECT (COUNT(*) AS ?x) WHERE { GRAPH ?g { ?s <urn:ldcrawl:probe> ?o } }";
    assert_eq!(default.queries.value(probes).unwrap(), Some(oxrdf::Literal::from(0).into()));
}

#[test]
#[ignore = "needs the oxigraph server"]
fn servers_oxigraph_conforms_and_can_be_restarted() {
    let mut server = Oxigraph::start();
    let [store, query] = server.urls();
    let connect = |dataset: &str| Remote::connect(&store, &query, dataset, Credentials::None).unwrap();
    let owner = connect("default");
    owner.begin().unwrap().put(&iri("owned"), &turtle_of(turtle(":s :p 'owner' ."))).unwrap();
    conforms(connect);

    let (remote, changes) = (connect("restart"), [replace("g", ":s :p 2 .")]);
    remote.write(&[replace("g", ":s :p 1 .")]).unwrap();
    server.kill();
    assert!(remote.write(&changes).unwrap_err().is_unavailable());
    server.resume();
    remote.write(&changes).unwrap();
    assert_eq!(
        crate::store::conformance::contents(&*remote.snapshot().unwrap(), "g"),
        [turtle(":s :p 2 .")[0].to_string()]
    );
}

#[test]
#[ignore = "needs Virtuoso"]
fn servers_virtuoso_conforms_under_a_cap_of_100_rows() {
    let server = Virtuoso::start(100, 100);
    server.load_nquads(&format!("{} {} \"owner\" {} .", iri("s"), iri("p"), iri("owned")));
    let (store, query) = (server.endpoint() + "-graph-crud-auth", server.endpoint());
    conforms(|dataset| Remote::connect(&store, &query, dataset, password("dba", "dba")).unwrap());

    let stranger = Remote::connect(&store, &query, "default", password("dba", "wrong")).unwrap();
    let error = stranger.write(&[replace("g", ":s :p 1 .")]).unwrap_err();
    assert!(!error.is_unavailable() && error.to_string().contains("401"), "{error}");
}
