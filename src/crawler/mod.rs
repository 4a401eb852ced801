//! The one place that joins the stages: an engine for each dataset, over one politeness budget.
//!
//! Each folder here is an owner of some state. `docs/architecture.md` says how they work together.

mod catalogue;
mod edition;
mod effect;
mod engine;
mod health;
mod job;
mod monitor;
mod outage;
mod outbox;
mod plan_run;
mod service;
#[cfg(test)]
mod simulation;
mod source;
mod supervisor;
mod team;
mod types;
mod visits;

pub use catalogue::preview;
pub use monitor::{Monitor, Tally};
pub use outage::is_transient;
pub use plan_run::Lifetime;
pub use service::{Crawler, DEFAULT_MEMORY, Endings, Plans, amend};
