//! `terrainctl top`: shows again and again where the time and the memory go.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use clap::Args;

use crate::args::numbers::parse_seconds;
use crate::connection::{Connection, get_status};
use crate::failure::Failure;
use crate::output::printer::Printer;
use crate::output::top_table;

/// A shorter interval is raised to this, which spares the daemon.
const MIN_INTERVAL: Duration = Duration::from_millis(20);
/// The ANSI codes that move the cursor home and clear the terminal.
const CLEAR_SCREEN: &str = "\x1b[H\x1b[J";

#[derive(Args)]
pub struct TopFlags {
    /// The seconds between two tables
    #[arg(long, value_name = "S", default_value = "1", value_parser = parse_seconds)]
    interval: Duration,
    /// End after this many tables
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

/// The daemon's frame counter at some time.
struct FrameCount {
    frame: u64,
    time: Instant,
}

pub async fn run(daemon: &Connection, printer: Printer, flags: TopFlags) -> Result<(), Failure> {
    let mut client = daemon.open().await?;
    let is_terminal = std::io::stdout().is_terminal();
    let mut previous: Option<FrameCount> = None;
    for _ in 0..flags.count.unwrap_or(u64::MAX) {
        if previous.is_some() {
            tokio::time::sleep(flags.interval.max(MIN_INTERVAL)).await;
        }
        let status = get_status(&mut client).await?;
        let fps = previous
            .map(|previous| status.frame.saturating_sub(previous.frame) as f64 / previous.time.elapsed().as_secs_f64());
        previous = Some(FrameCount { frame: status.frame, time: Instant::now() });
        printer.print(&status, |status| {
            let table = top_table::format(status, fps);
            if is_terminal { format!("{CLEAR_SCREEN}{table}") } else { format!("{table}\n") }
        })?;
    }
    Ok(())
}
