//! Bounds on memory, in bytes: a budget that tasks draw on, and a cache.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

use lru::LruCache;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The bytes that one permit stands for.
const UNIT: usize = 1024;

/// Clones draw on the same bytes.
#[derive(Clone, Debug)]
pub struct Budget {
    permits: Arc<Semaphore>,
    size: usize,
}

/// Bytes taken from a [`Budget`], until this is dropped.
#[derive(Debug, Default)]
pub struct Reservation(Option<OwnedSemaphorePermit>);

impl Budget {
    pub fn new(size: usize) -> Self {
        Self { permits: Arc::new(Semaphore::new(permits(size) as usize)), size }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Makes `reservation` cover `bytes`, if that needs no waiting.
    pub fn try_resize(&self, reservation: &mut Reservation, bytes: usize) -> bool {
        let held = reservation.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let wanted = permits(bytes) as usize;
        if wanted <= held {
            drop(reservation.0.as_mut().and_then(|permit| permit.split(held - wanted)));
            return true;
        }
        let Ok(mut more) = Arc::clone(&self.permits).try_acquire_many_owned((wanted - held) as u32) else {
            return false;
        };
        reservation.0.take().into_iter().for_each(|permit| more.merge(permit));
        reservation.0 = Some(more);
        true
    }

    /// The same, with waiting. It holds nothing while it waits, so two tasks never wait for each other.
    pub async fn resize(&self, reservation: &mut Reservation, bytes: usize) {
        let bytes = bytes.min(self.size);
        if !self.try_resize(reservation, bytes) {
            reservation.0 = None;
            reservation.0 = Arc::clone(&self.permits).acquire_many_owned(permits(bytes)).await.ok();
        }
    }
}

fn permits(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).try_into().unwrap_or(u32::MAX)
}

/// Drops the least recently used values once they weigh more than its size.
pub struct Cache<K, V> {
    entries: LruCache<K, (V, usize)>,
    weight: usize,
    size: usize,
}

impl<K: Hash + Eq, V> Cache<K, V> {
    pub fn new(size: usize) -> Self {
        Self { entries: LruCache::unbounded(), weight: 0, size }
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.entries.get(key).map(|(value, _)| value)
    }

    /// The value's weight must not change.
    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    pub fn insert(&mut self, key: K, value: V, weight: usize) {
        self.remove(&key);
        self.entries.put(key, (value, weight));
        self.weight += weight;
        while self.weight > self.size
            && let Some((_, (_, weight))) = self.entries.pop_lru()
        {
            self.weight -= weight;
        }
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let (value, weight) = self.entries.pop(key)?;
        self.weight -= weight;
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_is_never_overdrawn_and_gets_its_bytes_back() {
        let budget = Budget::new(10 * UNIT);
        let (mut first, mut second) = (Reservation::default(), Reservation::default());
        assert!(budget.try_resize(&mut first, 4 * UNIT) && budget.try_resize(&mut first, 7 * UNIT));
        assert!(!budget.try_resize(&mut second, 3 * UNIT + 1));
        assert!(budget.try_resize(&mut first, UNIT) && budget.try_resize(&mut second, 9 * UNIT));
        drop(second);
        futures_executor::block_on(budget.resize(&mut first, 99 * UNIT));
        assert_eq!(budget.permits.available_permits(), 0);
    }

    #[test]
    fn a_cache_drops_what_was_used_least_recently() {
        let mut cache = Cache::new(10);
        cache.insert("a", 1, 4);
        cache.insert("b", 2, 4);
        cache.get("a");
        cache.insert("c", 3, 4);
        cache.insert("c", 4, 6);
        assert_eq!(["a", "b", "c"].map(|key| cache.get(key).copied()), [Some(1), None, Some(4)]);
    }
}
