//! What the source service and the frame loop report of themselves.

pub mod frames;
pub mod presented_frames;
pub mod sources;
