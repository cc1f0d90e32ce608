//! terrainctl steers a running terraind through its gRPC API.
//!
//! `cli` parses the command line, `run` dispatches it to a file in `commands`, and `output` prints the answer.

mod args;
mod batch;
mod cli;
mod command_to_change;
mod commands;
mod connection;
mod failure;
mod man_pages;
mod output;
mod run;
mod stdin_stream;

use std::process::ExitCode;

use failure::Failure;
use output::format_values::sanitize;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let cli = cli::parse(std::env::args_os()).unwrap_or_else(|error| error.exit());
    match run::run(cli).await {
        Ok(()) | Err(Failure::OutputClosed) => ExitCode::SUCCESS,
        Err(failure) => {
            for (index, line) in failure.to_string().lines().enumerate() {
                let prefix = if index == 0 { "terrainctl: " } else { "" };
                eprintln!("{prefix}{}", sanitize(line));
            }
            ExitCode::from(failure.exit_status())
        }
    }
}
