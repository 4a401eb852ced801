//! The allocator: mimalloc, with a count for each thread.
//!
//! Parsing and bulk loading allocate a string for every term, which the system's allocator does slowly.
//! The count is how a query knows its size, whichever library holds the memory.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;

use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

thread_local! {
    static BALANCE: Cell<usize> = const { Cell::new(0) };
}

/// Measures the thread that made it.
pub struct Meter {
    start: usize,
}

impl Meter {
    pub fn start() -> Self {
        Self { start: BALANCE.get() }
    }

    /// The bytes that the thread has allocated since the start, less those that it has freed.
    pub fn bytes(&self) -> usize {
        BALANCE.get().wrapping_sub(self.start).cast_signed().max(0).cast_unsigned()
    }
}

/// Hides work from the meters. That is for memory which one thread allocates and another frees.
pub fn unmetered<T>(work: impl FnOnce() -> T) -> T {
    let before = BALANCE.get();
    let result = work();
    BALANCE.set(before);
    result
}

#[inline(always)]
fn count(allocated: usize, freed: usize) {
    BALANCE.with(|balance| balance.set(balance.get().wrapping_add(allocated).wrapping_sub(freed)));
}

struct Counting;

// SAFETY: each call goes to mimalloc unchanged, and `count` neither allocates nor panics.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 0);
        unsafe { MiMalloc.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 0);
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        count(new_size, layout.size());
        unsafe { MiMalloc.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(0, layout.size());
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    use super::*;

    #[test]
    fn a_meter_shows_what_is_still_held() {
        let (older, meter) = (black_box(vec![1_u8; 10]), Meter::start());
        let mut bytes = black_box(vec![0_u8; 1000]);
        bytes.reserve_exact(2000);
        let _hidden = unmetered(|| black_box(vec![0_u8; 500]));
        assert_eq!(meter.bytes(), 3000);
        drop((bytes, older));
        assert_eq!(meter.bytes(), 0);
    }
}
