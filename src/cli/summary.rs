//! What `crawl` says when it ends.

use std::fmt;

use serde::Serialize;

use super::args::Data;
use crate::crawler::{Plans, Tally};
use crate::ledger::{Failures, Role};
use crate::report::{failure_table, holes};
use crate::terminal::{counted, dated, inert, shell_word};
use crate::time::Timestamp;

const SEEDS_SHOWN: usize = 10;

#[derive(Default, Serialize)]
pub struct Summary {
    #[serde(flatten)]
    pub tally: Tally,
    /// Documents that were fetched, and that a failure kept from the store.
    unwritten: u64,
    pub seconds: f64,
    pub failures: Vec<Failures>,
    /// Sentences on what the copy may lack, and what to do about it.
    warnings: Vec<String>,
    #[serde(serialize_with = "message")]
    pub error: Option<anyhow::Error>,
    /// Sentences on what the plans may have got wrong.
    pub hints: Vec<String>,
    /// False if the run failed before it began.
    #[serde(skip)]
    pub has_run: bool,
    /// Documents that no plan reaches any more.
    unreached: u64,
    #[serde(skip)]
    next_visit: Option<Timestamp>,
    #[serde(skip)]
    paused_hosts: Vec<(String, Timestamp)>,
    /// What leads another command to the same data.
    #[serde(skip)]
    flags: String,
}

fn message<S: serde::Serializer>(error: &Option<anyhow::Error>, serializer: S) -> Result<S::Ok, S::Error> {
    error.as_ref().map(|error| format!("{error:#}")).serialize(serializer)
}

impl Summary {
    pub fn failed(error: anyhow::Error) -> Self {
        Self { error: Some(error), ..Self::default() }
    }

    pub fn add_details(&mut self, plans: &Plans, data: &Data, started: Timestamp) -> anyhow::Result<()> {
        let mut written = (0, 0);
        for dataset in plans.datasets() {
            let ledger = data.home().read_ledger(dataset)?;
            let failures = ledger.failures(started)?;
            self.warnings.extend(holes::refusals(&ledger, &failures)?);
            self.failures.extend(failures);
            self.paused_hosts.extend(ledger.paused_hosts(Timestamp::now())?);
            let totals = ledger.totals()?;
            self.next_visit = self.next_visit.into_iter().chain(totals.next_visit).min();
            self.unreached += totals.unreached;
            self.warnings.extend(holes::incomplete_documents(&ledger, started)?);
            if self.tally.rejected + self.tally.withdrawn > 0 {
                self.warnings.extend(holes::lossy_properties(&ledger)?);
            }
            if self.tally.stored > 0 {
                self.warnings.extend(holes::split_namespaces(&ledger)?);
            }
            if self.error.is_some() {
                let (documents, triples) = ledger.count_written(started)?;
                written = (written.0 + documents, written.1 + triples);
            }
            for plan in plans.iter().filter(|plan| plan.dataset == *dataset && self.error.is_none()) {
                self.hints.extend(super::hints::after_crawl(&ledger, plan)?);
            }
            self.flags = data.flags(dataset);
        }
        // The tally counts a document as soon as it is taken in.
        if self.error.is_some() && written.0 < self.tally.stored {
            self.unwritten = self.tally.stored - written.0;
            self.tally.stored = written.0;
            self.tally.triples = written.1;
        }
        Ok(())
    }

    pub fn into_result(self) -> anyhow::Result<()> {
        self.error.map_or(Ok(()), Err)
    }

    fn headline(&self) -> String {
        let Tally { stored, triples, unchanged, failed, blocked, .. } = self.tally;
        let took = format!("{:.1} s", self.seconds);
        match self.next_visit {
            _ if stored > 0 => {
                format!(
                    "Stored {} with {} in {took}.",
                    counted(stored, "document"),
                    counted(triples, "triple")
                )
            }
            Some(next) if unchanged + failed + blocked == 0 && self.error.is_none() => {
                format!("Nothing was due. The first revisit is at {}; --refresh makes it now.", dated(next))
            }
            _ => format!("Stored nothing new in {took}."),
        }
    }

