//! Measures revisit policies on documents that change at random, at rates spread from hourly to yearly.

use std::time::Duration;

use super::{Hints, History, Policy};

const DAY: f64 = 86_400.0;
const DAYS: f64 = 180.0;

#[derive(Clone, Copy)]
enum Rule {
    /// Every so many days.
    Fixed(f64),
    /// From a day, 40% longer when unchanged and 20% shorter when changed, but never under so many days.
    Multiplicative(f64),
    /// [`Policy`], with so many days as its `default`.
    Adaptive(f64),
}

#[derive(Clone, Copy)]
struct Outcome {
    /// For each document and day.
    requests: f64,
    /// The share of the time that a copy matches its source.
    freshness: f64,
}

impl Rule {
    /// The days until the next visit, given the last interval and whether it ended in a change.
    fn interval(self, last: Option<(f64, bool)>, history: &mut History, jitter_seed: u64) -> f64 {
        let duration = |days| Duration::from_secs_f64(days * DAY);
        match self {
            Self::Fixed(days) => days,
            Self::Multiplicative(least) => {
                last.map_or(1.0, |(days, changed)| days * if changed { 0.8 } else { 1.4 }).clamp(least, 30.0)
            }
            Self::Adaptive(default) => {
                if let Some((days, changed)) = last {
                    history.observe(duration(days), changed);
                }
                let policy = Policy { default: duration(default), ..Policy::default() };
                policy.interval(&Hints::default(), history, jitter_seed).as_secs_f64() / DAY
            }
        }
    }

    fn simulate(self, documents: u32) -> Outcome {
        let (mut requests, mut fresh_days) = (0.0, 0.0);
        for document in 0..documents {
            let mut random = fastrand::Rng::with_seed(document.into());
            let rank = (f64::from(document) + 0.5) / f64::from(documents);
            let days_between_changes = (365.0 * 24.0f64).powf(rank) / 24.0;
            let (mut now, mut last, mut history) = (0.0, None, History::default());
            while now < DAYS {
                let interval = self.interval(last, &mut history, random.u64(..));
                // A Poisson process has no memory, so the wait for a change can start at each visit.
                let until_change = -days_between_changes * (1.0 - random.f64()).ln();
                requests += 1.0;
                fresh_days += until_change.min(interval).min(DAYS - now);
                last = Some((interval, until_change < interval));
                now += interval;
            }
        }
        let total = f64::from(documents) * DAYS;
        Outcome { requests: requests / total, freshness: fresh_days / total }
    }
}

/// The longest setting of a rule, in days, at which `is_enough` holds.
fn tune(rule: fn(f64) -> Rule, documents: u32, is_enough: impl Fn(Outcome) -> bool) -> (f64, Outcome) {
    let (mut low, mut high) = (1.0 / 144.0, 4.0);
    for _ in 0..13 {
        let middle = f64::sqrt(low * high);
        *(if is_enough(rule(middle).simulate(documents)) { &mut low } else { &mut high }) = middle;
    }
    (low, rule(low).simulate(documents))
}

#[test]
fn the_policy_is_about_as_fresh_as_daily_visits_on_fewer_requests() {
    let (daily, adaptive) = (Rule::Fixed(1.0).simulate(1000), Rule::Adaptive(1.0).simulate(1000));
    assert!(adaptive.freshness > daily.freshness - 0.005, "{} and {}", adaptive.freshness, daily.freshness);
    assert!(adaptive.requests < 0.8 * daily.requests, "{}", adaptive.requests);
}

/// The figures are in `docs/revisits.md`.
#[test]
#[ignore = "slow"]
fn slow_the_policy_beats_fixed_and_multiplicative_ones() {
    const DOCUMENTS: u32 = 10_000;
    let figures = |it: Outcome| format!("{:.1} {:.1}", 100.0 * it.requests, 100.0 * it.freshness);
    let (daily, adaptive) = (Rule::Fixed(1.0).simulate(DOCUMENTS), Rule::Adaptive(1.0).simulate(DOCUMENTS));

    let with_as_many_requests = |rule| tune(rule, DOCUMENTS, |it| it.requests >= adaptive.requests).1;
    let outcomes =
        [adaptive, with_as_many_requests(Rule::Fixed), with_as_many_requests(Rule::Multiplicative)];
    assert_eq!(outcomes.map(figures), ["75.9 69.6", "76.1 66.3", "75.9 61.6"]);

    let as_fresh = |rule| tune(rule, DOCUMENTS, |it| it.freshness >= daily.freshness).1;
    let outcomes = [as_fresh(Rule::Adaptive), daily, as_fresh(Rule::Multiplicative)];
    assert_eq!(outcomes.map(figures), ["73.3 69.2", "100.0 69.2", "217.4 69.2"]);
}
