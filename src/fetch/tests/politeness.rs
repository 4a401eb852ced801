use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::web::{Reply, Web, assert_paced, fetcher, get, get_many, request};
use crate::fetch::{FetchError, Fetcher, HostOverride, Network, Request, Settings};
use crate::time::Timestamp;

const DELAY: Duration = Duration::from_millis(200);

#[tokio::test]
async fn the_delay_holds_for_every_kind_of_request_and_after_idleness() {
    let web = Web::start(|hit| match (hit.url.as_str(), hit.earlier) {
        ("http://a.test/x", _) => Reply::redirect(303, "/y"),
        ("http://a.test/y", 0) => Reply::status(406),
        ("http://a.test/y", 1) => Reply::status(502),
        _ => Reply::ok(""),
    })
    .await;
    let delay = DELAY * 2;
    let fetcher = fetcher(Settings { delay, robots: true, retries: 1, ..web.settings() });
    let start = Instant::now();
    assert_eq!(fetcher.follow(request("http://a.test/x"), 1).await.unwrap().status, 200);
    assert_eq!(web.hits().len(), 5);
    assert_paced(&web.hits(), start, delay);

    sleep(delay * 3).await;
    let start = Instant::now();
    get_many(&fetcher, "http://a.test/", 3).await;
    assert_paced(&web.hits()[5..], start, delay);
}

#[tokio::test]
async fn plans_share_a_hosts_budget() {
    let web = Web::start(|_| Reply::ok("")).await;
    let network = Network::default();
    let [slow, fast] = [DELAY, Duration::ZERO]
        .map(|delay| Fetcher::new(Settings { delay, ..web.settings() }, &network).unwrap());
    let start = Instant::now();
    for fetcher in [&fast, &slow, &fast, &slow] {
        get(fetcher, "http://a.test/").await.unwrap();
    }
    assert_paced(&web.hits(), start, DELAY);
}

#[tokio::test]
async fn connections_and_concurrency_bound_the_requests_in_progress() {
    for (connections, concurrency) in [(2, 100), (100, 2)] {
        let web = Web::start(|_| Reply::ok("").after(DELAY)).await;
        let hosts = vec![
            ("a.test".parse().unwrap(), HostOverride { connections: Some(connections), delay: None }),
            ("*.test".parse().unwrap(), HostOverride { connections: Some(50), delay: None }),
        ];
        get_many(&fetcher(Settings { hosts, concurrency, ..web.settings() }), "http://a.test/", 6).await;
        let hits = web.hits();
        assert_eq!(hits.len(), 6);
        assert!(hits.windows(3).all(|three| three[2].at >= three[0].at + DELAY));
    }
}

#[tokio::test]
async fn a_request_that_waits_for_its_host_holds_up_no_other() {
    let web = Web::start(|_| Reply::ok("")).await;
    let fetcher = fetcher(Settings { delay: Duration::from_hours(1), concurrency: 1, ..web.settings() });
    tokio::select! {
        biased;
        _ = get_many(&fetcher, "http://a.test/", 10) => panic!("the delay was not kept"),
        others = get_many(&fetcher, "http://b.test", 50) => assert!(others.iter().all(Result::is_ok)),
    }
    assert_eq!(web.hits().len(), 51);
}

#[tokio::test]
async fn retry_after_pauses_the_whole_host() {
    for status in [429, 503] {
        let web = Web::start(move |hit| match (hit.url.as_str(), hit.earlier) {
            ("http://a.test/0", 0) => Reply::new(status, &[("Retry-After", "1")], ""),
            _ => Reply::ok(""),
        })
        .await;
        let fetcher = fetcher(Settings { connections: 1, retries: 1, ..web.settings() });
        let responses = get_many(&fetcher, "http://a.test/", 2).await;
        assert!(responses.into_iter().all(|response| response.unwrap().status == 200));
        assert_paced(&web.hits()[..2], web.hits()[0].at, Duration::from_secs(1));
    }
}

#[tokio::test]
async fn a_long_pause_goes_back_to_the_caller() {
    let web = Web::start(|_| Reply::new(429, &[("Retry-After", "3600")], "")).await;
    let network = Network::default();
    let fetcher = Fetcher::new(Settings { connections: 1, ..web.settings() }, &network).unwrap();
    let in_an_hour = Timestamp::now() + Duration::from_secs(3599);
    network.hosts.pause("b.test", Timestamp(i64::MAX), Timestamp::now());
    let mut outcomes = get_many(&fetcher, "http://a.test/", 3).await;
    outcomes.push(get(&fetcher, "http://b.test/").await);
    for outcome in outcomes {
        assert!(
            matches!(outcome, Err(FetchError::Paused { until, .. }) if until >= in_an_hour),
            "{outcome:?}"
        );
    }
    assert_eq!(web.hits().len(), 1);
}

#[tokio::test]
async fn a_host_that_stops_answering_is_given_up_but_a_few_silent_documents_are_not_enough() {
    let web =
        Web::start(|hit| if hit.url.ends_with("good") { Reply::ok("") } else { Reply::silence() }).await;
    let fetcher = fetcher(Settings { timeout: Duration::from_secs(1), connections: 4, ..web.settings() });
    get_many(&fetcher, "http://a.test/", 4).await;
    get(&fetcher, "http://a.test/good").await.unwrap();

    let outcomes = get_many(&fetcher, "http://a.test/", 100).await;
    assert!(web.hits().len() <= 5 + 8);
    assert!(outcomes.iter().filter(|outcome| outcome.as_ref().unwrap_err().host_is_down()).count() >= 92);
}

#[tokio::test]
async fn an_optional_request_gives_up_early_and_condemns_nothing() {
    let slow = Duration::from_secs(15);
    let web = Web::start(move |hit| match (hit.url.as_str(), hit.earlier) {
        ("http://asked.test/robots.txt", 0) => Reply::silence(),
        ("http://queued.test/robots.txt" | "http://busy.test/slow", _) => Reply::ok("").after(slow),
        _ => Reply::ok(""),
    })
    .await;
    let fetcher = fetcher(Settings { robots: true, connections: 1, ..web.settings() });
    let optional = async |host: &str| {
        web.until_hits(3).await;
        let request = Request { is_optional: true, ..request(&format!("http://{host}/term")) };
        assert!(fetcher.send(&request).await.unwrap_err().to_string().contains("silent for 10s"));
        assert!(fetcher.send(&request).await.is_err());
        get(&fetcher, &format!("http://{host}/data")).await.unwrap();
    };
    let (queued, busy, ..) = tokio::join!(
        get(&fetcher, "http://queued.test/x"),
        get(&fetcher, "http://busy.test/slow"),
        optional("asked.test"),
        optional("queued.test"),
        optional("busy.test"),
    );
    assert!(queued.is_ok() && busy.is_ok());
    assert!(!web.urls().iter().any(|url| url.ends_with("term")));
}
