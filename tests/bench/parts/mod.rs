//! The benchmark's parts, which `make bench PARTS=...` chooses among.

pub mod bake;
pub mod cluster;
pub mod culling_and_streaming;
pub mod frame_cost;
pub mod gpu_frame_cost;
pub mod lod_methods;
pub mod reload;
pub mod surveys;
