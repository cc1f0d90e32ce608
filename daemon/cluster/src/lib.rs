//! One wall on many machines, and one bake on many workers, over NATS.
//!
//! `wall` elects a leader and keeps the nodes' scenes and frames in step. `remote` shares sources, bakes and tiles
//! between machines. Both stand on `nats`. Whatever decides is a state machine that is given events and the time, with
//! a thin async driver and a simulation beside it.

pub mod nats;
pub mod remote;
#[cfg(test)]
mod simulation_support;
mod wall;

pub use wall::{CaptureMoment, LockTimes, Node, Ready, Report, RequestError};
