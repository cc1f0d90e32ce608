//! What terraind does when it is started.

pub mod arguments;
mod bake;
mod bench;
mod check;
mod common;
mod doctor;
mod init;
mod initial_scene;
pub mod man_pages;
mod monitors;
mod picture;
mod serve;
mod worker;

pub use bake::bake;
pub use bench::bench;
pub use check::check;
pub use common::print;
pub use doctor::doctor;
pub use init::init;
pub use monitors::{import, monitors};
pub use serve::serve;
pub use worker::worker;
