//! terraind's command line.

mod doctor_and_init;
mod error_messages;
mod subcommands;
