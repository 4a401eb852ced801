//! What the store and the ledger know only together: graphs as they were published, and as they were earlier.
//!
//! The outbox records both. Everything here only reads.

mod difference;
mod log;
mod past;
mod point;
mod published;
#[cfg(test)]
mod tests;
mod undo;

pub use difference::{difference, spellings_among};
pub use log::{Change, Log, Topic};
pub use past::Past;
pub use point::{Point, Span, parse_cursor, parse_time};
pub use published::Published;
