//! Asks the CPU to fetch memory before it is read.
//!
//! A wall's frame visits thousands of patches that lie scattered over the heap. Read one after the other, each costs a
//! cache miss and a page walk, which take longer than all the arithmetic on it. Hinted together, the misses overlap.

use std::sync::Weak;

const LINE_BYTES: usize = 64;
/// No more cache lines of one value are asked for. The CPU's own prefetcher takes over within a longer one.
const MAX_LINES: usize = 8;

/// Asks for a value's first cache lines. That has no effect but on the time that reading them takes.
#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_bytes(std::ptr::from_ref(value).cast(), size_of_val(value));
}

/// Asks for the first `bytes` of a shared value, and for its reference counts, which lie just before it.
#[inline(always)]
pub fn prefetch_shared<T>(shared: &Weak<T>, bytes: usize) {
    const COUNT_BYTES: usize = 2 * size_of::<usize>();
    prefetch_bytes(shared.as_ptr().cast::<i8>().wrapping_sub(COUNT_BYTES), COUNT_BYTES + bytes);
}

#[inline(always)]
fn prefetch_bytes(start: *const i8, bytes: usize) {
    for line in 0..(start.addr() % LINE_BYTES + bytes).div_ceil(LINE_BYTES).min(MAX_LINES) {
        prefetch_line(start.wrapping_add(line * LINE_BYTES));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 CPU has the instruction, and it never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch_line(_: *const i8) {}
