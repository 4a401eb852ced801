//! What a dataset's records say, for commands and routes alike. Each report serializes as its JSON.

mod changes;
mod explain;
mod feeds;
pub mod holes;
mod json;
mod labels;
mod listing;
mod manifest;
mod overview;
mod provenance;
mod records;
mod resource;
mod search;
mod status;
mod table;
mod trace;
mod types;
mod verify;

pub use changes::{ChangeFormat, Changes, RecentChanges};
pub use explain::Explanation;
pub use listing::{Listing, Selection};
pub use manifest::{Checksum, Manifest};
pub use overview::Overview;
use oxrdf::{NamedOrBlankNode, Term, Triple};
pub use records::Records;
pub use resource::Resource;
pub use search::{Index, Search};
pub use status::{Status, failure_table};
pub use table::Columns;
pub use trace::{Pattern, Trace};
pub use types::TypeTable;
pub use verify::Verification;

use crate::prefixes::Prefixes;

/// A triple in Turtle, with prefixed names.
fn show_triple(triple: &Triple, prefixes: &Prefixes) -> String {
    let subject = match &triple.subject {
        NamedOrBlankNode::NamedNode(node) => prefixes.shorten(node.as_str()),
        NamedOrBlankNode::BlankNode(node) => node.to_string(),
    };
    format!(
        "{subject} {} {}",
        prefixes.shorten(triple.predicate.as_str()),
        show_term(&triple.object, prefixes)
    )
}

fn show_term(term: &Term, prefixes: &Prefixes) -> String {
    const MAX_CHARACTERS: usize = 80;
    match term {
        Term::NamedNode(node) => prefixes.shorten(node.as_str()),
        Term::Literal(literal) => {
            let mut value: String = literal.value().chars().take(MAX_CHARACTERS).collect();
            if value.len() < literal.value().len() {
                value.push('…');
            }
            match literal.language() {
                Some(language) => format!("{value:?}@{language}"),
                None if literal.datatype() == oxrdf::vocab::xsd::STRING => format!("{value:?}"),
                None => format!("{value:?}^^{}", prefixes.shorten(literal.datatype().as_str())),
            }
        }
        Term::BlankNode(_) | Term::Triple(_) => term.to_string(),
    }
}
