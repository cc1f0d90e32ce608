//! terraind: the wiring between sources, the scene, the renderer, windows and the API.

mod api;
mod applying;
mod attachments;
mod capture;
mod cli;
mod cluster;
mod commands;
mod data;
mod frame;
mod hub;
mod live;
mod malloc_tuning;
mod membership;
mod nats;
mod optics;
mod restart;
mod shows;
mod sources;
mod state_file;
mod status;
mod style;
mod terminal;
mod wall_picture;
mod window_report;
mod windows;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command, LogFormat};

fn main() -> ExitCode {
    let started = std::time::Instant::now();
    let cli = Cli::parse();
    let as_json = cli.log_format == LogFormat::Json;
    terminal::start_log(as_json);
    // SAFETY: no handler is set. A file that may not grow is then an error like a full disk, and not the end.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let done = match cli.command {
        None => commands::serve(cli.serve),
        Some(Command::Check(arguments)) => commands::check(arguments),
        Some(Command::Bake(arguments)) => commands::bake(arguments),
        Some(Command::Bench(arguments)) => commands::bench(arguments, started),
        Some(Command::Import(arguments)) => commands::import(&arguments.file),
        Some(Command::Monitors(arguments)) => commands::monitors(arguments.json),
        Some(Command::Init(arguments)) => commands::init(arguments),
        Some(Command::Doctor(arguments)) => commands::doctor(arguments),
        Some(Command::Worker(arguments)) => commands::worker(arguments),
        Some(Command::Schema) => commands::print(format_args!("{:#}", terrain_config::schema())),
        Some(Command::Manual { folder }) => commands::manual::write(&folder).map_err(Into::into),
        Some(Command::BakeJob) => {
            malloc_tuning::keep_freed_memory();
            sources::work_for_parent()
        }
    };
    done.map_or_else(
        |error| {
            for line in error.to_string().lines().map(terminal::plain) {
                if as_json { tracing::error!("{line}") } else { eprintln!("terraind: {line}") }
            }
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
