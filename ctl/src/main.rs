//! terrainctl steers a running terraind.

mod capture;
mod changes;
mod cli;
mod connection;
mod failure;
mod manual;
mod report;
mod session;
mod settings;
mod speed_commands;
mod streams;
mod top;
mod wall_commands;
mod wall_flags;

use std::process::ExitCode;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match session::run(cli::parse(std::env::args_os()).unwrap_or_else(|error| error.exit())).await {
        Ok(()) | Err(failure::Failure::ReaderGone) => ExitCode::SUCCESS,
        Err(failure) => {
            failure
                .to_string()
                .lines()
                .enumerate()
                .for_each(|(i, line)| eprintln!("{}{}", if i == 0 { "terrainctl: " } else { "" }, report::plain(line)));
            ExitCode::from(failure.exit_status())
        }
    }
}
