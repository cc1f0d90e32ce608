//! terraind: the wiring between sources, the scene, the renderer, windows and the API.

mod api;
mod cli;
mod frame;
mod process;
mod tour_autoplay;
mod wall_picture;
mod windows;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::arguments::{Cli, Command, LogFormat};

fn main() -> ExitCode {
    let started = std::time::Instant::now();
    let cli = Cli::parse();
    let as_json = cli.log_format == LogFormat::Json;
    process::logging::start_log(as_json);
    // SAFETY: no handler is set. A file that may not grow is then an error like a full disk, and not the end.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let done = match cli.command {
        None => cli::serve(cli.serve),
        Some(Command::Check(arguments)) => cli::check(arguments),
        Some(Command::Bake(arguments)) => cli::bake(arguments),
        Some(Command::Bench(arguments)) => cli::bench(arguments, started),
        Some(Command::Import(arguments)) => cli::import(&arguments.file),
        Some(Command::Monitors(arguments)) => cli::monitors(arguments.json),
        Some(Command::Init(arguments)) => cli::init(arguments),
        Some(Command::Doctor(arguments)) => cli::doctor(arguments),
        Some(Command::Worker(arguments)) => cli::worker(arguments),
        Some(Command::Schema) => cli::print(format_args!("{:#}", terrain_config::schema())),
        Some(Command::Manual { folder }) => cli::man_pages::write(&folder).map_err(Into::into),
        Some(Command::BakeJob) => {
            process::malloc_tuning::keep_freed_memory();
            terraind_sources::run_bake_process()
        }
    };
    done.map_or_else(
        |error| {
            for line in error.to_string().lines().map(terraind_state::printable::printable) {
                if as_json { tracing::error!("{line}") } else { eprintln!("terraind: {line}") }
            }
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
