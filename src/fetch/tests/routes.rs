//! Where requests go: TLS, proxies, the address guard and secret headers.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use http::header::AUTHORIZATION;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;
use wiremock::matchers::path;
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::web::{Reply, Web, fetcher, get, request};
use crate::fetch::proxy::Proxies;
use crate::fetch::{FetchError, Fetcher, Network, Settings, install_tls_provider};

fn direct(trusted: &str) -> Settings {
    let trusted_hosts = [trusted.to_owned()].into();
    Settings { trusted_hosts, delay: Duration::ZERO, retries: 0, ..Settings::default() }
}

/// Puts TLS in front of `server`. Gives its port, its certificate, and each protocol agreed on.
async fn tls_front(server: &MockServer, alpn: &str) -> (u16, reqwest::Certificate, mpsc::Receiver<Vec<u8>>) {
    let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    install_tls_provider();
    let provider = Arc::clone(rustls::crypto::CryptoProvider::get_default().unwrap());
    let mut config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![identity.cert.der().clone()], key.into())
        .unwrap();
    config.alpn_protocols = vec![alpn.into()];
    let acceptor = TlsAcceptor::from(Arc::new(config));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (port, behind) = (listener.local_addr().unwrap().port(), *server.address());
    let (agreed, protocols) = mpsc::channel(8);
    tokio::spawn(async move {
        loop {
            let Ok(mut outer) = acceptor.accept(listener.accept().await.unwrap().0).await else { continue };
            agreed.send(outer.get_ref().1.alpn_protocol().unwrap().to_vec()).await.unwrap();
            let mut inner = TcpStream::connect(behind).await.unwrap();
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut outer, &mut inner).await });
        }
    });
    (port, reqwest::Certificate::from_der(identity.cert.der()).unwrap(), protocols)
}

#[tokio::test]
async fn tls_carries_both_versions_and_one_plans_distrust_binds_no_other() {
    let server = MockServer::start().await;
    Mock::given(path("/x"))
        .respond_with(ResponseTemplate::new(200).set_body_string("x"))
        .mount(&server)
        .await;
    for alpn in ["h2", "http/1.1"] {
        let (port, root, mut protocols) = tls_front(&server, alpn).await;
        let url = format!("https://localhost:{port}/x");
        let network = Network::default();
        let [wary, trusting] = [vec![], vec![root]].map(|extra_roots| {
            Fetcher::new(Settings { extra_roots, ..direct("localhost") }, &network).unwrap()
        });
        let error = get(&wary, &url).await.unwrap_err();
        assert!(error.host_is_down() && error.to_string().contains("http.ca-file"), "{error}");
        assert_eq!(get(&trusting, &url).await.unwrap().body.load().unwrap()[..], *b"x");
        assert_eq!(protocols.recv().await.unwrap(), alpn.as_bytes());
    }
}

#[tokio::test]
async fn the_guard_covers_redirects_and_robots_txt() {
    let inner = Web::start(|_| Reply::ok("")).await;
    let target = format!("http://localhost:{}/inner", inner.url.port().unwrap());
    let outer = Web::start(move |_| Reply::redirect(302, &target)).await;
    let seed = || request(outer.url.as_str());

    let error = fetcher(direct("127.0.0.1")).follow(seed(), 5).await.unwrap_err();
    assert!(matches!(error, FetchError::PrivateAddress { .. }) && error.is_blocked(), "{error}");
    assert_eq!(outer.urls(), ["/robots.txt", "/"]);
    assert!(inner.hits().is_empty());

    let open = fetcher(Settings { allow_private: true, ..direct("a.test") });
    assert_eq!(open.follow(seed(), 5).await.unwrap().url.path(), "/inner");
}

#[tokio::test]
async fn secret_headers_go_to_their_own_host_only() {
    let web = Web::start(|hit| match hit.url.as_str() {
        "http://api.a.test/" => Reply::redirect(302, "http://api.a.test.b.test/"),
        "http://api.a.test.b.test/" => Reply::redirect(302, "http://api.a.test@nota.test/"),
        "http://nota.test/" => Reply::redirect(302, "http://www.a.test/"),
        _ => Reply::ok(""),
    })
    .await;
    let headers = [("api.a.test", "narrow"), ("*.a.test", "wide"), ("nota.test:443", "secure")].map(
        |(host, secret)| {
            (host.parse().unwrap(), HeaderMap::from_iter([(AUTHORIZATION, secret.parse().unwrap())]))
        },
    );
    let fetcher = fetcher(Settings { headers: headers.into(), ..web.settings() });
    fetcher.follow(request("http://api.a.test/"), 5).await.unwrap();
    let hits = web.hits();
    let sent: Vec<_> = hits.iter().map(|hit| hit.header("authorization")).collect();
    assert_eq!(sent, [Some("narrow"), None, None, Some("wide")]);
}

#[tokio::test]
async fn the_environments_proxy_takes_all_but_loopback() {
    let (proxy, local) = (Web::start(|_| Reply::ok("")).await, Web::start(|_| Reply::ok("")).await);
    let value = format!("me:secret@localhost:{}", proxy.url.port().unwrap());
    let proxies = Proxies::new(None, |name| (name == "HTTP_PROXY").then(|| value.clone())).unwrap();
    let settings = Settings { robots: false, ..direct("127.0.0.1") };
    let fetcher = Fetcher::with_proxies(settings, &Network::default(), proxies).unwrap();
    get(&fetcher, "http://a.test/x").await.unwrap();
    get(&fetcher, local.url.as_str()).await.unwrap();
    assert_eq!((proxy.urls(), local.urls()), (vec!["http://a.test/x".to_owned()], vec!["/".to_owned()]));
    assert_eq!(proxy.hits()[0].header("proxy-authorization"), Some("Basic bWU6c2VjcmV0"));
}

#[tokio::test]
async fn no_proxy_names_the_hosts_that_are_asked_directly() {
    let (proxy, local) = (Web::start(|_| Reply::ok("")).await, Web::start(|_| Reply::ok("")).await);
    for (exceptions, expected) in [("b.test", "proxied"), ("b.test, .a.test", "direct"), ("*", "direct")] {
        let proxies = Proxies::new(None, |name| match name {
            "all_proxy" => Some(proxy.url.to_string()),
            "NO_PROXY" => Some(exceptions.to_owned()),
            _ => None,
        });
        install_tls_provider();
        let builder = reqwest::Client::builder().tls_certs_only([]);
        let builder = builder.resolve("www.a.test", local.url.socket_addrs(|| None).unwrap()[0]);
        let client = proxies.unwrap().configure(builder).unwrap().build().unwrap();
        let before = local.hits().len();
        client.get(format!("http://www.a.test:{}/", local.url.port().unwrap())).send().await.unwrap();
        assert_eq!(if local.hits().len() > before { "direct" } else { "proxied" }, expected, "{exceptions}");
    }
}

#[tokio::test]
async fn a_bad_proxy_is_named_without_its_password() {
    let unheard = TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = unheard.local_addr().unwrap().to_string();
    let settings = Settings { proxy: format!("http://me:secret@{address}").parse().ok(), ..direct("a.test") };
    let shown = format!("{settings:?}");
    let error = get(&fetcher(settings), "http://a.test/?key=secret").await.unwrap_err().to_string();
    assert!(error.contains(&address) && !(shown + &error).contains("secret"), "{error}");

    let unusable =
        Proxies::new(None, |name| (name == "https_proxy").then(|| "ftp://me:secret@p.test".to_owned()));
    let error = unusable.err().unwrap().to_string();
    assert!(error.contains("https_proxy") && !error.contains("secret"), "{error}");
}
