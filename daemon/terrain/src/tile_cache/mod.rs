//! Reads stored payloads, and keeps the decoded ones in memory.

mod decoded_cache;

pub use decoded_cache::{Grids, Lost, Payloads};

pub use crate::lod::continuous::Mapped;
