//! What the store and the ledger know only together: graphs as they were published, and as they were earlier.
//!
//! The outbox records both. Everything here only reads.

mod difference;
mod published;

pub use difference::{difference, spellings_among};
pub use published::Published;
