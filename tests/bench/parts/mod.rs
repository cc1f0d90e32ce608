//! The benchmark's parts, which `make bench PARTS=...` chooses among.

pub mod bake;
pub mod cluster;
pub mod culling_and_streaming;
pub mod lod_methods;
pub mod mock_gpu_cpu_cost;
pub mod reload;
pub mod software_frame_cost;
pub mod surveys;
