//! From files to `Data`: watching sources, baking them in child processes, and keeping the cache within its size.

mod assemble;
pub mod aux_files;
pub mod bake;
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
pub use bake_process::sandbox::{is_sandbox_supported, is_under};
pub use cache::Cache;
pub use preflight::{Preflight, SourceInfos};
pub use reconcile::ServiceOptions;
pub use reconcile::status_log::{BakeProgress, ShowProgress};
pub use service::SourceService;
pub use text_files::file_set::SceneFile;
