//! The `Renderer`, which is the crate's interface for one GPU. Its methods are grouped by the part of a step they
//! serve.

pub mod drawing;
pub mod memory;
pub mod planning;
pub mod readback;
pub mod state;
pub mod submission;
