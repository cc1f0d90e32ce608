//! What the frame loop draws with and into: the GPUs, the screens and the windows.

pub mod devices;
mod diagnostics;
pub mod frames_in_flight;
pub mod gpu_memory_limit;
pub mod output_set;
pub mod screen;
pub mod stats_overlay;
pub mod windows;
