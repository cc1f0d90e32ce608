//! The child process that reads a source, and the parent's side of it.

pub mod child_main;
pub mod ipc;
pub mod parent;
pub mod sandbox;
