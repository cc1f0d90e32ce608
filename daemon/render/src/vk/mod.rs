//! The Vulkan device and the objects made on it.

pub mod device;
pub mod pipelines;
pub mod target;
pub mod timers;
pub mod vertex_input;
