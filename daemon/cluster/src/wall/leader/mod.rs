//! The leader's part: it orders each frame, tells the nodes when to present it, and answers their calls.
//!
//! `frame_coordinator` decides, with the help of `members`, `barrier` and `data_release`. `status_throttle` and
//! `pending_calls` decide when the status and the answers go out. `driver` runs them all over NATS.

mod apply_changes;
mod barrier;
mod data_release;
mod driver;
mod frame_coordinator;
mod members;
mod pending_calls;
#[cfg(test)]
mod simulation;
mod status_throttle;
#[cfg(test)]
mod test_messages;
mod tour_hold;
mod wall_status;

pub use driver::Leader;
