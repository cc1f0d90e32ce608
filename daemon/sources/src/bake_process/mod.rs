//! The child process that reads a source, and the parent's side of it.

pub(crate) mod cancel_token;
pub(crate) mod child_main;
mod ipc;
mod muted_stderr;
pub mod parent;
mod request_server;
pub mod sandbox;
pub(crate) mod tile_search;
