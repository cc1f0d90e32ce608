//! terraind: the wiring between sources, the scene, the renderer, windows and the API.

mod api;
mod attachments;
mod cli;
mod commands;
mod data;
mod frames;
mod heap;
mod hub;
mod live;
mod optics;
mod shows;
mod sources;
mod status;
mod style;
mod terminal;
mod windows;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};

fn main() -> ExitCode {
    let started = std::time::Instant::now();
    let cli = Cli::parse();
    terminal::start_log();
    let done = match cli.command {
        None => commands::serve(cli.serve),
        Some(Command::Check(arguments)) => commands::check(arguments),
        Some(Command::Bake(arguments)) => commands::bake(arguments),
        Some(Command::Bench(arguments)) => commands::bench(arguments, started),
        Some(Command::Import(arguments)) => commands::import(&arguments.file),
        Some(Command::Monitors(arguments)) => commands::monitors(arguments.json),
        Some(Command::BakeJob) => {
            heap::keep_freed_memory();
            sources::work_for_parent()
        }
    };
    done.map_or_else(
        |error| {
            error.to_string().lines().for_each(|line| eprintln!("terraind: {}", terminal::plain(line)));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
