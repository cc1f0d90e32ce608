//! Makes seeded changes to valid input, and asserts that a reader survives them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::allocator::take_largest_allocation;
use crate::synthetic::raster::noise;

/// A single allocation must stay under this size. No input is over 100 kB.
const MAX_ALLOCATION_BYTES: usize = 64 << 20;

/// Half of the changes go to this many bytes at the start, where formats keep their sizes.
const HEADER_BYTES: usize = 48;

/// A number in the input may be replaced by one of these.
const AWKWARD_TOKENS: [&str; 14] = [
    "-1",
    "0",
    "1e308",
    "nan",
    "inf",
    "99999999999999999999",
    "4294967295",
    "65536",
    "\"",
    "[[[[[[",
    "<a>",
    ",",
    "\n",
    "\u{feff}é",
];

/// Applies one to three random changes to a copy of `valid`.
fn mutate(valid: &[u8], seed: usize) -> Vec<u8> {
    let mut bytes = valid.to_vec();
    for step in 0..1 + seed % 3 {
        let random_below = |stream: usize, end: usize| (noise(seed, 8 * step + stream) * end as f32) as usize;
        let reach = if seed.is_multiple_of(2) { bytes.len() } else { bytes.len().min(HEADER_BYTES) };
        let start = random_below(0, reach);
        let end = (start + random_below(1, 12)).min(bytes.len());
        match random_below(2, 7) {
            0 => bytes.truncate(start),
            1 => _ = bytes.drain(start..end),
            2 => _ = bytes.splice(start..start, bytes[start..end].repeat(random_below(3, 300))),
            3 => bytes[start..end].fill(0xff),
            4 => {
                if let Some(byte) = bytes.get_mut(start) {
                    *byte ^= 1 << random_below(3, 8);
                }
            }
            _ => replace_next_number(&mut bytes, start, AWKWARD_TOKENS[random_below(3, AWKWARD_TOKENS.len())]),
        }
    }
    bytes
}

/// Replaces the first decimal number from the offset `from` on. If there is none, the token is inserted at `from`.
fn replace_next_number(bytes: &mut Vec<u8>, from: usize, token: &str) {
    let start = from + bytes[from..].iter().position(u8::is_ascii_digit).unwrap_or(0);
    let length = bytes[start..].iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
    bytes.splice(start..start + length, token.bytes());
}

/// Asserts that `read` accepts `valid`, and that no changed copy makes it panic or make an outsize allocation.
pub(super) fn fuzz_reader(name: &str, valid: &[u8], rounds: usize, read: impl Fn(&[u8]) -> bool) {
    assert!(read(valid), "{name} is refused as it is");
    assert!(take_largest_allocation() > 0, "TrackingAllocator is not the global allocator");
    for seed in 0..rounds {
        let outcome = catch_unwind(AssertUnwindSafe(|| read(&mutate(valid, seed))));
        assert!(outcome.is_ok(), "{name}, seed {seed}: the reader panicked");
        let largest = take_largest_allocation();
        assert!(largest < MAX_ALLOCATION_BYTES, "{name}, seed {seed}: {largest} bytes were allocated at once");
    }
}
