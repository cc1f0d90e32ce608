//! Running unattended: reloads, restarts, faults, monitoring, packages, and the commands of the manual.

mod live_reload;
mod manual;
mod monitoring;
mod packaging;
mod restarts_and_faults;
mod saved_state_paths;
mod stress;
mod tile_cache;
