//! Reads stored payloads, and keeps the decoded ones in memory.

mod decoded_cache;

pub use decoded_cache::{MissingTile, PayloadSource, TileCache};

pub use crate::lod::continuous::MappedWords;
