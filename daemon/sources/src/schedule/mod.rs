//! The state machines that decide when files are checked and read, when bakes run, and when the cache is collected.
//!
//! Each is given events and the time. None has a clock, a file, a thread or a lock. Those that compare fingerprints are
//! generic over them, so that tests can use plain numbers.

pub mod bake_schedule;
pub mod bake_slots;
pub mod check_schedule;
pub mod collection_schedule;
pub mod data_version_sync;
pub mod debounce;
pub mod read_schedule;

#[cfg(test)]
mod bake_simulation;
#[cfg(test)]
mod test_support;
