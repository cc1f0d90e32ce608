//! Drives the product's libraries within the test's process, with no daemon and no GPU.

pub mod bake_specs;
pub mod memory_cache;
pub mod selection_harness;
