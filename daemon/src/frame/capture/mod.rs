//! Answers requests for pictures.

pub mod poster;
