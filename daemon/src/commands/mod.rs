//! What terraind does when it is started.

mod bake;
mod bench;
mod check;
mod serve;
mod setup;
mod walls;

pub use bake::bake;
pub use bench::bench;
pub use check::check;
pub use serve::serve;
pub use walls::{import, monitors};
