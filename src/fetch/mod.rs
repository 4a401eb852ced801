//! One polite HTTP exchange: negotiation, robots.txt, rate limits, the address guard and size caps.
//!
//! A [`Fetcher`] holds one plan's settings. What is known about each host lives in [`Hosts`], which
//! all plans share. `docs/fetching.md` describes the behaviour.

mod body;
mod client;
mod coding;
mod cookies;
pub mod endpoint;
mod error;
mod fetcher;
mod guard;
mod host;
mod host_pattern;
mod hosts;
mod message;
mod network;
mod pace;
mod peers;
mod proxy;
mod retry;
mod robots;
mod settings;
#[cfg(test)]
mod tests;

pub use client::install_tls_provider;
pub use cookies::Cookies;
pub use error::FetchError;
pub use fetcher::Fetcher;
pub use host_pattern::HostPattern;
pub use hosts::Hosts;
pub use message::{Accept, Body, Request, Response};
pub use network::{Network, Transport};
pub use peers::{Download, Peers};
pub use settings::{HostOverride, Settings};

/// Longer waits are cut to this, so that arithmetic on instants cannot overflow.
const FOREVER: std::time::Duration = std::time::Duration::from_hours(365 * 24);
