//! Why a request got no usable answer.

use std::time::Duration;

use bytesize::ByteSize;
use humantime::format_duration;

use crate::time::Timestamp;

/// Messages never show a URL's query, which may hold a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FetchError {
    #[error("{0}")]
    Setup(String),
    #[error("the robots.txt of {host} disallows {address}")]
    Robots { host: String, address: String },
    #[error("the robots.txt of {host} could not be read, so nothing there is fetched for now: {reason}")]
    RobotsUnreachable { host: String, reason: String, host_is_down: bool },
    #[error("{host} has a private address; make it a seed, or set `http.allow-private`, to fetch from it")]
    PrivateAddress { host: String },
    #[error("{host} is not to be asked again before {until}")]
    Paused { host: String, until: Timestamp },
    #[error("{host} has stopped answering")]
    HostDown { host: String },
    #[error("cannot connect to {host}: {reason}")]
    Connect { host: String, reason: String },
    #[error("no secure connection to {host}: {reason}")]
    Tls { host: String, reason: String },
    #[error("timed out: the server was silent for {}", format_duration(*.0))]
    Timeout(Duration),
    #[error("timed out: the body only trickled in")]
    Trickle,
    #[error("the server gave no valid HTTP answer: {0}")]
    Protocol(String),
    #[error("the body was cut off before its end")]
    CutOff,
    #[error("the body is larger than the size limit of {}", ByteSize(*.limit))]
    TooLarge { limit: u64 },
    #[error("the body cannot be decompressed: {0}")]
    Coding(String),
    #[error("{0}")]
    Redirect(String),
    /// The fault is this machine's, and says nothing of the publisher.
    #[error("{0}")]
    Local(String),
}

impl FetchError {
    /// A short name to group failures by.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::Setup(_) => "settings",
            Self::Robots { .. } => "robots.txt",
            Self::RobotsUnreachable { host_is_down: false, .. } => "robots.txt unreadable",
            Self::RobotsUnreachable { .. } | Self::HostDown { .. } => "host unreachable",
            Self::PrivateAddress { .. } => "private address",
            Self::Paused { .. } => "paused",
            Self::Connect { .. } => "connection",
            Self::Tls { .. } => "TLS",
            Self::Timeout(_) | Self::Trickle => "timeout",
            Self::Protocol(_) => "bad response",
            Self::CutOff => "cut off",
            Self::TooLarge { .. } => "too large",
            Self::Coding(_) => "bad compression",
            Self::Redirect(_) => "redirect",
            Self::Local(_) => "this machine",
        }
    }

    /// Whether a rule forbade the request, as opposed to something going wrong.
    pub fn is_blocked(&self) -> bool {
        matches!(self, Self::Robots { .. } | Self::PrivateAddress { .. })
    }

    /// Whether other requests to the host would fail the same way. One silent document does not say so.
    pub fn host_is_down(&self) -> bool {
        matches!(
            self,
            Self::RobotsUnreachable { host_is_down: true, .. }
                | Self::HostDown { .. }
                | Self::Connect { .. }
                | Self::Tls { .. }
        )
    }

    pub(super) fn is_no_answer(&self) -> bool {
        self.host_is_down() || matches!(self, Self::Timeout(_))
    }

    pub(super) fn disk(error: std::io::Error) -> Self {
        Self::Local(format!("the download cannot be kept on disk: {error}"))
    }
}
