//! The commands that change a scene. `apply.rs` lists them, and the other files carry them out.
//!
//! The functions here change a state in place, and may leave it half changed when they fail. `apply` gives them a copy.

mod api_changes;
pub mod apply;
#[cfg(test)]
mod apply_tests;
mod cameras;
mod clearance;
#[cfg(test)]
mod clearance_tests;
pub mod context;
mod decoration_changes;
mod follow_leader;
pub mod marker_changes;
#[cfg(test)]
mod marker_tests;
mod path_confinement;
mod replace_config;
pub mod request;
mod restore;
pub mod steering;
mod table_changes;
mod tour_compiler;
mod tours;
