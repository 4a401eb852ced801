//! A proxy on loopback that answers for every host itself, as rudely as a test wants.

use std::fmt::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use url::Url;

use crate::fetch::{Accept, FetchError, Fetcher, Network, Request, Response, Settings};

pub const MAX_SIZE: u64 = 1 << 20;

#[derive(Clone)]
pub struct Hit {
    pub url: String,
    pub at: Instant,
    /// How many requests for this URL came before.
    pub earlier: usize,
    /// Counted from 0 in the order they were opened.
    pub connection: usize,
    head: String,
}

impl Hit {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    pub fn is_for_robots(&self) -> bool {
        self.url.ends_with("/robots.txt")
    }
}

pub enum Reply {
    /// Sent in one piece after a wait.
    Whole(Duration, Vec<u8>),
    /// Sent before hanging up.
    Cut(Vec<u8>),
    /// Sent, and followed by one more byte at each interval.
    Drip(Vec<u8>, Duration),
}

impl Reply {
    pub fn new(status: u16, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Self {
        let mut head = format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n", body.as_ref().len());
        for (name, value) in headers {
            write!(head, "{name}: {value}\r\n").unwrap();
        }
        Self::Whole(Duration::ZERO, [head.as_bytes(), b"\r\n", body.as_ref()].concat())
    }

    pub fn ok(body: impl AsRef<[u8]>) -> Self {
        Self::new(200, &[], body)
    }

    pub fn status(status: u16) -> Self {
        Self::new(status, &[], "an error page")
    }

    pub fn redirect(status: u16, location: &str) -> Self {
        Self::new(status, &[("Location", location)], "moved")
    }

    pub fn silence() -> Self {
        Self::ok("").after(Duration::from_hours(1))
    }

    pub fn after(self, wait: Duration) -> Self {
        let Self::Whole(_, bytes) = self else { panic!("only a whole reply can wait") };
        Self::Whole(wait, bytes)
    }
}

pub struct Web {
    pub url: Url,
    log: Arc<Mutex<Vec<Hit>>>,
}

type Routes = dyn Fn(&Hit) -> Reply + Send + Sync;

impl Web {
    pub async fn start(routes: impl Fn(&Hit) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
        let web = Self { url, log: Arc::default() };
        let (log, routes) = (Arc::clone(&web.log), Arc::new(routes) as Arc<Routes>);
        tokio::spawn(async move {
            for connection in 0.. {
                let (stream, _) = listener.accept().await.unwrap();
                tokio::spawn(serve(stream, connection, Arc::clone(&routes), Arc::clone(&log)));
            }
        });
        web
    }

    /// Through this web, with no delay, no retries and no robots.txt.
    pub fn settings(&self) -> Settings {
        let proxy = Some(self.url.clone());
        Settings { proxy, delay: Duration::ZERO, retries: 0, robots: false, ..Settings::default() }
    }

    pub fn hits(&self) -> Vec<Hit> {
        self.log.lock().clone()
    }

    pub fn urls(&self) -> Vec<String> {
        self.hits().into_iter().map(|hit| hit.url).collect()
    }

    pub async fn until_hits(&self, count: usize) {
        while self.log.lock().len() < count {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
}

async fn serve(
    stream: TcpStream,
    connection: usize,
    routes: Arc<Routes>,
    log: Arc<Mutex<Vec<Hit>>>,
) -> std::io::Result<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if stream.read_line(&mut head).await? == 0 {
                return Ok(());
            }
        }
        let url = head.split(' ').nth(1).unwrap().to_owned();
        let earlier = log.lock().iter().filter(|hit| hit.url == url).count();
        let hit = Hit { url, at: Instant::now(), earlier, connection, head };
        let reply = routes(&hit);
        log.lock().push(hit);
        match reply {
            Reply::Whole(wait, bytes) => {
                if !wait.is_zero() {
                    tokio::time::sleep(wait).await;
                }
                stream.write_all(&bytes).await?;
            }
            Reply::Cut(bytes) => return stream.write_all(&bytes).await,
            Reply::Drip(bytes, interval) => {
                stream.write_all(&bytes).await?;
                loop {
                    tokio::time::sleep(interval).await;
                    stream.write_all(b" ").await?;
                }
            }
        }
    }
}

pub fn fetcher(settings: Settings) -> Fetcher {
    Fetcher::new(settings, &Network::default()).unwrap()
}

pub fn request(url: &str) -> Request {
    Request::new(url.parse().unwrap(), Accept::Rdf, MAX_SIZE)
}

pub async fn get(fetcher: &Fetcher, url: &str) -> Result<Response, FetchError> {
    fetcher.send(&request(url)).await
}

/// Asks for `prefix` followed by each number below `count`, all at once.
pub async fn get_many(fetcher: &Fetcher, prefix: &str, count: usize) -> Vec<Result<Response, FetchError>> {
    let requests = (0..count).map(|n| async move { get(fetcher, &format!("{prefix}{n}")).await });
    futures_util::future::join_all(requests).await
}

/// No more requests have come since `start` than the delay allows.
pub fn assert_paced(hits: &[Hit], start: Instant, delay: Duration) {
    for (n, hit) in (0..).zip(hits) {
        assert!(hit.at >= start + delay * n, "request {n} came after {:?}", hit.at - start);
    }
}
