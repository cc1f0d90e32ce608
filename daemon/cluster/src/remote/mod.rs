//! Sources and bakes on other machines: the cluster's manifests, the search for a machine that has a source's files,
//! the server that reads files for others, and the work queue that spreads one bake over workers.

mod machine_search;
mod manifest;
mod protocol;
mod remote_store;
mod source_server;
mod work_queue;

pub use remote_store::RemoteStore;
pub use source_server::{ServerRole, SourceServer};
pub(crate) use work_queue::ensure_queue_replicated;
