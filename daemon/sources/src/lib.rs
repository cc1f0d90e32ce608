//! From files to `LoadedData`: watching sources, baking them in child processes, and keeping the cache within its size.
//!
//! [`SourceService`] runs the loop in `reconcile`. What that does next is decided by the pure state machines in
//! `schedule`. A change of a file passes through the modules like this:
//!
//! ```text
//! watch -> bake_table -> bake -> bake_process -> cache -> assemble -> the shared state
//! ```

mod assemble;
pub mod aux_files;
mod bake;
pub mod bake_process;
mod bake_table;
mod cache;
pub mod client_changes;
pub mod job;
mod preflight;
mod reconcile;
pub mod remote;
mod schedule;
mod service;
mod text_files;
pub mod watch;

pub use bake_process::child_main::run_bake_process;
pub use bake_process::parent::{BakeLimits, daemon_program, start_fork_server};
pub use bake_process::sandbox::is_sandbox_supported;
pub use bake_process::tile_search::{find_height_tiles, run_tile_search_process};
pub use cache::Cache;
pub use job::specs::elevation_spec;
pub use preflight::{Preflight, SourceInfos};
pub use reconcile::options::ServiceOptions;
pub use reconcile::status_log::{BakeProgress, ShowProgress};
pub use service::SourceService;
pub use text_files::scene_file::SceneFile;
