//! What the benchmark's parts share.

pub mod measure;
