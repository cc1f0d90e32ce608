//! One wall on many nodes.

pub mod capture;
pub mod follower;
pub mod heartbeat;
pub mod leader;
pub mod lease;
pub mod messages;
pub mod rpc_client;
pub mod scene_sync;
