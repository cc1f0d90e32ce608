//! Draws distant terrain from cached pictures.

pub mod cache;
pub mod cost_model;
pub mod impostor;
