//! One wall on many nodes.
//!
//! The node that holds the `lease` runs the `leader`, which owns the scene, orders each frame and says when to present
//! it. Every node, the leader's too, runs a `follower` that takes in those updates and orders, and sends a `heartbeat`.
//! Clients reach the leader from any node through `rpc_client` and `capture`.

mod capture;
mod follower;
mod heartbeat;
mod leader;
mod lease;
mod lifecycle;
mod messages;
mod node;
mod persist_handle;
mod picture_transfer;
mod pixel_lookup;
mod present_signal;
mod replication;
mod rpc_client;
mod scene_sync;

pub use capture::CaptureMoment;
pub use messages::{Ready, Report};
pub use node::{LockTimes, Node};
pub use rpc_client::RequestError;
