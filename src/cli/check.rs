//! `check`: says what a plan or a script would do.

use std::io::Write;

use crate::crawler::Plans;
use crate::plan::{Follow, Plan};
use crate::terminal::{Table, counted};
use crate::time::Timestamp;

const RUNS_SHOWN: usize = 5;

pub fn run(paths: &[String], out: &mut dyn Write) -> anyhow::Result<()> {
    Plans::new(super::targets::plans(paths)?)?.iter().try_for_each(|plan| describe(plan, out))
}

fn has_idle_rules(plan: &Plan) -> bool {
    let Follow { depth, paths, forward, backward, classes, .. } = &plan.follow;
    let has_rules = !(forward.is_empty() && backward.is_empty() && classes.is_empty());
    has_rules && *depth == Some(0) && paths.is_none() && plan.script.is_none()
}

fn describe(plan: &Plan, out: &mut dyn Write) -> anyhow::Result<()> {
    let starts = [
        (&plan.seeds, "seed"),
        (&plan.sitemaps, "sitemap"),
        (&plan.dumps, "dump"),
        (&plan.feeds, "feed"),
        (&plan.endpoints, "endpoint"),
    ];
    let starts = starts
        .iter()
        .filter(|(list, _)| !list.is_empty())
        .map(|(list, noun)| counted(list.len() as u64, noun));
    let starts: Vec<_> = starts.chain(plan.script.as_ref().map(|_| "a script".to_owned())).collect();
    let depth = plan.follow.depth.map_or_else(|| "unlimited".to_owned(), |depth| depth.to_string());
    let paths = if plan.follow.paths.is_some() { ", and as far as its paths lead" } else { "" };
    let declared: usize = plan.types.ontology_files.iter().map(|(_, declarations)| declarations.len()).sum();
    writeln!(out, "{} is valid.", crate::terminal::inert(&plan.name))?;
    writeln!(out, "  starts from  {}", starts.join(", "))?;
    writeln!(out, "  depth        {depth}{paths}")?;
    if has_idle_rules(plan) {
        writeln!(out, "  {:12} so no link is followed, and the other rules under `follow` do nothing", "")?;
    }
    writeln!(out, "  dataset      {}", plan.dataset)?;
    writeln!(
        out,
        "  types        {} mode, {} in the plan, {} in ontology files",
        plan.types.mode,
        counted(plan.types.ranges.len() as u64, "range"),
        counted(declared as u64, "declaration"),
    )?;
    if let Some(schedule) = &plan.schedule {
        let runs =
            std::iter::successors(schedule.next_after(Timestamp::now()), |&run| schedule.next_after(run));
        for (n, run) in runs.take(RUNS_SHOWN).enumerate() {
            writeln!(out, "  {:12} {}", if n == 0 { "next runs" } else { "" }, schedule.local(run))?;
        }
    }
    if let Some(script) = plan.script.as_ref().filter(|script| script.variables().next().is_some()) {
        let mut table = Table::new(["line", "variable", "type"]);
        for (name, kind, line) in script.variables() {
            table.row([line.to_string(), name.to_owned(), kind.show(script.prefixes())]);
        }
        write!(out, "\n{table}")?;
    }
    Ok(())
}
