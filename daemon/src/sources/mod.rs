//! From files to `Data`: watching sources, baking them in child processes, and keeping the cache within its size.

mod cache;
mod child;
mod collector;
mod job;
mod keeper;
mod ledger;
mod news;
mod opening;
mod sandbox;
mod snapshot;
mod staging;
mod stamp;
mod task;
mod text_files;
mod watch;
mod worker;

pub use cache::Cache;
pub use child::{Limits, own_program};
pub use keeper::{Keeper, Options};
pub use opening::{Opened, open_changes};
pub use sandbox::{is_enforced, is_under};
pub use text_files::SceneFile;
pub use worker::work_for_parent;
