//! The memory that running queries share.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytesize::ByteSize;

use crate::allocator::Meter;

/// One part in this many is set aside in equal allowances, so that a small query runs beside any other.
const SET_ASIDE: usize = 8;
/// A query borrows this much more than it needs, and so seldom turns to the pool.
const SLACK: usize = 256 << 10;

#[derive(Debug, thiserror::Error)]
pub enum OutOfMemory {
    #[error(
        "the query outgrew the memory budget of {0}; narrow what it sorts, groups, joins or concatenates, \
         or raise --query-memory (LDCRAWL_QUERY_MEMORY)"
    )]
    Alone(ByteSize),
    #[error(
        "the running queries together outgrew the memory budget of {0}; try again, \
         or raise --query-memory (LDCRAWL_QUERY_MEMORY)"
    )]
    Together(ByteSize),
}

/// Clones share the same bytes.
#[derive(Clone)]
pub struct MemoryBudget {
    size: ByteSize,
    /// What each query has without borrowing.
    allowance: usize,
    pool_size: usize,
    lent: Arc<AtomicUsize>,
}

impl MemoryBudget {
    pub fn new(size: ByteSize, max_queries: usize) -> Self {
        let bytes = usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
        let set_aside = bytes / SET_ASIDE;
        Self {
            size,
            allowance: set_aside / max_queries.max(1),
            pool_size: bytes - set_aside,
            lent: Arc::default(),
        }
    }

    /// Charges what this thread allocates from now on.
    pub(super) fn open_account(self) -> Account {
        Account { budget: self, meter: Meter::start(), borrowed: Cell::new(0) }
    }
}

/// One query's part of a budget, which goes back when this is dropped.
pub struct Account {
    budget: MemoryBudget,
    meter: Meter,
    borrowed: Cell<usize>,
}

impl Account {
    /// Borrows or gives back, to cover what the query holds and `upcoming` bytes more.
    pub fn cover(&self, upcoming: usize) -> Result<(), OutOfMemory> {
        let MemoryBudget { size, allowance, pool_size, ref lent } = self.budget;
        let needed = self.meter.bytes().saturating_add(upcoming).saturating_sub(allowance);
        let borrowed = self.borrowed.get();
        if borrowed.checked_sub(needed).is_some_and(|spare| spare <= 2 * SLACK) {
            return Ok(());
        }
        if needed > pool_size {
            return Err(OutOfMemory::Alone(size));
        }
        let wanted = needed.saturating_add(SLACK).min(pool_size);
        let exchange = |lent: usize| (lent - borrowed).checked_add(wanted).filter(|&lent| lent <= pool_size);
        lent.try_update(Ordering::Relaxed, Ordering::Relaxed, exchange)
            .map_err(|_| OutOfMemory::Together(size))?;
        self.borrowed.set(wanted);
        Ok(())
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.lent.fetch_sub(self.borrowed.get(), Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    #[test]
    fn queries_share_the_pool_and_each_keeps_its_allowance() {
        let budget = MemoryBudget::new(ByteSize::mib(64), 4);
        let [large, other] = [(); 2].map(|()| budget.clone().open_account());
        assert!(matches!(large.cover(59 * MIB), Err(OutOfMemory::Alone(_))));
        large.cover(57 * MIB).unwrap();
        other.cover(MIB).unwrap();
        assert!(matches!(other.cover(4 * MIB), Err(OutOfMemory::Together(_))));
        large.cover(30 * MIB).unwrap();
        other.cover(20 * MIB).unwrap();
        drop(large);
        other.cover(57 * MIB).unwrap();
    }
}
