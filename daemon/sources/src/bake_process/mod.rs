//! The child process that reads a source, and the parent's side of it.

pub(crate) mod cancel_token;
pub(crate) mod child_main;
mod ipc;
pub mod parent;
mod request_server;
pub mod sandbox;
