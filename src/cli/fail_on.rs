//! `--fail-on`: trouble that a script wants to see in the exit status.

use clap::ValueEnum;

use crate::ledger::{Ledger, PlanTotals};
use crate::terminal::counted;
use crate::time::Timestamp;

#[derive(Clone, Debug, clap::Args)]
pub struct FailOn {
    /// Exit with 1 if the plan ends with URIs that failed or are blocked, or with rejected triples
    #[arg(long = "fail-on", value_delimiter = ',', value_name = "WHAT", ignore_case = true)]
    troubles: Vec<Trouble>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Trouble {
    Failed,
    Rejected,
    Blocked,
}

impl FailOn {
    pub fn is_asked_for(&self) -> bool {
        !self.troubles.is_empty()
    }

    /// Judges the plan as it stands, since a run does not retry a failure whose back-off has not ended.
    /// What is gone for good counts only in the run that finds it so, which began at `start`.
    pub fn check(&self, ledger: &Ledger, plan: &str, start: Timestamp) -> anyhow::Result<()> {
        let Some(scope) = ledger.scope_of(plan)? else { return Ok(()) };
        let PlanTotals { failed, newly_gone, blocked, with_rejections, .. } =
            ledger.plan_totals(scope.plan, start)?;
        let found = [
            (Trouble::Failed, failed + newly_gone, "that failed"),
            (Trouble::Blocked, blocked, "blocked"),
            (Trouble::Rejected, with_rejections, "with rejected triples"),
        ];
        let found = found.iter().filter(|(trouble, count, _)| *count > 0 && self.troubles.contains(trouble));
        let found: Vec<_> =
            found.map(|&(_, count, what)| format!("{} {what}", counted(count, "URI"))).collect();
        anyhow::ensure!(found.is_empty(), "--fail-on: the plan `{plan}` has {}", found.join(", and "));
        Ok(())
    }
}
