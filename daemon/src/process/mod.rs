//! What concerns the process as a whole: its log, its allocator, its restart and its supervisor.

pub mod device_lost;
pub mod logging;
pub mod malloc_tuning;
pub mod systemd_watchdog;
