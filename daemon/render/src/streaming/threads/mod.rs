//! The background threads that load assets, predict which will be needed, and refine continuous meshes.

pub mod failed_jobs;
pub mod loader;
pub mod prefetcher;
pub mod refine_worker;
pub mod worker;
