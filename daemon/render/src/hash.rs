//! The 64-bit hash that identifies recipes, seams and scenes within one process. It is never stored or sent.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::FixedState;

pub fn hasher() -> impl Hasher {
    FixedState::default().build_hasher()
}

pub fn hash_of(value: &impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}
