//! `/metrics`. What the process knows by itself is always there, and what the ledger knows while that answers.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::{App, Problem, blocking};
use crate::crawler::Monitor;
use crate::home::Dataset;
use crate::ledger::{FailingHost, PlanState, PlanTotals, Totals};
use crate::plan::DatasetName;
use crate::time::Timestamp;

const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
/// Of each dataset's failing hosts, only so many get series of their own.
const MAX_HOSTS: usize = 50;
/// For a first reading of the ledger. Prometheus gives up on a scrape after ten seconds.
const PATIENCE: Duration = Duration::from_secs(4);

/// One reading of a dataset's ledger.
pub struct Figures {
    totals: Totals,
    plans: Vec<(PlanState, PlanTotals)>,
    failing_hosts: Vec<FailingHost>,
}

pub async fn metrics(State(app): State<App>) -> Result<impl IntoResponse, Problem> {
    let monitors = app.crawler.monitors();
    let readings = monitors.keys().map(|name| tokio::time::timeout(PATIENCE, figures(&app, name.clone())));
    let readings = futures_util::future::join_all(readings).await;
    let mut metrics = Metrics::default();
    for ((name, monitor), reading) in monitors.iter().zip(readings) {
        let (dataset, figures) = (("dataset", name.as_str()), reading.ok().and_then(Result::ok));
        metrics.add_process(dataset, monitor);
        metrics.gauge("ledger_up", "Whether the ledger answers", &[dataset], figures.is_some().into());
        figures.iter().for_each(|figures| metrics.add_ledger(dataset, figures));
    }
    Ok(([(header::CONTENT_TYPE, MEDIA_TYPE)], metrics.into_text()?))
}

async fn figures(app: &App, name: DatasetName) -> Result<Arc<Figures>, Problem> {
    let owner = Arc::clone(app.crawler.owner());
    let dataset = match owner.open_dataset(&name) {
        Some(dataset) => dataset,
        None => blocking(move || owner.dataset(&name)).await?,
    };
    app.figures.wait(&dataset, read).await
}

fn read(dataset: &Dataset, _: &dyn Fn() -> bool) -> anyhow::Result<Figures> {
    dataset.read_ledger(|ledger| {
        let with_totals =
            |plan: PlanState| ledger.plan_totals(plan.id, Timestamp::now()).map(|totals| (plan, totals));
        Ok(Figures {
            totals: ledger.totals()?,
            plans: ledger.plan_states()?.into_iter().map(with_totals).collect::<Result<_, _>>()?,
            failing_hosts: ledger.failing_hosts()?,
        })
    })
}

