//! Answers requests for pictures.

pub mod poster;
pub mod server;
