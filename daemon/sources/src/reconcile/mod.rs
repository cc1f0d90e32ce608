//! The loop that keeps the data in step with the files and the scene.
//!
//! `reconciler` is the loop, `round` is one turn of it, and `message` is what wakes it. `cluster_sync` and
//! `data_version` share the data with a cluster. `reporter` and `status_log` tell the daemon and the user what has
//! become of the sources.

mod cluster_sync;
mod data_version;
pub mod message;
pub mod options;
pub mod reconciler;
mod reporter;
mod round;
pub mod status_log;
