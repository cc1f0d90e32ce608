//! From files to `Data`: watching sources, baking them in child processes, and keeping the cache within its size.

pub mod aux_files;
pub mod bake;
pub mod bake_process;
mod cache;
pub mod client_changes;
pub mod job;
mod preflight;
mod reconcile;
pub mod remote;
mod service;
pub mod watch;

pub use bake_process::child_main::run_bake_process;
pub use bake_process::parent::{BakeLimits, daemon_program, start_fork_server};
pub use bake_process::sandbox::{is_sandbox_supported, is_under};
pub use cache::Cache;
pub use preflight::{Preflight, SourceInfos};
pub use reconcile::ServiceOptions;
pub use reconcile::status_log::{BakeProgress, ShowProgress};
pub use reconcile::text_files::SceneFile;
pub use service::SourceService;
