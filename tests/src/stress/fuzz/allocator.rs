//! A global allocator that notes the size of each thread's largest allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static LARGEST_BYTES: Cell<usize> = const { Cell::new(0) };
}

/// Passes every call on to the system's allocator. A program that fuzzes must have it as its global allocator.
pub struct TrackingAllocator;

/// Returns the size of this thread's largest allocation since the last call.
pub(super) fn take_largest_allocation() -> usize {
    LARGEST_BYTES.take()
}

fn record(bytes: usize) {
    LARGEST_BYTES.set(LARGEST_BYTES.get().max(bytes));
}

// SAFETY: every call goes to `System` with its arguments unchanged, and `record` does not allocate.
unsafe impl GlobalAlloc for TrackingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        record(layout.size());
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        record(layout.size());
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        record(size);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}