type Label<'a> = (&'static str, &'a str);
type Labels = Vec<(&'static str, String)>;
/// By name and help text.
type Families<M> = std::collections::BTreeMap<(&'static str, &'static str), Family<Labels, M>>;

#[derive(Default)]
struct Metrics {
    gauges: Families<Gauge>,
    counters: Families<Counter>,
}

impl Metrics {
    fn add_process(&mut self, dataset: Label, monitor: &Monitor) {
        let tally = monitor.tally().clone();
        for (name, help, value) in [
            ("scheduler_up", "Whether the scheduler turns", monitor.is_turning().into()),
            (
                "paused",
                "Whether the crawl waits for its database or remote store",
                monitor.pause().is_some().into(),
            ),
            ("visits_under_way", "URIs that are being fetched or wait for their host's turn", tally.visiting),
        ] {
            self.gauge(name, help, &[dataset], value);
        }
        for (outcome, value) in [
            ("stored", tally.stored),
            ("unchanged", tally.unchanged),
            ("failed", tally.failed),
            ("blocked", tally.blocked),
        ] {
            self.counter(
                "visits",
                "Visits since the start, by outcome",
                &[dataset, ("outcome", outcome)],
                value,
            );
        }
        for (name, help, value) in [
            ("quads_written", "Quads added and removed since the start", tally.quads_written),
            ("vocabulary_look_ups", "Look-ups of properties since the start", tally.vocabulary_look_ups),
        ] {
            self.counter(name, help, &[dataset], value);
        }
    }

    fn add_ledger(&mut self, dataset: Label, Figures { totals, plans, failing_hosts }: &Figures) {
        for (name, help, value) in [
            ("documents", "Documents in the store", totals.documents),
            ("stale_documents", "Documents that are kept while their URIs fail", totals.stale),
            ("triples", "Triples in the store", totals.triples),
            ("quarantined_triples", "Triples that the type filter holds back", totals.rejected),
            ("failing_hosts", "Hosts that are failing", failing_hosts.len() as u64),
        ] {
            self.gauge(name, help, &[dataset], value);
        }
        for (state, value) in [
            ("queued", totals.queued),
            ("failed", totals.failed),
            ("blocked", totals.blocked),
            ("gone", totals.gone),
        ] {
            self.gauge("uris", "URIs that are not stored, by state", &[dataset, ("state", state)], value);
        }
        for (plan, totals) in plans {
            self.add_plan(dataset, plan, totals);
        }
        for host in failing_hosts.iter().take(MAX_HOSTS) {
            let labels = [dataset, ("host", &host.host)];
            self.time("host_failing_since_seconds", "When a host began to fail", &labels, Some(host.since));
            self.time(
                "host_last_success_seconds",
                "When a failing host last gave a document",
                &labels,
                host.last_success,
            );
        }
    }

    fn add_plan(&mut self, dataset: Label, state: &PlanState, totals: &PlanTotals) {
        let plan = ("plan", state.name.as_str());
        for (state, value) in [
            ("stored", totals.stored),
            ("queued", totals.queued),
            ("failed", totals.failed),
            ("blocked", totals.blocked),
            ("gone", totals.gone),
        ] {
            self.gauge(
                "plan_uris",
                "URIs that a plan reaches, by state",
                &[dataset, plan, ("state", state)],
                value,
            );
        }
        let labels = [dataset, plan];
        self.gauge(
            "plan_limit_reached",
            "Whether a plan's limits keep URIs waiting",
            &labels,
            state.limit_reached.into(),
        );
        for (name, help, time) in [
            (
                "plan_last_success_seconds",
                "When a plan last had a good answer, or 0",
                totals.last_success.or(Some(Timestamp(0))),
            ),
            ("plan_last_pass_seconds", "When a plan's last finished pass began", state.last_pass),
            ("plan_next_pass_seconds", "When a plan's next scheduled pass begins", state.next_pass),
        ] {
            self.time(name, help, &labels, time);
        }
    }

    fn time(&mut self, name: &'static str, help: &'static str, labels: &[Label], time: Option<Timestamp>) {
        time.iter().for_each(|time| self.gauge(name, help, labels, time.since(Timestamp(0)).as_secs()));
    }

    fn gauge(&mut self, name: &'static str, help: &'static str, labels: &[Label], value: u64) {
        self.gauges.entry((name, help)).or_default().get_or_create(&owned(labels)).set(value.cast_signed());
    }

    fn counter(&mut self, name: &'static str, help: &'static str, labels: &[Label], value: u64) {
        self.counters.entry((name, help)).or_default().get_or_create(&owned(labels)).inc_by(value);
    }

    fn into_text(self) -> anyhow::Result<String> {
        let mut registry = Registry::with_prefix("ldcrawl");
        self.gauges.into_iter().for_each(|((name, help), family)| registry.register(name, help, family));
        self.counters.into_iter().for_each(|((name, help), family)| registry.register(name, help, family));
        let mut text = String::new();
        encode(&mut text, &registry)?;
        Ok(text)
    }
}

fn owned(labels: &[Label]) -> Labels {
    labels.iter().map(|&(key, value)| (key, value.to_owned())).collect()
}
