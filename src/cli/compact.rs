//! `compact`, done here or by the daemon that holds the store.

use std::io::Write;

use anyhow::Context;

use super::args::Data;
use crate::home::control::{Client, Request};
use crate::home::{InUse, Owner};

pub fn run(data: &Data, out: &mut dyn Write) -> anyhow::Result<()> {
    let (home, only) = (data.home(), data.dataset.as_ref());
    // Taking a store would create one.
    home.whole_datasets(only)?;
    let done = match Owner::acquire(&home, "compact") {
        Ok(owner) => owner.compact(only)?,
        Err(error) if error.is::<InUse>() => {
            let request = Request::Compact {
                dataset: only.map(ToString::to_string),
                servers: home.servers().description(),
            };
            Client::ask(&home, &request)?.ok_or(error).context("the compaction got no answer")?.0
        }
        Err(error) => return Err(error),
    };
    Ok(writeln!(out, "{done}")?)
}
