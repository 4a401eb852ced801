use std::io::Read;
use std::time::Duration;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
use wiremock::matchers::{header, path};
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::web::{MAX_SIZE, Reply, Web, fetcher, get, request};
use crate::fetch::{Body, FetchError, Fetcher, Network, Request, Settings};
use crate::memory::Budget;

const URL: &str = "http://a.test/x";
const TEXT: &[u8] = b"<a> <b> <c> .";

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(GzEncoder::new(bytes, Compression::fast()))
}

/// What comes of one reply: the same in memory, in a file, and when memory runs out on the way.
async fn outcome(reply: impl Fn() -> Reply + Send + Sync + 'static) -> Result<Vec<u8>, FetchError> {
    let web = Web::start(move |_| reply()).await;
    let folder = tempfile::tempdir().unwrap();
    let body = async |memory, is_bulk| {
        let network =
            Network { memory: Budget::new(memory), scratch: folder.path().into(), ..Network::default() };
        let fetcher = Fetcher::new(web.settings(), &network).unwrap();
        let body = fetcher.send(&Request { is_bulk, ..request(URL) }).await?.body;
        assert_eq!(matches!(body, Body::File(_)), is_bulk || body.size() > memory + (64 << 10));
        Ok(body.load()?.to_vec())
    };
    let in_memory = body(1 << 30, false).await;
    assert_eq!(in_memory, body(1 << 30, true).await);
    assert_eq!(in_memory, body(0, false).await);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    in_memory
}

async fn decoded(coding: &'static str, body: Vec<u8>) -> Result<Vec<u8>, FetchError> {
    outcome(move || Reply::new(200, &[("Content-Encoding", coding)], &body)).await
}

#[tokio::test]
async fn a_request_says_who_asks_and_what_it_has() {
    let server = MockServer::start().await;
    let user_agent = concat!("ldcrawl/", env!("CARGO_PKG_VERSION"), " (+mailto:ops@example.org)");
    Mock::given(path("/x"))
        .and(header("user-agent", user_agent))
        .and(header("if-none-match", "\"1\""))
        .respond_with(ResponseTemplate::new(304))
        .mount(&server)
        .await;
    let contact = Some("mailto:ops@example.org".to_owned());
    let fetcher =
        fetcher(Settings { contact, allow_private: true, delay: Duration::ZERO, ..Settings::default() });
    let conditional = Request { etag: Some("\"1\"".to_owned()), ..request(&format!("{}/x", server.uri())) };
    assert_eq!(fetcher.send(&conditional).await.unwrap().status, 304);
    let requests = server.received_requests().await.unwrap();
    let accept = requests[1].headers["accept"].to_str().unwrap();
    assert!(accept.starts_with("text/turtle") && accept.ends_with("*/*;q=0.1") && !accept.contains("html"));
}

#[tokio::test]
async fn every_coding_is_undone() {
    for (coding, body) in [
        ("gzip", gzip(TEXT)),
        ("X-GZIP", [gzip(&TEXT[..4]), gzip(&TEXT[4..])].concat()),
        ("gzip, gzip", gzip(&gzip(TEXT))),
        ("gzip", TEXT.to_vec()),
        ("UTF-8", TEXT.to_vec()),
        ("deflate", all(ZlibEncoder::new(TEXT, Compression::fast()))),
        ("deflate", all(DeflateEncoder::new(TEXT, Compression::fast()))),
        ("br", all(brotli::CompressorReader::new(TEXT, 4096, 5, 22))),
        ("zstd", zstd::encode_all(TEXT, 1).unwrap()),
    ] {
        assert_eq!(decoded(coding, body).await.as_deref(), Ok(TEXT), "{coding}");
    }
}

#[tokio::test]
async fn half_a_compressed_body_is_no_body() {
    let text: Vec<u8> = (0..20_000).flat_map(|n: u32| n.to_string().into_bytes()).collect();
    for (coding, mut body) in [
        ("gzip", gzip(&text)),
        ("deflate", all(ZlibEncoder::new(&*text, Compression::fast()))),
        ("deflate", all(DeflateEncoder::new(&*text, Compression::fast()))),
        ("br", all(brotli::CompressorReader::new(&*text, 4096, 5, 22))),
        ("zstd", zstd::encode_all(&*text, 1).unwrap()),
    ] {
        body.truncate(body.len() / 2);
        assert!(decoded(coding, body).await.is_err(), "{coding}");
    }
}

#[tokio::test]
async fn the_size_limit_is_exact_and_applies_after_decompression() {
    let too_large = Err(FetchError::TooLarge { limit: MAX_SIZE });
    let (fits, too_long) = (vec![b' '; MAX_SIZE as usize], vec![b' '; MAX_SIZE as usize + 1]);
    assert!(decoded("gzip", gzip(&fits)).await.is_ok_and(|body| body == fits));
    assert!(decoded("identity", fits).await.is_ok());
    assert_eq!(decoded("gzip", gzip(&too_long)).await, too_large);
    assert_eq!(
        outcome(move || Reply::Cut([b"HTTP/1.1 200 OK\r\n\r\n", &*too_long].concat())).await,
        too_large
    );
    let announced = b"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n";
    assert_eq!(outcome(|| Reply::Drip(announced.to_vec(), Duration::from_hours(1))).await, too_large);
}

