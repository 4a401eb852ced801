//! The real binary against a web on loopback, with a module for each topic.

mod aliases;
mod bulk;
mod cluster;
mod compaction;
mod copies;
mod crashes;
mod crawl;
mod daemon;
mod damage;
mod datasets;
mod endpoint;
mod feeds;
mod history;
mod holes;
mod layers;
mod local_files;
mod paged_collections;
mod pages;
mod plans;
mod query;
mod reach;
mod released;
mod revisits;
mod scope;
mod scripts;
#[path = "../servers/mod.rs"]
mod servers;
mod sharing;
mod shortcuts;
mod support;
mod systemd;
mod tables;
mod trace;
mod trouble;
mod types;
mod types_in_any_order;
