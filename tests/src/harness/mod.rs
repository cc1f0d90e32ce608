//! Runs the real programs, and the servers and drivers that they need, in temporary folders.

pub mod cluster;
pub mod daemon;
pub mod display_server;
pub mod metrics;
pub mod mock_gpu;
pub mod poll;
pub mod process_tree;
pub mod sandbox;
