//! The view that other threads have of an engine: whether it is alive, and what it has done so far.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use serde::Serialize;

use crate::time::Timestamp;

/// An engine that has not turned for this long is taken to be stuck.
const SILENCE_LIMIT: Duration = Duration::from_secs(120);
const MAX_NOTES: usize = 20;

/// Documents are data, and do not include the vocabularies that were only looked up.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Tally {
    /// Documents that were new or had changed.
    pub stored: u64,
    pub unchanged: u64,
    pub failed: u64,
    pub blocked: u64,
    pub removed: u64,
    /// Of the triples in the stored documents: those kept, and those quarantined.
    pub triples: u64,
    pub rejected: u64,
    /// Of the triples stored earlier: those that a change of range let in, and those that it took out.
    pub released: u64,
    pub withdrawn: u64,
    pub quads_written: u64,
    pub syntax_errors: u64,
    pub vocabulary_look_ups: u64,
    pub unfollowed: Unfollowed,
    /// The first fault of this machine that cost a visit, such as a full disk.
    #[serde(skip)]
    pub local_fault: Option<String>,
    /// Sentences on the `select`s of scripts that found nothing.
    pub unmatched: Vec<String>,
    /// Seeds that their own documents never mention.
    pub unmentioned: Vec<String>,
    /// The first few warnings about sources, and advice on them.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub visiting: u64,
}

impl Tally {
    #[must_use]
    pub fn plus(self, other: &Self) -> Self {
        Self {
            stored: self.stored + other.stored,
            unchanged: self.unchanged + other.unchanged,
            failed: self.failed + other.failed,
            blocked: self.blocked + other.blocked,
            removed: self.removed + other.removed,
            triples: self.triples + other.triples,
            rejected: self.rejected + other.rejected,
            released: self.released + other.released,
            withdrawn: self.withdrawn + other.withdrawn,
            quads_written: self.quads_written + other.quads_written,
            syntax_errors: self.syntax_errors + other.syntax_errors,
            vocabulary_look_ups: self.vocabulary_look_ups + other.vocabulary_look_ups,
            unfollowed: Unfollowed {
                too_deep: self.unfollowed.too_deep + other.unfollowed.too_deep,
                out_of_scope: self.unfollowed.out_of_scope + other.unfollowed.out_of_scope,
                excluded: self.unfollowed.excluded + other.unfollowed.excluded,
                limit_reached: self.unfollowed.limit_reached || other.unfollowed.limit_reached,
            },
            local_fault: self.local_fault.or_else(|| other.local_fault.clone()),
            unmatched: [self.unmatched, other.unmatched.clone()].concat(),
            unmentioned: [self.unmentioned, other.unmentioned.clone()].concat(),
            notes: [self.notes, other.notes.clone()].concat(),
            visiting: self.visiting + other.visiting,
        }
    }
}

/// Distinct URIs that documents link to and the plan leaves out.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Unfollowed {
    pub too_deep: u64,
    pub out_of_scope: u64,
    /// Pages that a sitemap lists, and `follow.exclude` keeps out.
    pub excluded: u64,
    /// Whether `limits` kept URIs waiting in the queue.
    pub limit_reached: bool,
}

#[derive(Debug)]
pub struct Monitor {
    tally: Mutex<Tally>,
    last_turn: AtomicI64,
    should_stop: AtomicBool,
    pause: Mutex<Option<String>>,
}

impl Default for Monitor {
    fn default() -> Self {
        Self {
            tally: Mutex::default(),
            last_turn: Timestamp::now().0.into(),
            should_stop: false.into(),
            pause: Mutex::default(),
        }
    }
}

impl Monitor {
    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock()
    }

    /// Says in the log, and in the summary, that the copy may lack something.
    pub fn warn(&self, note: String) {
        tracing::warn!("{}", crate::terminal::inert(&note));
        self.note(note);
    }

    /// Adds a sentence to the summary.
    pub fn note(&self, note: String) {
        let notes = &mut self.tally().notes;
        if notes.len() < MAX_NOTES && !notes.contains(&note) {
            notes.push(note);
        }
    }

    /// Shows that the engine is alive, and returns whether it should go on.
    pub fn beat(&self) -> bool {
        self.last_turn.store(Timestamp::now().0, Ordering::Relaxed);
        !self.is_stopping()
    }

    pub fn is_turning(&self) -> bool {
        Timestamp::now().since(Timestamp(self.last_turn.load(Ordering::Relaxed))) < SILENCE_LIMIT
    }

    /// Why the crawl is waiting for a server, if it is.
    pub fn pause(&self) -> Option<String> {
        self.pause.lock().clone()
    }

    /// Returns the cause that held until now.
    pub(super) fn set_pause(&self, cause: Option<String>) -> Option<String> {
        std::mem::replace(&mut self.pause.lock(), cause)
    }

    pub fn is_stopping(&self) -> bool {
        self.should_stop.load(Ordering::Relaxed)
    }

    pub fn set_stopping(&self, should_stop: bool) {
        self.should_stop.store(should_stop, Ordering::Relaxed);
    }
}
