//! Decides when the frame loop steps, draws and presents. Everything here is given its events and the time.

pub mod redraw;
pub mod scheduler;
pub mod window_pacing;
