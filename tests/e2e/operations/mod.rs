//! Running unattended: reloads, restarts, faults, monitoring and packages.

mod live_reload;
mod monitoring;
mod packaging;
mod restarts_and_faults;
mod saved_state_paths;
mod stress;
mod tile_cache;