#[tokio::test]
async fn a_cut_off_body_is_a_failure() {
    for bytes in [
        "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n",
        "HTTP/1.1 206 Partial\r\nContent-Length: 3\r\nContent-Range: bytes 0-2/9\r\n\r\nabc",
    ] {
        assert_eq!(outcome(move || Reply::Cut(bytes.into())).await, Err(FetchError::CutOff), "{bytes}");
    }
    assert_eq!(outcome(|| Reply::Cut("220 ready\r\n".into())).await.unwrap_err().cause(), "bad response");
}

#[tokio::test]
async fn silence_and_trickles_time_out() {
    let head = || b"HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n".to_vec();
    let web = Web::start(move |hit| match hit.earlier {
        0 => Reply::silence(),
        1 => Reply::Drip(head(), Duration::from_hours(1)),
        _ => Reply::Drip(head(), Duration::from_millis(50)),
    })
    .await;
    let timeout = Duration::from_secs(1);
    let fetcher = fetcher(Settings { timeout, ..web.settings() });
    for expected in [FetchError::Timeout(timeout), FetchError::Timeout(timeout), FetchError::Trickle] {
        assert_eq!(get(&fetcher, URL).await.unwrap_err(), expected);
        assert!(!expected.host_is_down());
    }
}

#[tokio::test]
async fn only_passing_trouble_is_retried() {
    let web = Web::start(|hit| match (hit.url.as_str(), hit.earlier) {
        (URL, 0) => Reply::status(502),
        (URL, 1) => Reply::Cut(Vec::new()),
        (URL, _) => Reply::ok(TEXT),
        (url, _) => Reply::status(url.rsplit('/').next().unwrap().parse().unwrap()),
    })
    .await;
    let fetcher = fetcher(Settings { retries: 2, ..web.settings() });
    assert_eq!(get(&fetcher, URL).await.unwrap().body.load().unwrap(), TEXT);
    for (status, is_optional, requests) in [(404, false, 1), (504, false, 3), (504, true, 1)] {
        let before = web.hits().len();
        let request = Request { is_optional, ..request(&format!("http://a.test/{status}")) };
        let response = fetcher.send(&request).await.unwrap();
        assert_eq!((response.status.as_u16(), response.body.size()), (status, 0));
        assert_eq!(web.hits().len() - before, requests, "{status}");
    }
}

#[tokio::test]
async fn a_server_that_chokes_on_a_list_is_asked_once_for_one_type() {
    for (to_list, to_single, expected) in [(406, 200, 200), (500, 200, 200), (500, 500, 500), (500, 406, 500)]
    {
        let answer = move |accept| if accept { to_single } else { to_list };
        let web =
            Web::start(move |hit| Reply::status(answer(hit.header("accept") == Some("text/turtle")))).await;
        assert_eq!(get(&fetcher(web.settings()), URL).await.unwrap().status, expected);
        assert_eq!(web.hits().len(), 2);
    }
}

#[tokio::test]
async fn locations_are_resolved_and_keep_their_spelling() {
    for (location, expected) in [
        ("/Köln#it".as_bytes(), Some("http://a.test/Köln#it")),
        (b"K\xf6ln", Some("http://a.test/Köln")),
        (b"//b.test/a b", Some("http://b.test/a%20b")),
        (b"file:///etc/hostname", None),
        (b"", None),
    ] {
        let head = [b"HTTP/1.1 303 X\r\nLocation: ", location, b"\r\n\r\n"].concat();
        let web = Web::start(move |_| Reply::Cut(head.clone())).await;
        let response = get(&fetcher(web.settings()), URL).await.unwrap();
        assert_eq!(response.location().unwrap().ok().as_deref(), expected);
    }
}

#[tokio::test]
async fn redirects_are_followed_on_one_connection_up_to_a_limit() {
    let web = Web::start(|hit| match hit.url.rsplit('/').next().unwrap().parse::<usize>() {
        Ok(n @ 0..5) => Reply::redirect([301, 302, 303, 307, 308][n], &(n + 1).to_string()),
        Ok(_) => Reply::ok(TEXT),
        Err(_) => Reply::redirect(302, URL),
    })
    .await;
    let fetcher = fetcher(web.settings());
    assert_eq!(fetcher.follow(request("http://a.test/0"), 5).await.unwrap().url.path(), "/5");
    assert!(web.hits().iter().any(|hit| hit.connection == 0 && hit.url != "http://a.test/0"));
    for (url, complaint) in [("http://a.test/0", "more than 4"), (URL, "loop")] {
        assert!(fetcher.follow(request(url), 4).await.unwrap_err().to_string().contains(complaint));
    }
}
