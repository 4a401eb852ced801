//! `backup`, `datasets` and `forget`.

use std::fmt;
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use super::args::{Data, DatasetAction, Forget, Output};
use super::file_owner::as_caller;
use super::show;
use crate::crawler;
use crate::home::control::{Amendment, Client, Forgotten, Request};
use crate::home::{Home, InUse, Owner};
use crate::ledger::Totals;
use crate::plan::DatasetName;
use crate::terminal::{Table, grouped};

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
        return amend(&data.home(), &name, amendment, dry_run, out);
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
    amend(&home, &name, Amendment::Forget { dataset: name.to_string(), what }, dry_run, out)
}

/// Every command that destroys goes through here, and so says what it did and where.
fn amend(
    home: &Home,
    dataset: &DatasetName,
    amendment: Amendment,
    dry_run: bool,
    out: &mut dyn Write,
) -> anyhow::Result<()> {
    home.expect_dataset(dataset)?;
    let location = home.location_of(dataset)?;
    let outcome = if dry_run { crawler::preview(home, &amendment)? } else { carry_out(home, amendment)? };
    Ok(writeln!(out, "{outcome}\nWhere: the dataset `{dataset}` in {location}.")?)
}

/// Makes the change itself, or has the daemon make it if that holds the store.
fn carry_out(home: &Home, amendment: Amendment) -> anyhow::Result<String> {
    match Owner::acquire(home, "forget") {
        Ok(owner) => crawler::amend(&owner, amendment),
        Err(error) if error.is::<InUse>() => {
            let request = Request::Amend { amendment, servers: home.servers().description() };
            Ok(Client::ask(home, &request)?.ok_or(error)?.0)
        }
        Err(error) => Err(error),
    }
}
