//! terraind's command line.

pub mod error_messages;
pub mod subcommands;
