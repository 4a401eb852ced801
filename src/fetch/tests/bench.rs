use std::time::{Duration, Instant};

use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::web::{fetcher, get};
use crate::fetch::Settings;

/// Requests a second, from two tasks for each host, through a proxy that answers 4 KiB to everything.
async fn rate(hosts: usize, requests_per_task: usize, delay: Duration) -> f64 {
    static BODY: [u8; 4096] = [b' '; 4096];
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let proxy = format!("http://{}", listener.local_addr().unwrap()).parse().ok();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(async || &BODY[..])).into_future());
    let start = Instant::now();
    let fetcher = fetcher(Settings { proxy, delay, ..Settings::default() });
    println!("building the fetcher took {:.1?}", start.elapsed());

    let start = Instant::now();
    let mut tasks = JoinSet::new();
    for task in 0..hosts * 2 {
        let fetcher = fetcher.clone();
        tasks.spawn(async move {
            for n in 0..requests_per_task {
                let response = get(&fetcher, &format!("http://h{}.test/{n}", task / 2)).await.unwrap();
                assert_eq!(response.body.size(), BODY.len());
            }
        });
    }
    tasks.join_all().await;
    (hosts * 2 * requests_per_task) as f64 / start.elapsed().as_secs_f64()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "benchmark"]
async fn bench_fetch() {
    println!("20 hosts, no delay: {:.0} requests/s", rate(20, 500, Duration::ZERO).await);
    println!("1,000 hosts, 1 s delay: {:.0} requests/s", rate(1000, 5, Duration::from_secs(1)).await);
}
