//! Stopping a query from the inside.
//!
//! Returning an error does not stop spareval. It checks for cancellation only when it reads a quad,
//! carries on after errors in joins, sorts and groups, and drops them in `EXISTS` and `MINUS`. But
//! every step that it takes copies a term. So terms [`check`] the limits when they are copied, and leave
//! the evaluator by unwinding to [`Guard::run`]. That needs the default `panic = "unwind"`.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::iter;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use anyhow::{Result, anyhow};
use spareval::{CancellationToken, QueryEvaluationError};

use super::Items;
use super::budget::{Account, MemoryBudget};
use crate::diagnostic::Diagnostic;

#[cfg(not(panic = "unwind"))]
compile_error!("queries are stopped by unwinding, so the panic strategy must be \"unwind\"");

/// Text is copied about this often between two checks, as it is joined, recoded or escaped.
const COPIES_OF_TEXT: usize = 3;
/// A step that handles no long text takes nanoseconds and a few bytes, so only one in so many is checked.
const STEPS_PER_CHECK: u8 = 32;
const SHORT_TEXT: usize = 256;

thread_local! {
    /// The limits of the query that is taking a step. SPARQL's functions have no other way to them.
    static CURRENT: RefCell<Option<Rc<Limits>>> = const { RefCell::new(None) };
    static UNCHECKED_STEPS: Cell<u8> = const { Cell::new(0) };
}

#[derive(Debug, thiserror::Error)]
#[error("the query was cancelled")]
pub struct Cancelled;

struct Limits {
    cancel: Option<CancellationToken>,
    memory: Option<Account>,
}

pub struct Guard(Rc<Limits>);

impl Guard {
    pub fn new(cancel: Option<CancellationToken>, memory: Option<MemoryBudget>) -> Self {
        Self(Rc::new(Limits { cancel, memory: memory.map(MemoryBudget::open_account) }))
    }

    /// Takes one step of a query within the limits.
    pub fn run<T>(&self, step: impl FnOnce() -> Result<T, QueryEvaluationError>) -> Result<T> {
        let outer = CURRENT.replace(Some(Rc::clone(&self.0)));
        UNCHECKED_STEPS.set(STEPS_PER_CHECK);
        // What the unwinding leaves half done belongs to the query, and is never used again.
        let outcome = panic::catch_unwind(AssertUnwindSafe(step));
        CURRENT.set(outer);
        match outcome {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(
                mistake @ (QueryEvaluationError::UnsupportedCustomFunction(_)
                | QueryEvaluationError::UnsupportedCustomFunctionArity { .. }),
            )) => Err(Diagnostic::new(mistake.to_string()).into()),
            Ok(Err(error)) => Err(error.into()),
            Err(payload) => Err(payload
                .downcast::<anyhow::Error>()
                .map_or_else(|_| anyhow!("the query engine failed on this query"), |error| *error)),
        }
    }

    /// The results up to and including the first error.
    pub fn run_each<'a, T>(
        self,
        results: impl Iterator<Item = Result<T, QueryEvaluationError>> + 'a,
    ) -> Items<'a, T> {
        // In this order, the memory is freed before it goes back to the budget.
        let mut running = Some((results, self));
        Box::new(iter::from_fn(move || {
            let (results, guard) = running.as_mut()?;
            let next = guard.run(|| results.next().transpose()).transpose();
            if !matches!(next, Some(Ok(_))) {
                running = None;
            }
            next
        }))
    }
}

/// Leaves the evaluator with the error, if there is one. Unlike a panic, this prints nothing.
pub fn or_abort<T>(result: Result<T, impl Into<anyhow::Error>>) -> T {
    result.unwrap_or_else(|error| panic::resume_unwind(Box::<anyhow::Error>::new(error.into())))
}

/// Leaves the evaluator if the query is cancelled or too large.
#[inline]
pub fn check() {
    check_room_for_text(0);
}

/// Also leaves if the query has no room to work on this many bytes of text.
#[inline]
pub fn check_room_for_text(bytes: usize) {
    if bytes > SHORT_TEXT || UNCHECKED_STEPS.replace(UNCHECKED_STEPS.get() + 1) >= STEPS_PER_CHECK {
        check_limits(bytes);
    }
}

#[inline(never)]
fn check_limits(bytes: usize) {
    UNCHECKED_STEPS.set(0);
    CURRENT.with_borrow(|limits| {
        let Some(limits) = limits else { return };
        if limits.cancel.as_ref().is_some_and(CancellationToken::is_cancelled) {
            or_abort(Err(Cancelled))
        }
        if let Some(memory) = &limits.memory {
            or_abort(memory.cover(bytes.saturating_mul(COPIES_OF_TEXT)));
        }
    });
}

/// A term inside the evaluator.
pub struct Guarded<T>(pub T);

impl<T: Clone> Clone for Guarded<T> {
    fn clone(&self) -> Self {
        check();
        Self(self.0.clone())
    }
}

impl<T: PartialEq> PartialEq for Guarded<T> {
    fn eq(&self, other: &Self) -> bool {
        // MINUS compares rows pair by pair without copying any.
        check();
        self.0 == other.0
    }
}

impl<T: Eq> Eq for Guarded<T> {}

impl<T: Hash> Hash for Guarded<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}
