//! Runs one bake, from its files to its tiles in the cache.

pub mod cache_sink;
pub mod run;
pub mod source_copy;
pub mod thread;
