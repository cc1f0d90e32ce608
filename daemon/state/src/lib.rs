//! The state that the daemon's threads share, and its status.

pub mod capture;
pub mod membership;
pub mod shared;
pub mod state_file;
pub mod status;
pub mod text;
pub mod window_report;
