//! Readings of a whole dataset that may take too long for a request to wait for.
//!
//! A request gets the last reading, and sets off a new one if that is old. Nothing is read while nobody asks.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::Problem;
use crate::home::Dataset;
use crate::plan::DatasetName;

/// How long a request waits for a new reading, where one can be expected in that time.
const PATIENCE: Duration = Duration::from_millis(100);
/// A reading is good for this many times as long as it took, which caps its share of a core.
const REST_FACTOR: u32 = 10;
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A reading that nobody asks for is freed after at least this long.
const KEPT_FOR: Duration = Duration::from_secs(900);

/// Takes a reading. Its second argument tells whether anyone can still want the result.
pub type Read<T> = fn(&Dataset, &dyn Fn() -> bool) -> anyhow::Result<T>;

pub struct Recent<T> {
    slots: Mutex<HashMap<DatasetName, Arc<Slot<T>>>>,
}

struct Slot<T> {
    /// Tells a dataset from a removed one of the same name.
    dataset: Weak<Dataset>,
    state: watch::Sender<State<T>>,
}

struct State<T> {
    last: Option<Result<Arc<T>, String>>,
    took: Duration,
    good_until: Instant,
    asked_at: Instant,
    is_reading: bool,
}

pub struct Reading<T> {
    /// `None` while the first reading is under way.
    pub last: Option<Arc<T>>,
    pub is_being_renewed: bool,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self { slots: Mutex::default() }
    }
}

impl<T: Send + Sync + 'static> Recent<T> {
    pub async fn get(&self, dataset: &Arc<Dataset>, read: Read<T>) -> Result<Reading<T>, Problem> {
        let mut state = self.ask(dataset, read);
        if state.borrow().took < PATIENCE {
            tokio::time::timeout(PATIENCE, state.wait_for(|state| !state.is_reading)).await.ok();
        }
        let state = state.borrow();
        let failure = |message| Problem(StatusCode::INTERNAL_SERVER_ERROR, message);
        Ok(Reading {
            last: state.last.clone().transpose().map_err(failure)?,
            is_being_renewed: state.is_reading,
        })
    }

    /// Waits for the first reading, however long that takes.
    pub async fn wait(&self, dataset: &Arc<Dataset>, read: Read<T>) -> Result<Arc<T>, Problem> {
        loop {
            if let Some(reading) = self.get(dataset, read).await?.last {
                return Ok(reading);
            }
        }
    }

    fn ask(&self, dataset: &Arc<Dataset>, read: Read<T>) -> watch::Receiver<State<T>> {
        let slot = self.slot(dataset);
        let now = Instant::now();
        let should_read = slot.state.send_if_modified(|state| {
            let is_due = !state.is_reading && state.good_until <= now;
            state.asked_at = now;
            state.is_reading |= is_due;
            is_due
        });
        if should_read {
            tokio::spawn(refresh(Arc::downgrade(&slot), Arc::clone(dataset), read));
        }
        slot.state.subscribe()
    }

    fn slot(&self, dataset: &Arc<Dataset>) -> Arc<Slot<T>> {
        let mut slots = self.slots.lock();
        slots.retain(|_, slot| slot.dataset.strong_count() > 0);
        let new_slot = || {
            let now = Instant::now();
            let state =
                State { last: None, took: Duration::ZERO, good_until: now, asked_at: now, is_reading: false };
            let slot = Arc::new(Slot { dataset: Arc::downgrade(dataset), state: watch::Sender::new(state) });
            tokio::spawn(free_when_idle(Arc::downgrade(&slot)));
            slot
        };
        Arc::clone(slots.entry(dataset.name.clone()).or_insert_with(new_slot))
    }
}

/// Holds its slot weakly, so that a long reading ends when the server does.
async fn refresh<T: Send + Sync + 'static>(slot: Weak<Slot<T>>, dataset: Arc<Dataset>, read: Read<T>) {
    let (start, watched) = (Instant::now(), Weak::clone(&slot));
    let reading = super::blocking(move || read(&dataset, &|| watched.strong_count() > 0)).await;
    let Some(slot) = slot.upgrade() else { return };
    slot.state.send_modify(|state| {
        state.took = start.elapsed();
        state.is_reading = false;
        state.good_until =
            Instant::now() + if reading.is_ok() { state.took * REST_FACTOR } else { RETRY_AFTER };
        state.last = Some(reading.map(Arc::new).map_err(|Problem(_, message)| message));
    });
}

async fn free_when_idle<T>(slot: Weak<Slot<T>>) {
    loop {
        tokio::time::sleep(KEPT_FOR).await;
        let Some(slot) = slot.upgrade() else { return };
        slot.state.send_modify(|state| {
            if state.asked_at.elapsed() >= KEPT_FOR {
                state.last = None;
                state.took = Duration::ZERO;
                state.good_until = Instant::now();
            }
        });
    }
}
