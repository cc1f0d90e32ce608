//! terrainctl steers a running terraind.

mod changes;
mod cli;
mod commands;
mod connection;
mod failure;
mod man_pages;
mod output;
mod run;
mod stdin_stream;

use std::process::ExitCode;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match run::run(cli::parse(std::env::args_os()).unwrap_or_else(|error| error.exit())).await {
        Ok(()) | Err(failure::Failure::ReaderGone) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.to_string().lines().enumerate().for_each(|(i, line)| {
                eprintln!("{}{}", if i == 0 { "terrainctl: " } else { "" }, output::status::plain(line))
            });
            ExitCode::from(failure.exit_status())
        }
    }
}
