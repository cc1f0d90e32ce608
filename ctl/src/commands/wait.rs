//! `terrainctl wait`, and the timeout and progress display that `capture` shares with it.

use std::time::Duration;

use clap::Args;
use terrain_proto::v1;

use crate::args::numbers::parse_seconds;
use crate::connection::{Client, Connection, get_status};
use crate::failure::Failure;
use crate::output::printer::Printer;
use crate::output::progress_line::ProgressLine;
use crate::output::status;

/// Even a timeout of 0 leaves the daemon this long to say that it is settled.
const MIN_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(Args)]
pub struct TimeoutFlag {
    /// Give up after this many seconds, with exit status 4
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
}

pub async fn run(daemon: &Connection, printer: Printer, flag: TimeoutFlag) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let status_client = client.clone();
    let wait = async { Ok(client.wait(v1::WaitRequest {}).await?.into_inner()) };
    printer.print_if_json(&with_progress(status_client, flag.timeout, wait).await?)
}

/// Runs `work` for at most `timeout`, and meanwhile shows the progress of the bakes on standard error.
pub async fn with_progress<T>(
    mut client: Client,
    timeout: Option<Duration>,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    let mut line = ProgressLine::new();
    let show_progress = async {
        loop {
            tokio::time::sleep(line.update_interval()).await;
            let status = get_status(&mut client).await;
            line.show(status.map_or(String::new(), |status| status::running_bakes(&status)));
        }
    };
    let limit = timeout.map_or(Duration::MAX, |timeout| timeout.max(MIN_TIMEOUT));
    let outcome = tokio::select! {
        outcome = tokio::time::timeout(limit, work) => outcome.ok(),
        () = show_progress => None,
    };
    line.clear();
    outcome.unwrap_or_else(|| {
        let seconds = timeout.unwrap_or_default().as_secs_f64();
        Err(Failure::TimedOut(format!(
            "not settled after {seconds} s; see terrainctl status, or give a longer --timeout"
        )))
    })
}
