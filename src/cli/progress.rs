//! The line that `crawl` keeps up to date on a terminal. Where stderr is none, it shows nothing.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::crawler::{Crawler, Plans};
use crate::terminal::{counted, grouped, inert};
use crate::time::Timestamp;

/// A shorter wait is not worth naming.
const SHORTEST_WAIT: Duration = Duration::from_secs(3);

/// The work that is due on one host, and the least time that politeness takes for it.
struct Backlog {
    host: String,
    uris: u64,
    look_ups: u64,
    time: Duration,
}

impl std::fmt::Display for Backlog {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let counts = [(self.uris - self.look_ups, "URI"), (self.look_ups, "look-up")];
        let work =
            Vec::from_iter(counts.iter().filter(|it| it.0 > 0).map(|&(count, noun)| counted(count, noun)));
        let time = match self.time.as_secs() {
            seconds @ ..100 => format!("{seconds} s"),
            seconds @ ..6000 => format!("{} min", seconds.div_ceil(60)),
            seconds => format!("{} h", grouped(seconds.div_ceil(3600))),
        };
        write!(f, "about {time} for {}: {}", inert(&self.host), work.join(" and "))
    }
}

pub struct Progress<'a> {
    bar: ProgressBar,
    crawler: &'a Crawler,
    plans: &'a Plans,
    due: u64,
    longest: Option<Backlog>,
    next_count: Instant,
    has_advised: bool,
}

impl<'a> Progress<'a> {
    pub fn new(crawler: &'a Crawler, plans: &'a Plans) -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg}");
        let bar = ProgressBar::new_spinner()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
            .with_finish(ProgressFinish::AndClear);
        Self { bar, crawler, plans, due: 0, longest: None, next_count: Instant::now(), has_advised: false }
    }

    pub fn is_shown(&self) -> bool {
        !self.bar.is_hidden()
    }

    pub fn show(&mut self) {
        if let Some(cause) = self.crawler.monitors().values().find_map(|monitor| monitor.pause()) {
            return self.bar.set_message(format!("paused: {}", inert(&cause)));
        }
        let (began, tally) = (Instant::now(), self.crawler.tally());
        if began >= self.next_count {
            let backlogs = self.backlogs();
            self.due = backlogs.iter().map(|backlog| backlog.uris).sum();
            self.longest =
                backlogs.into_iter().max_by_key(|it| it.time).filter(|it| it.time >= SHORTEST_WAIT);
            // Counting a long queue takes a while, and must not slow the crawl.
            self.next_count = Instant::now() + (began.elapsed() * 20).max(Duration::from_millis(400));
        }
        if !self.has_advised && tally.stored > 0 && self.longest.as_ref().is_some_and(|it| it.look_ups >= 20)
        {
            self.has_advised = true;
            self.bar.println(
                "Each new property is looked up, politely, to learn its range; `types: {discover: false}` skips that.\n\
                 What is stored can be queried already, and Ctrl-C loses nothing.",
            );
        }
        let count = |(count, what): (u64, &str)| format!("{} {what}", grouped(count));
        let usual = [(tally.stored, "stored"), (tally.triples, "triples"), (self.due, "to go")];
        let others = [
            (tally.unchanged, "unchanged"),
            (tally.rejected, "rejected"),
            (tally.failed, "failed"),
            (tally.blocked, "blocked"),
        ];
        let mut parts = usual.map(count).to_vec();
        parts.extend(self.longest.as_ref().map(Backlog::to_string));
        parts.extend(others.into_iter().filter(|&(count, _)| count > 0).map(count));
        self.bar.set_message(parts.join(" · "));
        self.bar.tick();
    }

    fn backlogs(&self) -> Vec<Backlog> {
        let mut backlogs = Vec::new();
        for plan in self.plans.iter() {
            let Some(dataset) = self.crawler.owner().open_dataset(&plan.dataset) else { continue };
            let due = dataset.read_ledger(|ledger| Ok(ledger.count_due(&plan.name, Timestamp::now())?));
            for (host, uris, look_ups) in due.unwrap_or_default() {
                let time = self.crawler.hosts().time_for(&host, uris, &plan.fetch);
                backlogs.push(Backlog { host, uris, look_ups, time });
            }
        }
        backlogs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backlog_says_what_is_awaited_and_for_how_long() {
        let line = |uris, look_ups| {
            Backlog { host: "a.example".into(), uris, look_ups, time: Duration::from_secs(uris) }.to_string()
        };
        assert_eq!(line(30, 30), "about 30 s for a.example: 30 look-ups");
        assert_eq!(line(151, 150), "about 3 min for a.example: 1 URI and 150 look-ups");
        assert_eq!(line(10_000, 0), "about 3 h for a.example: 10,000 URIs");
    }
}
