//! `status`, `explain` and `types`, which read only the ledger.

use std::io::Write;

use super::args::{Data, Output};
use super::show;
use crate::report::{Explanation, Status, TypeTable};

pub fn status(data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    data.home().check_graphs_elsewhere(&data.name())?;
    show(&Status::of(&data.home().read_ledger(&data.name())?, &data.name())?, output, out)
}

pub fn explain(uri: &str, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    show(&Explanation::of(&data.home().read_ledger(&data.name())?, uri)?, output, out)
}

pub fn types(suggest: bool, data: &Data, output: Output, out: &mut dyn Write) -> anyhow::Result<()> {
    let table = TypeTable::of(&data.home().read_ledger(&data.name())?)?;
    if suggest { Ok(out.write_all(table.suggestions().as_bytes())?) } else { show(&table, output, out) }
}
