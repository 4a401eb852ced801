//! `accept`, `backup`, `datasets`, `forget`, `prune` and `verify`.

use std::fmt;
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use super::args::{Data, DatasetAction, Forget, Output};
use super::file_owner::as_caller;
use super::show;
use crate::crawler;
use crate::home::control::{Amended, Amendment, Client, Forgotten, Request};
use crate::home::{Damage, Home, InUse, Owner};
use crate::ledger::Totals;
use crate::report::Verification;
use crate::terminal::{Table, grouped, inert};

pub fn backup(folder: &Path, data: &Data, out: &mut dyn Write) -> anyhow::Result<()> {
    as_caller(|| data.home().back_up(folder, data.dataset.as_ref()))?;
    Ok(writeln!(out, "Copied the store to {0}. Open the copy with --store {0}.", folder.display())?)
}

#[derive(Serialize)]
#[serde(transparent)]
struct Datasets(Vec<DatasetTotals>);

#[derive(Serialize)]
struct DatasetTotals {
    name: String,
    #[serde(flatten)]
    totals: Totals,
}

impl fmt::Display for Datasets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(["dataset", "documents", "triples", "quarantined"]);
        for DatasetTotals { name, totals } in &self.0 {
            table.row([
                name.clone(),
                grouped(totals.documents),
                grouped(totals.triples),
                grouped(totals.rejected),
            ]);
        }
        table.fmt(f)
    }
}

pub fn datasets(
    action: Option<DatasetAction>,
    data: &Data,
    output: Output,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    if let Some(DatasetAction::Remove { name, dry_run }) = action {
        let amendment = Amendment::RemoveDataset { dataset: name.to_string() };
        return amend(&data.home(), amendment, dry_run)?.show(out);
    }
    let home = data.home();
    let totals =
        |name| Ok(DatasetTotals { totals: home.read_ledger(&name)?.totals()?, name: name.to_string() });
    show(&Datasets(home.datasets()?.into_iter().map(totals).collect::<anyhow::Result<_>>()?), output, out)
}

pub fn forget(Forget { uri, host, plan, dry_run, data }: Forget, out: &mut dyn Write) -> anyhow::Result<()> {
    let (home, name) = (data.home(), data.name());
    let prefixes = home.read_ledger(&name)?.prefixes()?;
    let what = host.map(Forgotten::Host).or(plan.map(Forgotten::Plan));
    let what = what.unwrap_or_else(|| Forgotten::Uri(prefixes.resolve(&uri.unwrap_or_default())));
    amend(&home, Amendment::Forget { dataset: name.to_string(), what }, dry_run)?.show(out)
}

pub fn accept(uri: &str, data: &Data, out: &mut dyn Write) -> anyhow::Result<()> {
    let (home, name) = (data.home(), data.name());
    let uri = home.read_ledger(&name)?.prefixes()?.resolve(uri);
    amend(&home, Amendment::Accept { dataset: name.to_string(), uri }, false)?.show(out)
}

pub fn prune(dry_run: bool, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    let outcome = amend(&data.home(), Amendment::Prune { dataset: data.name().to_string() }, dry_run)?;
    if output.json {
        let report = serde_json::json!({"removed": outcome.amended.graphs, "dry_run": dry_run, "where": outcome.location});
        return Ok(writeln!(out, "{report:#}")?);
    }
    outcome.amended.graphs.iter().try_for_each(|graph| writeln!(out, "{}", inert(graph)))?;
    outcome.show(out)
}

pub fn verify(repair: bool, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    let (home, name) = (data.home(), data.name());
    let examined = home.examine(&name, |dataset, damage| {
        Ok(Verification {
            damage: damage.map(|damage| damage.fault.to_string()),
            ..dataset.read_both(Verification::of)?
        })
    });
    let mut verification = match examined.map_err(anyhow::Error::downcast::<Damage>) {
        Ok(verification) => verification,
        Err(Ok(damage)) if repair => {
            Verification { damage: Some(damage.fault.to_string()), ..Verification::default() }
        }
        Err(Ok(damage)) => return Err(damage.into()),
        Err(Err(error)) => return Err(error),
    };
    if verification.damage.is_none() && !verification.disagreements.is_empty() {
        home.examine(&name, |dataset, _| {
            dataset.read_both(|later, ledger| verification.confirm(later, ledger))
        })?;
    }
    show(&verification, output, out)?;
    if verification.damage.is_none() && verification.disagreements.is_empty() {
        return Ok(());
    }
    if !repair {
        let flags =
            if home.servers().hold_something() { data.flags_of_servers() } else { data.flags_of_folder() };
        anyhow::bail!(
            "the graphs and their records disagree. `ldcrawl verify --repair{flags} --dataset {name}` has the \
             documents fetched again, and removes the graphs that have no record"
        );
    }
    let graphs = verification.disagreements.into_iter().map(|disagreement| disagreement.graph).collect();
    let outcome = amend(&home, Amendment::Repair { dataset: name.to_string(), graphs }, false)?;
    if output.json { Ok(()) } else { outcome.show(out) }
}

struct Outcome {
    amended: Amended,
    location: String,
}

impl Outcome {
    fn show(&self, out: &mut dyn Write) -> anyhow::Result<()> {
        Ok(writeln!(out, "{}\nWhere: {}.", self.amended.sentence, self.location)?)
    }
}

/// Every command that destroys goes through here, and so says what it did and where.
fn amend(home: &Home, amendment: Amendment, dry_run: bool) -> anyhow::Result<Outcome> {
    let dataset = amendment.dataset().parse()?;
    home.expect_dataset(&dataset)?;
    let location = format!("the dataset `{dataset}` in {}", home.location_of(&dataset)?);
    let amended = if dry_run {
        crawler::preview(&home.read_ledger(&dataset)?, &amendment)?
    } else {
        carry_out(home, amendment)?
    };
    Ok(Outcome { amended, location })
}

/// Makes the change itself, or has the daemon make it if that holds the store.
pub fn carry_out(home: &Home, amendment: Amendment) -> anyhow::Result<Amended> {
    match Owner::acquire(home, amendment.command()) {
        Ok(owner) => crawler::amend(&owner, amendment),
        Err(error) if error.is::<InUse>() => {
            let request = Request::Amend { amendment, servers: home.servers().description() };
            Ok(serde_json::from_str(&Client::ask(home, &request)?.ok_or(error)?.0)?)
        }
        Err(error) => Err(error),
    }
}
