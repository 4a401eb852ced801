//! Types, subtyping, the table of ranges and the filter. No I/O.

mod built_in;
mod datatypes;
mod declaration;
mod filter;
mod infer;
mod lexical;
mod lists;
mod notation;
mod repair;
mod rules;
mod types;
mod widening;

#[cfg(test)]
mod tests;

pub use built_in::is_built_in;
pub use declaration::{Declaration, bears_on_types, declarations, declares_a_range};
pub use filter::{Mode, Reason, Verdict};
pub use infer::{admitting, infer, shape_of, suggest};
pub use lexical::is_valid;
pub use lists::{DocumentLists, Lists};
pub use rules::{Origin, Range, Rules};
pub use types::Type;
