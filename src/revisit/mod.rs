//! When to ask for a document again. `docs/revisits.md` gives the rules and the measurements behind them.

mod hints;
mod history;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;

use std::time::Duration;

use humantime::format_duration;

pub use hints::Hints;
pub use history::History;

/// What an interval of zero stands for, since a crawl in which something is always due never ends.
const SHORTEST: Duration = Duration::from_secs(1);

/// A plan's bounds on the time between two visits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    pub min: Duration,
    pub default: Duration,
    pub max: Duration,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            min: Duration::from_mins(10),
            default: Duration::from_hours(24),
            max: Duration::from_hours(30 * 24),
        }
    }
}

impl Policy {
    /// The policy with the given values. The usual ones fill the gaps, moved as far as it takes to agree.
    pub fn new(
        min: Option<Duration>,
        default: Option<Duration>,
        max: Option<Duration>,
    ) -> Result<Self, String> {
        let [min, default, max] =
            [min, default, max].map(|given| given.map(|d| if d.is_zero() { SHORTEST } else { d }));
        for (low_key, low, high_key, high) in
            [("min", min, "max", max), ("min", min, "default", default), ("default", default, "max", max)]
        {
            if let Some((low, high)) = low.zip(high).filter(|(low, high)| low > high) {
                let (low, high) = (format_duration(low), format_duration(high));
                return Err(format!("`{low_key}` ({low}) is longer than `{high_key}` ({high})"));
            }
        }
        let usual = Self::default();
        let default =
            default.unwrap_or(usual.default.max(min.unwrap_or_default()).min(max.unwrap_or(Duration::MAX)));
        Ok(Self {
            min: min.unwrap_or(usual.min.min(default)),
            default,
            max: max.unwrap_or(usual.max.max(default)),
        })
    }

    /// The bounds that satisfy both policies' wish for freshness.
    #[must_use]
    pub fn shortest(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            default: self.default.min(other.default),
            max: self.max.min(other.max),
        }
    }

    /// The time from a successful visit to the next. `history` includes that visit, unless it was the first.
    pub fn interval(&self, hints: &Hints, history: &History, jitter_seed: u64) -> Duration {
        let hinted = hints.lifetime.or(hints.age_of_change.map(|age| age / 10));
        let first = self.clamp(hinted.unwrap_or(self.default));
        let adapted = history.adapt(first, self.default);
        self.spread(adapted.max(hints.lifetime.unwrap_or_default()), jitter_seed)
    }

    /// The time from a failed visit to the next: `min`, doubled for each earlier failure in a row.
    pub fn back_off(&self, failures_in_a_row: u32, jitter_seed: u64) -> Duration {
        let factor = 2u32.saturating_pow(failures_in_a_row.saturating_sub(1));
        self.spread(self.min.saturating_mul(factor), jitter_seed)
    }

    fn clamp(&self, interval: Duration) -> Duration {
        interval.max(self.min).min(self.max)
    }

    /// Clamps, and adds up to a tenth so that documents fetched together do not come due together.
    fn spread(&self, interval: Duration, seed: u64) -> Duration {
        // Fibonacci hashing: neighbouring seeds, such as row numbers, land far apart.
        let thousandths = (seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as u32;
        let interval = self.clamp(interval);
        self.clamp(interval.saturating_add(interval / (10 * 1024) * thousandths))
    }
}
