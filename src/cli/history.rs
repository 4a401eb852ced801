//! `changes`, and the `--as-of` of other commands.

use std::io::Write;
use std::num::NonZeroUsize;

use clap::Args;

use super::args::Data;
use crate::history::{Past, Point, Span, parse_cursor, parse_time};
use crate::ledger::Ledger;
use crate::report::{ChangeFormat, Changes};
use crate::spool::Scratch;
use crate::store::Snapshot;
use crate::time::Timestamp;

#[derive(Clone, Debug, Default, Args)]
pub struct AsOf {
    /// Use the data as it was at this time: RFC 3339, a date, or an age such as 7d
    #[arg(long = "as-of", id = "as_of", value_name = "TIME")]
    time: Option<String>,
}

impl AsOf {
    /// `None` for the present.
    pub fn point(&self, ledger: &Ledger) -> anyhow::Result<Option<Point>> {
        let now = Timestamp::now();
        let Some(time) = self.time.as_deref().map(|text| parse_time(text, now)).transpose()? else {
            return Ok(None);
        };
        if time > now {
            tracing::warn!("{time} is still to come, so this is the data as it is now");
        }
        Point::at(ledger, time).map(Some)
    }

    /// Reads the dataset's graphs as queries saw them then, or see them now.
    pub fn read<T>(
        &self,
        data: &Data,
        ledger: &Ledger,
        read: impl FnOnce(&dyn Snapshot) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let point = self.point(ledger)?;
        data.home().read(&data.name(), |dataset| {
            let present = &*dataset.graphs.snapshot()?;
            let Some(Point { cursor, .. }) = point else { return read(present) };
            let overlay = Past { present, ledger, cursor, scratch: &scratch() }.overlay()?;
            read(&overlay.over(present)?)
        })
    }
}

/// A reader may have no right to write to the store's folder.
pub fn scratch() -> Scratch {
    Scratch::for_reading(std::env::temp_dir())
}

#[derive(Debug, Args)]
pub struct ChangesArgs {
    /// Only those of this IRI or prefixed name
    uri: Option<String>,
    /// Only those after this time: RFC 3339, a date, or an age such as 7d
    #[arg(long, value_name = "TIME", conflicts_with = "after")]
    since: Option<String>,
    /// Only those after this cursor, which the JSON of an earlier call gave
    #[arg(long, value_name = "CURSOR")]
    after: Option<String>,
    /// Go through at most this many of the dataset's changes. The cursor leads to the rest
    #[arg(long, value_name = "N")]
    limit: Option<NonZeroUsize>,
    /// patch is RDF Patch
    #[arg(long, default_value = "table", ignore_case = true)]
    format: ChangeFormat,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten)]
    data: Data,
}

pub fn changes(args: &ChangesArgs, out: &mut dyn Write) -> anyhow::Result<()> {
    let ChangesArgs { uri, since, after, limit, format, json, data } = args;
    let since = since.as_deref().map(|text| parse_time(text, Timestamp::now())).transpose()?;
    let after = after.as_deref().map(parse_cursor).transpose()?;
    let ledger = data.home().read_ledger(&data.name())?;
    let changes = Changes { span: Span::of(&ledger, since, after, *limit)?, uri: uri.as_deref() };
    let format = if *json { ChangeFormat::Json } else { *format };
    let warnings = data.home().read(&data.name(), |dataset| {
        changes.write(format, (&*dataset.graphs.snapshot()?, &ledger), &scratch(), out)
    })?;
    out.flush()?;
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(())
}
