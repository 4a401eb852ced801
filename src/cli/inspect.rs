//! `status`, `explain` and `types`, which need only the ledger.

use std::io::Write;

use super::args::{Data, Output};
use super::show;
use crate::home::Dataset;
use crate::report::{Explanation, Status, TypeTable};

pub fn status(data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    data.home().check_graphs_elsewhere(&data.name())?;
    show(&Status::of(&data.home().read_ledger(&data.name())?, &data.name())?, output, out)
}

pub fn explain(uri: &str, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    let ledger = data.home().read_ledger(&data.name())?;
    let mut explanation = Explanation::of(&ledger, uri)?;
    if explanation.graph.is_some() {
        let add = |dataset: &Dataset| explanation.add_referent(&ledger, &*dataset.graphs.snapshot()?);
        if let Err(error) = data.home().read(&data.name(), add) {
            tracing::warn!("only the records could be read: {error:#}");
        }
    }
    show(&explanation, output, out)
}

pub fn types(suggest: bool, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    let table = TypeTable::of(&data.home().read_ledger(&data.name())?)?;
    if suggest { Ok(out.write_all(table.suggestions().as_bytes())?) } else { show(&table, output, out) }
}
