//! A Linked Data crawler that keeps a fresh, well-typed local copy of part of the Web of Data.
//!
//! The product is the `ldcrawl` command, and the library's only entry point runs it.
//! `docs/architecture.md` maps the modules.

mod allocator;
mod cli;
mod crawler;
mod diagnostic;
mod extract;
mod fetch;
mod frontier;
mod history;
mod home;
mod ledger;
mod memory;
mod mend;
mod namespaces;
mod paging;
mod path;
mod plan;
mod prefixes;
mod priority;
mod publishers;
mod referent;
mod report;
mod revisit;
mod script;
mod server;
#[cfg(test)]
#[path = "../tests/servers/mod.rs"]
mod servers;
mod skolem;
mod spool;
mod spreadsheet;
mod store;
mod terminal;
mod time;
mod typing;
mod uri;

pub use cli::run;
