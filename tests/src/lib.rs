//! The support code that the end-to-end tests and the benchmarks share.

pub mod harness;
pub mod in_process;
pub mod stress;
pub mod synthetic;
pub mod verify;
