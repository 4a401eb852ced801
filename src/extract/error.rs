//! Why a document gave no data.

use std::fmt::Display;
use std::io;

pub type Result<T, E = ExtractError> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum ExtractError {
    /// Not a failure: fetch these, add them to the `Contexts`, and try again.
    #[error("the document needs the JSON-LD contexts {}", .0.join(", "))]
    NeedsContexts(Vec<String>),
    #[error("no RDF was found: {0}")]
    NoData(String),
    #[error("the document is not valid {syntax}: {message}")]
    Syntax { syntax: &'static str, message: String },
    #[error("the document is past a limit: {0}")]
    Limit(String),
    #[error("the JSON-LD context {iri} could not be had: {reason}")]
    Context { iri: String, reason: String },
    #[error("the archive is damaged or cut short: {0}")]
    Archive(String),
    /// This machine could not read the dump's file or take its triples. That says nothing about the publisher.
    #[error("a local file cannot be used: {0}")]
    Io(io::Error),
}

impl ExtractError {
    /// A short name to group failures by.
    pub fn cause(&self) -> &'static str {
        match self {
            Self::NeedsContexts(_) | Self::Context { .. } => "JSON-LD context",
            Self::NoData(_) => "no RDF",
            Self::Syntax { .. } => "syntax",
            Self::Limit(_) => "past a limit",
            Self::Archive(_) => "damaged archive",
            Self::Io(_) => "local file",
        }
    }

    pub(super) fn no_data(reason: impl Display) -> Self {
        Self::NoData(clip(reason))
    }

    pub(super) fn syntax(syntax: &'static str, message: impl Display) -> Self {
        Self::Syntax { syntax, message: clip(message) }
    }

    pub(super) fn more_than(limit: impl Display, things: &str) -> Self {
        Self::Limit(format!("more than {limit} {things}"))
    }
}

/// An error from reading a body. One of ours that travelled through a reader comes back as it was.
impl From<io::Error> for ExtractError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| super::compression::refusal(&error))
    }
}

/// One line of bounded length, since messages quote the document.
pub fn clip(message: impl Display) -> String {
    const LENGTH: usize = 300;
    let message = message.to_string();
    let mut characters = message.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut line: String = characters.by_ref().take(LENGTH).collect();
    if characters.next().is_some() {
        line.push('…');
    }
    line
}
