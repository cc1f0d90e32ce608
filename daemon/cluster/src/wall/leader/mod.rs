//! The leader's part: it orders each frame, and tells the nodes when to present it.

pub mod driver;
pub mod members;
