//! `serve`: the daemon, with its signals and its talk with systemd.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::spawn_blocking;

use super::args::Serve;
use super::notify::notify;
use crate::crawler::{Crawler, Endings, Lifetime, Plans};
use crate::diagnostic::Diagnostic;
use crate::home::{Compactor, Owner};
use crate::priority::Priority;
use crate::server::protocol::Protocol;
use crate::server::{self, Access};
use crate::store::sparql::THREAD_STACK;

/// A last write that takes longer is left for the next start to redo, as after a crash.
const STOP_WITHIN: Duration = Duration::from_secs(7);

pub fn run(args: &Serve) -> anyhow::Result<()> {
    let plans = load(args)?;
    let access = Access::new(args.listen, args.token.as_deref(), &args.allow_host, &args.cors)?;
    let owner = Owner::acquire(&args.data.home(), "serve")?;
    let (runtime, crawl_runtime) = runtimes()?;
    let (crawler, mut endings) =
        Crawler::new(owner, crawl_runtime.handle().clone(), Lifetime::Forever, args.crawl_memory.bytes)?;
    crawler.wait_for_datasets(&plans)?;
    let compactor = Compactor::start(crawler.owner())?;
    let result = runtime.block_on(async {
        let result = serve(args, plans, access, &crawler, &mut endings).await;
        notify(&[NotifyState::Stopping]);
        let stopping = Arc::clone(&crawler);
        let stop = move || {
            compactor.stop();
            stopping.stop();
        };
        if tokio::time::timeout(STOP_WITHIN, spawn_blocking(stop)).await.is_err() {
            tracing::warn!("stopping in the middle of a write, which the next start will make again");
            // RocksDB's threads must not run into the clean-up that a normal exit makes.
            signal_hook::low_level::exit(result.is_err().into());
        }
        result.and(std::iter::from_fn(|| endings.try_recv().ok()).try_for_each(|ending| ending))
    });
    crawl_runtime.shutdown_background();
    runtime.shutdown_timeout(Duration::from_secs(1));
    result
}

/// One for requests and one for visits, so that a query never stands in line behind a crawl.
fn runtimes() -> std::io::Result<(Runtime, Runtime)> {
    let requests = super::runtime_builder().thread_name("server").thread_stack_size(THREAD_STACK).build()?;
    Ok((requests, super::runtime_builder().on_thread_start(|| Priority::Crawling.adopt()).build()?))
}

fn load(args: &Serve) -> Result<Plans, Diagnostic> {
    let mut plans = super::targets::plans(&args.paths)?;
    args.contact.give_to(&mut plans)?;
    if let Some(dataset) = &args.data.dataset {
        plans.iter_mut().for_each(|plan| plan.dataset = dataset.clone());
    }
    Plans::new(plans)
}

async fn serve(
    args: &Serve,
    plans: Plans,
    access: Access,
    crawler: &Arc<Crawler>,
    endings: &mut Endings,
) -> anyhow::Result<()> {
    let mut hang_up = signal(SignalKind::hangup())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let listener =
        TcpListener::bind(args.listen).await.with_context(|| format!("cannot listen on {}", args.listen))?;
    let address = listener.local_addr()?;
    start(crawler, plans)?;
    let protocol = Protocol::new(args.query_timeout, args.max_queries.get(), args.query_memory.size);
    let server = tokio::spawn(server::serve(listener, server::router(Arc::clone(crawler), protocol, access)));
    tracing::info!(%address, "listening, with the SPARQL endpoint at http://{address}/sparql");
    notify(&[NotifyState::Ready, NotifyState::Status(&format!("Listening on {address}"))]);
    tokio::spawn(feed_the_watchdog(Arc::downgrade(crawler)));
    // Reloads run beside this loop, one at a time, so that a slow one cannot delay a stop.
    let (reloading, own_args) = (Arc::clone(crawler), args.clone());
    let reloads = tokio::spawn(async move {
        while hang_up.recv().await.is_some() {
            let (crawler, args) = (Arc::clone(&reloading), own_args.clone());
            spawn_blocking(move || reload(&args, &crawler)).await.ok();
        }
    });
    let result = loop {
        tokio::select! {
            // An engine that ends well was replaced by a reload.
            Some(ending) = endings.recv() => if ending.is_err() { break ending },
            _ = terminate.recv() => break Ok(()),
            _ = interrupt.recv() => break Ok(()),
        }
    };
    reloads.abort();
    tracing::info!("stopping");
    server.abort();
    result
}

fn start(crawler: &Crawler, plans: Plans) -> anyhow::Result<()> {
    let names: Vec<_> = plans.iter().map(|plan| plan.name.clone()).collect();
    crawler.run(plans)?;
    tracing::info!(plans = names.join(", "), "running");
    Ok(())
}

fn reload(args: &Serve, crawler: &Crawler) {
    let now = NotifyState::monotonic_usec_now();
    notify(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
    if let Err(error) = load(args).map_err(Into::into).and_then(|plans| start(crawler, plans)) {
        tracing::error!("the plans were not reloaded, and the old ones keep running: {error:#}");
    }
    notify(&[NotifyState::Ready]);
}

async fn feed_the_watchdog(crawler: std::sync::Weak<Crawler>) {
    let Some(limit) = sd_notify::watchdog_enabled() else { return };
    while let Some(is_turning) = crawler.upgrade().map(|crawler| crawler.is_turning()) {
        if is_turning {
            notify(&[NotifyState::Watchdog]);
        }
        tokio::time::sleep(limit / 3).await;
    }
}
