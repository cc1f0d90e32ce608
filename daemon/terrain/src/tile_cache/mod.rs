//! Reads stored payloads through an interface that the caller implements, and keeps the decoded ones in memory.

mod decoded_cache;
mod payload_source;

pub use decoded_cache::TileCache;
pub use payload_source::{MappedWords, MissingTile, PayloadSource};
