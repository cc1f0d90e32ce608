//! What the benchmark's parts share.

pub mod annotations;
pub mod flights;
pub mod process_usage;
pub mod scene;
