//! What the ledger is told of a write: its difference before the store is touched, and its end afterwards.

use std::time::Duration;

use oxrdf::{NamedNodeRef, Triple};

use super::parcel::{Difference, Fate, Parcel, Traits, Write, parts};
use crate::crawler::effect::Context;
use crate::history::spellings_among;
use crate::ledger::{ChangeKind, Line, OpenChange, Result, Sign};
use crate::spool::Spool;
use crate::store::{has_spelling, value_hash};
use crate::time::Timestamp;

const EXPIRED_AT_ONCE: usize = 2_000;
/// No snapshot is taken to be read for longer.
const LONGEST_READ: Duration = Duration::from_hours(24);

/// Whether the ledger must hear of the comparison before the store is touched.
pub fn has_news(parcel: &Parcel) -> bool {
    matches!(&parcel.fate, Fate::Differs(it) if parcel.traits.is_revision || !it.spellings.is_empty())
}

pub fn record(cx: &Context, parcel: &mut Parcel, keeps_history: bool) -> anyhow::Result<()> {
    let Fate::Differs(Difference { kind, lines, spellings }) = &parcel.fate else { return Ok(()) };
    let (ledger, graph) = (&cx.ledger, parcel.graph.as_str());
    let kept = if keeps_history { lines.clone() } else { Spool::default() };
    if !ledger.describe_change(parcel.change, *kind, kept.len(), parcel.traits.gains_spellings)? {
        parcel.fate = Fate::Unremarkable;
        return Ok(());
    }
    for (number, part) in parts(kept.into_items()).enumerate() {
        ledger.save_lines(parcel.change, number, &part?)?;
        cx.monitor.beat();
    }
    if !lines.is_empty() {
        return respell(cx, graph, lines, Sign::is_in_new);
    }
    if *kind != ChangeKind::Removed {
        ledger.delete_spellings(graph, None)?;
    }
    add_spellings(cx, graph, spellings)
}

/// Gives the values that the lines touch the spellings of one of the two versions.
fn respell(cx: &Context, graph: &str, lines: &Spool<Line>, is_in: fn(Sign) -> bool) -> anyhow::Result<()> {
    let forms = forms(cx, lines, is_in)?;
    if !forms.is_empty() && cx.ledger.has_spellings(graph)? {
        forms.each(|_, triple| {
            cx.monitor.beat();
            anyhow::Ok(cx.ledger.delete_spellings(graph, Some(triple))?)
        })?;
    }
    add_spellings(cx, graph, &spellings_among(&forms, &cx.scratch)?)
}

fn forms(cx: &Context, lines: &Spool<Line>, is_wanted: fn(Sign) -> bool) -> std::io::Result<Spool<Triple>> {
    let mut forms = crate::spool::SpoolWriter::new(&cx.scratch);
    lines.each(|_, Line { sign, triple }| {
        if is_wanted(*sign) && has_spelling(&triple.object) { forms.push(triple.clone()) } else { Ok(()) }
    })?;
    forms.finish()
}

fn add_spellings(cx: &Context, graph: &str, published: &Spool<Triple>) -> anyhow::Result<()> {
    for part in parts(published.iter()) {
        cx.ledger.add_spellings(graph, &part?)?;
        cx.monitor.beat();
    }
    Ok(())
}

/// Closes the changes that reached the store, and takes back the others, unless they may have.
pub fn close(cx: &Context, batch: &[Parcel]) -> anyhow::Result<()> {
    let mut made = Vec::new();
    for parcel in batch {
        match &parcel.fate {
            Fate::Unfinished => {}
            Fate::Differs(difference) => {
                note_effects(cx, parcel, difference)?;
                made.push(parcel.change);
            }
            Fate::Refused(Some(Difference { lines, .. }), _) => {
                respell(cx, &parcel.graph, lines, Sign::is_in_old)?;
                cx.ledger.discard_change(parcel.change)?;
            }
            Fate::Refused(None, _) | Fate::Uncompared | Fate::Unremarkable => {
                cx.ledger.discard_change(parcel.change)?;
            }
        }
    }
    cx.ledger.close_changes(&made, cx.now)?;
    Ok(cx.ledger.advance_history_version()?)
}

fn note_effects(cx: &Context, parcel: &Parcel, difference: &Difference) -> anyhow::Result<()> {
    let (ledger, graph) = (&cx.ledger, parcel.graph.as_str());
    match difference.kind {
        ChangeKind::Added => return Ok(()),
        ChangeKind::Removed => ledger.drop_spellings(graph, None, cx.now)?,
        ChangeKind::Changed => {
            let gone = forms(cx, &difference.lines, |sign| sign == Sign::Removed)?;
            if !gone.is_empty() && ledger.has_spellings(graph)? {
                gone.each(|_, triple| {
                    cx.monitor.beat();
                    anyhow::Ok(ledger.drop_spellings(graph, Some(triple), cx.now)?)
                })?;
            }
        }
    }
    if let Some(lines) = difference.lines.in_memory().filter(|_| parcel.traits.dates_statements)
        && let Some(document) = ledger.document_named(graph)?
    {
        let values = |sign| {
            Vec::from_iter(lines.iter().filter(|line| line.sign == sign).map(|line| value_hash(&line.triple)))
        };
        ledger.record_revision(&document, &values(Sign::Added), &values(Sign::Removed))?;
    }
    Ok(())
}

/// Takes over a change that its engine left open. Returns the write that finishes it, if it needs one.
///
/// The store may hold either version, or a part of each, so a change that has its lines is made again.
pub fn adopt(cx: &Context, open: &OpenChange) -> anyhow::Result<Option<Parcel>> {
    let (ledger, OpenChange { id, graph, .. }) = (&cx.ledger, open);
    let lines = Spool::of(ledger.each_line(*id).map(|line| anyhow::Ok(line?)), &cx.scratch)?;
    let exists = || cx.dataset.graphs.snapshot()?.has_graph(NamedNodeRef::new_unchecked(graph));
    let is_made = match open.kind {
        Some(kind) if !lines.is_empty() => {
            ledger.adopt_change(*id)?;
            let write = match kind {
                ChangeKind::Removed => Write::Replace(Spool::default()),
                ChangeKind::Added | ChangeKind::Changed => Write::of_values(&lines, &cx.scratch)?,
            };
            return Ok(Some(Parcel {
                serial: None,
                graph: graph.clone(),
                change: *id,
                write,
                traits: Traits { is_revision: true, gains_spellings: false, dates_statements: true },
                fate: Fate::Differs(Difference { kind, lines, spellings: Spool::default() }),
            }));
        }
        None => false,
        Some(ChangeKind::Added) => exists()?,
        Some(ChangeKind::Removed) => !exists()?,
        Some(ChangeKind::Changed) => true,
    };
    if is_made { ledger.close_changes(&[*id], cx.now) } else { ledger.discard_change(*id) }?;
    ledger.advance_history_version()?;
    Ok(None)
}

/// Deletes a bounded share of what is too old. Returns when to do so next.
pub fn expire(cx: &Context) -> Result<Timestamp> {
    let length = cx.ledger.history_length()?;
    cx.ledger.delete_spellings_dropped_before(cx.now - LONGEST_READ)?;
    let has_more = cx.ledger.expire_changes(cx.now - length, EXPIRED_AT_ONCE)?;
    // With no history, only a write brings something to delete.
    let pause = if length.is_zero() { Duration::MAX } else { length / 10 };
    Ok(if has_more { cx.now } else { cx.now + pause.clamp(Duration::from_secs(1), Duration::from_hours(1)) })
}
