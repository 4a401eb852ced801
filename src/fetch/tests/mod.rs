//! The fetcher against servers on loopback. Times are only ever checked from below.

mod exchange;
mod politeness;
mod robots;
mod routes;
pub mod web;
