//! What visits have shown of how often a document changes, and the interval that follows from it.
//!
//! For a given number of requests, copies are freshest when the interval grows with the square root of the
//! time between changes, and documents that change too fast to be kept fresh get few requests. The constants
//! were chosen by the simulation in `simulation.rs`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The squared interval is this times `revisit.default` times the time between changes.
const SCALE: f64 = 0.4;
/// The first interval counts as much as this many observed changes.
const FIRST_WEIGHT: f64 = 0.5;
/// The weight that the past keeps at each visit, so that a document can change its habits.
const MEMORY: f64 = 0.97;
/// After a change, the next interval is at most this share of the last.
const AFTER_CHANGE: f64 = 0.9;
/// A document that has changed at more visits in a row than this cannot be kept up with.
const LONGEST_CHASE: u32 = 11;
/// From then on each change lengthens the interval by this factor,
const RETREAT: f64 = 1.25;
/// up to this many times `revisit.default`.
const LONGEST_RETREAT: f64 = 4.0;

/// A summary of the revisits of one document, of constant size.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    visits: u32,
    changes: u32,
    /// The changes since the last visit that found none.
    streak: u32,
    /// Seconds before the last visit.
    gap: f32,
    /// Seconds for which the document stayed the same, fading by [`MEMORY`].
    quiet: f32,
    /// Changes, fading likewise.
    recent: f32,
}

impl History {
    /// Records a revisit that came `elapsed` after the last successful visit.
    pub fn observe(&mut self, elapsed: Duration, changed: bool) {
        self.visits = self.visits.saturating_add(1);
        self.changes = self.changes.saturating_add(changed.into());
        self.streak = if changed { self.streak.saturating_add(1) } else { 0 };
        self.gap = elapsed.as_secs_f32();
        // A change is taken to have come halfway between the two visits.
        self.quiet = self.quiet * MEMORY as f32 + if changed { self.gap / 2.0 } else { self.gap };
        self.recent = self.recent * MEMORY as f32 + f32::from(changed);
    }

    /// The number of revisits; the first fetch is not one.
    pub fn visits(&self) -> u32 {
        self.visits
    }

    pub fn changes(&self) -> u32 {
        self.changes
    }

    /// The next interval of a document whose headers alone would give it `first`.
    pub(super) fn adapt(&self, first: Duration, default: Duration) -> Duration {
        if self.visits == 0 {
            return first;
        }
        let (first, default) = (first.as_secs_f64(), default.as_secs_f64());
        let weight = FIRST_WEIGHT * MEMORY.powf(self.visits.into());
        let evidence = weight * first * first + SCALE * default * f64::from(self.quiet);
        let estimate = (evidence / (weight + f64::from(self.recent))).sqrt();
        let seconds = match self.streak {
            0 => estimate,
            1..=LONGEST_CHASE => estimate.min(AFTER_CHANGE * f64::from(self.gap)),
            streak => {
                let retreat = estimate * RETREAT.powf((streak - LONGEST_CHASE).into());
                retreat.min(LONGEST_RETREAT * default).max(estimate)
            }
        };
        Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
    }
}
