use std::time::{Duration, Instant};

use super::web::{Reply, Web, assert_paced, fetcher, get_many};
use crate::fetch::{FetchError, Fetcher, Network, Settings};

const RULES: &str = "User-agent: *\nDisallow: /0\n";

/// A web whose robots.txt gives `robots(number of earlier requests for it)`.
async fn web_with(robots: impl Fn(usize) -> Reply + Send + Sync + 'static) -> (Web, Settings) {
    let web =
        Web::start(move |hit| if hit.is_for_robots() { robots(hit.earlier) } else { Reply::ok("") }).await;
    let settings = Settings { robots: true, ..web.settings() };
    (web, settings)
}

async fn causes(fetcher: &Fetcher) -> Vec<&'static str> {
    let outcomes = get_many(fetcher, "http://a.test/", 2).await;
    outcomes.iter().map(|outcome| outcome.as_ref().map_or_else(FetchError::cause, |_| "ok")).collect()
}

#[tokio::test]
async fn the_status_of_one_request_decides_for_all() {
    for (status, expected, requests) in [
        (200, ["robots.txt", "ok"], 2),
        (403, ["ok"; 2], 3),
        (404, ["ok"; 2], 3),
        (500, ["robots.txt unreadable"; 2], 1),
    ] {
        let (web, settings) = web_with(move |_| Reply::new(status, &[], RULES)).await;
        assert_eq!(causes(&fetcher(settings)).await, expected);
        assert_eq!(web.hits().len(), requests, "{status}");
    }
}

#[tokio::test]
async fn five_redirects_are_followed_at_the_hosts_pace() {
    for (redirects, expected) in [(5, ["robots.txt", "ok"]), (6, ["ok", "ok"])] {
        let (web, settings) =
            web_with(
                move |n| if n < redirects { Reply::redirect(302, "/robots.txt") } else { Reply::ok(RULES) },
            )
            .await;
        let (start, delay) = (Instant::now(), Duration::from_millis(50));
        assert_eq!(causes(&fetcher(Settings { delay, ..settings })).await, expected);
        assert_paced(&web.hits(), start, delay);
    }
}

#[tokio::test]
async fn a_huge_file_is_obeyed_as_far_as_it_is_read() {
    let robots = format!("{RULES}{}Disallow: /1\n", "# padding\n".repeat(200_000));
    let packed = zstd::encode_all(robots.as_bytes(), 1).unwrap();
    for (coding, body) in [("identity", robots.into_bytes()), ("zstd", packed)] {
        let (_web, settings) =
            web_with(move |_| Reply::new(200, &[("Content-Encoding", coding)], &body)).await;
        assert_eq!(causes(&fetcher(settings)).await, ["robots.txt", "ok"]);
    }
}

#[tokio::test]
async fn crawl_delay_holds_from_the_next_request() {
    let (web, settings) = web_with(|_| Reply::ok("User-agent: *\nCrawl-delay: 0.3")).await;
    let start = Instant::now();
    assert_eq!(causes(&fetcher(settings)).await, ["ok", "ok"]);
    assert_paced(&web.hits(), start, Duration::from_millis(300));
}

#[tokio::test]
async fn too_many_requests_is_a_pause_and_no_permission() {
    let busy = || Reply::new(429, &[("Retry-After", "1")], "");
    let (web, settings) = web_with(move |n| if n == 0 { busy() } else { Reply::ok(RULES) }).await;
    assert_eq!(causes(&fetcher(settings)).await, ["robots.txt", "ok"]);
    assert_paced(&web.hits()[..2], web.hits()[0].at, Duration::from_secs(1));
}

#[tokio::test]
async fn an_old_copy_outlives_an_error_but_not_a_new_copy() {
    let (web, settings) = web_with(|n| Reply::new([200, 500, 404][n], &[], RULES)).await;
    let network = Network::default();
    let fetcher = Fetcher::new(settings, &network).unwrap();
    for expected in [["robots.txt", "ok"], ["robots.txt", "ok"], ["ok", "ok"]] {
        assert_eq!(causes(&fetcher).await, expected);
        network.hosts.get("a.test").robots.expire();
    }
    assert_eq!(web.hits().iter().filter(|hit| hit.is_for_robots()).count(), 3);
}

#[tokio::test]
async fn a_hanging_host_costs_one_timeout_and_gets_another_chance() {
    let (web, settings) = web_with(|n| if n == 0 { Reply::silence() } else { Reply::status(404) }).await;
    let fetcher = fetcher(Settings { timeout: Duration::from_secs(1), retries: 2, ..settings });
    for outcome in get_many(&fetcher, "http://a.test/", 50).await {
        assert!(outcome.is_err_and(|error| error.host_is_down() && !error.is_blocked()));
    }
    assert_eq!(web.hits().len(), 1);
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert_eq!(causes(&fetcher).await, ["ok", "ok"]);
}
