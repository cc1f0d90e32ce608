//! Draws distant terrain from cached pictures.

pub mod cache;
pub mod pass;
