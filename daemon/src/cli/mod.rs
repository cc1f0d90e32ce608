//! The command line: its arguments, one file for each subcommand, and the helpers that the subcommands share.
//!
//! `serve.rs` is the daemon itself, which runs when no subcommand is given.

pub mod arguments;

// The subcommands.
mod bake;
mod bench;
mod check;
mod doctor;
mod import;
mod init;
mod man_pages;
mod monitors;
mod schema;
mod serve;
mod worker;

// The helpers.
mod cache_folder;
mod initial_scene;
mod listen_address;
mod picture;
mod scene_from_files;
mod stdout;

pub use bake::bake;
pub use bench::bench;
pub use check::check;
pub use doctor::doctor;
pub use import::import;
pub use init::init;
pub use man_pages::write_man_pages;
pub use monitors::monitors;
pub use schema::schema;
pub use serve::serve;
pub use worker::worker;
