//! What the benchmark's parts share.

pub mod flights;
pub mod measure;
pub mod scene;
