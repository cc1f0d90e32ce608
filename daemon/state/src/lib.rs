//! The state that the daemon's threads share, and its status.

pub mod capture;
pub mod membership;
pub mod printable;
pub mod shared;
pub mod state_file;
pub mod status;
pub mod window_report;
