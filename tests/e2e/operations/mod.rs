//! Running unattended: reloads, restarts, faults, monitoring and packages.

pub mod live_reload;
pub mod monitoring;
pub mod restarts_and_faults;
pub mod stress;
