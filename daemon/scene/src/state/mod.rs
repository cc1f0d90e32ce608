//! The scene's state, and what can be read from it. Only `commands` changes it.

pub mod cameras;
pub mod checks;
mod decorations;
pub mod fades;
pub mod host_info;
mod magnified;
pub mod resolved_config;
pub mod scene_state;
pub mod tours;