    /// Each thing worth a line, if it happened at all.
    fn details(&self) -> Vec<String> {
        let tally = &self.tally;
        let unknown_ranges =
            self.failures.iter().filter(|f| f.role == Role::Vocabulary).map(|f| f.count).sum();
        let counts = [
            (self.unwritten, "document", "fetched but not written, which the next run makes up for"),
            (tally.unchanged, "document", "unchanged"),
            (tally.removed, "document", "removed"),
            (self.unreached, "document", "that no plan reaches any more, kept until `ldcrawl prune`"),
            (tally.failed, "URI", "failed"),
            (tally.blocked, "URI", "blocked by robots.txt or the address guard"),
            (tally.rejected, "triple", "rejected by the type filter, and quarantined"),
            (tally.released, "earlier triple", "let in by a change of types"),
            (tally.withdrawn, "earlier triple", "taken out by a change of types"),
            (tally.syntax_errors, "statement", "skipped for bad syntax"),
            (unknown_ranges, "vocabulary look-up", "failed, so some ranges are unknown"),
            (tally.unfollowed.too_deep, "link", "not followed, beyond the depth (see --depth)"),
            (tally.unfollowed.out_of_scope, "link", "not followed, outside the plan's `follow` rules"),
            (tally.unfollowed.excluded, "listed page", "kept out by `follow.exclude`"),
        ];
        let counts = counts.into_iter().filter(|&(count, ..)| count > 0);
        let limit = tally
            .unfollowed
            .limit_reached
            .then(|| "More URIs wait in the queue, held back by the plan's `limits`".to_owned());
        let pauses = self
            .paused_hosts
            .iter()
            .map(|(host, until)| format!("{} asked for a pause until {}", inert(host), dated(*until)));
        counts
            .map(|(count, noun, what)| format!("{} {what}", counted(count, noun)))
            .chain(limit)
            .chain(pauses)
            .chain(unmentioned(&tally.unmentioned))
            .chain(tally.notes.iter().map(|note| inert(note).into_owned()))
            .collect()
    }
}

fn unmentioned(seeds: &[String]) -> Option<String> {
    let (shown, rest) = seeds.split_at(seeds.len().min(SEEDS_SHOWN));
    let mut line = format!(
        "{} not mentioned by the document that it leads to, so perhaps misspelt:",
        counted(seeds.len() as u64, "seed")
    );
    line.extend(shown.iter().map(|seed| format!("\n    {}", inert(seed))));
    line.extend((!rest.is_empty()).then_some("\n    and more, which --json lists"));
    (!seeds.is_empty()).then_some(line)
}

/// The alternate form, `{:#}`, leaves out what to type next, as does a run that failed with nothing to show.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.headline())?;
        self.details().iter().try_for_each(|line| writeln!(f, "  {line}"))?;
        let failures: Vec<_> =
            self.failures.iter().filter(|failures| failures.role != Role::Vocabulary).collect();
        if !failures.is_empty() {
            write!(f, "\n{}", failure_table(failures.iter().copied()))?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "\n{}", inert(warning)))?;
        if f.alternate() || (self.error.is_some() && self.tally.stored == 0) {
            return Ok(());
        }
        let flags = &self.flags;
        writeln!(f, "\nNext:")?;
        writeln!(f, "  ldcrawl query{flags} 'SELECT ?s ?p ?o {{ ?s ?p ?o }} LIMIT 10'")?;
        if self.tally.rejected + self.tally.withdrawn > 0 {
            writeln!(f, "  ldcrawl types{flags}")?;
        }
        if self.unreached > 0 {
            writeln!(f, "  ldcrawl prune{flags} --dry-run")?;
        }
        if let Some(failures) = failures.first() {
            writeln!(f, "  ldcrawl explain{flags} {}", shell_word(&failures.example))?;
        } else if self.tally.rejected + self.tally.syntax_errors > 0 {
            writeln!(f, "  ldcrawl explain{flags} URI")?;
        }
        writeln!(f, "  ldcrawl status{flags}")
    }
}
