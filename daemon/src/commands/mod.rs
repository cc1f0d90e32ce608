//! What terraind does when it is started.

mod bake;
mod bench;
mod check;
mod doctor;
mod init;
pub mod manual;
mod serve;
mod setup;
mod start;
mod walls;
mod worker;

pub use bake::bake;
pub use bench::bench;
pub use check::check;
pub use doctor::doctor;
pub use init::init;
pub use serve::serve;
pub use setup::print;
pub use walls::{import, monitors};
pub use worker::worker;
