//! Draws distant terrain from cached images while a camera moves.
//!
//! The land round the eye is cut into cells, by sectors and by shells of equal parallax. Shell 0 is the farthest. In
//! each frame `cache` lists the `candidate` cells, lets `cost_model` choose those that pay, and has `capture_setup`
//! renew a few.

pub mod cache;
pub mod candidate;
pub mod capture_setup;
pub mod cost_model;
pub mod impostor;
pub mod settings;
