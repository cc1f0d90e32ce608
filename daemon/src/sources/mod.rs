//! From files to `Data`: watching sources, baking them in child processes, and keeping the cache within its size.

mod attempt;
mod cache;
mod calls;
mod child;
mod collector;
mod edition;
mod in_child;
mod job;
mod keeper;
mod ledger;
mod news;
mod opening;
mod reading;
mod remote;
mod round;
mod sandbox;
mod shelf;
mod snapshot;
mod staging;
mod stamp;
mod task;
mod text_files;
mod watch;

pub use cache::Cache;
pub use child::{Limits, open_nursery, own_program};
pub use in_child::work_for_parent;
pub use keeper::Keeper;
pub use opening::{Opened, Opener};
pub use remote::{Depot, Post, Reader};
pub use round::Options;
pub use sandbox::{is_enforced, is_under};
pub use text_files::SceneFile;
