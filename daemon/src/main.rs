//! The entry point of terraind. This crate only wires the sources, the scene, the renderer, windows and the API together.

mod api;
mod cli;
mod frame;
mod process;
mod tour_autoplay;
mod wall_picture;
mod windows;

use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use terraind_state::printable::printable;

use crate::cli::arguments::{Cli, Command, LogFormat};
use crate::process::{logging, malloc_tuning};

fn main() -> ExitCode {
    let process_start = Instant::now();
    let arguments = Cli::parse();
    let log_format = arguments.log_format;
    match log_format {
        LogFormat::Text => logging::start_text_log(),
        LogFormat::Json => logging::start_json_log(),
    }
    ignore_file_size_signal();
    match run(arguments, process_start) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report_fatal_error(&error, log_format);
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Cli, process_start: Instant) -> anyhow::Result<()> {
    let Some(command) = arguments.command else { return cli::serve(arguments.serve) };
    match command {
        Command::Check(arguments) => cli::check(arguments),
        Command::Bake(arguments) => cli::bake(arguments),
        Command::Bench(arguments) => cli::bench(arguments, process_start),
        Command::Import(arguments) => cli::import(arguments),
        Command::Monitors(arguments) => cli::monitors(arguments),
        Command::Init(arguments) => cli::init(arguments),
        Command::Doctor(arguments) => cli::doctor(arguments),
        Command::Worker(arguments) => cli::worker(arguments),
        Command::Schema => cli::schema(),
        Command::Manual { folder } => cli::write_man_pages(&folder),
        Command::BakeJob => {
            malloc_tuning::keep_freed_memory();
            terraind_sources::run_bake_process()
        }
        Command::TileSearch => terraind_sources::run_tile_search_process(),
    }
}

/// Makes a write past the file size limit fail as it does on a full disk. By default it would kill the process.
fn ignore_file_size_signal() {
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

fn report_fatal_error(error: &anyhow::Error, log_format: LogFormat) {
    for line in error.to_string().lines().map(printable) {
        match log_format {
            LogFormat::Text => eprintln!("terraind: {line}"),
            LogFormat::Json => tracing::error!("{line}"),
        }
    }
}
