//! Runs the real programs, and the servers and drivers that they need, in temporary folders.

pub mod cluster;
pub mod daemon;
pub mod mock_gpu;
pub mod sandbox;
