//! Writes the log to standard error, with the progress bars of running bakes under it.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use terraind_sources::{BakeProgress, ShowProgress};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::SubscriberBuilder;
use tracing_subscriber::fmt::format::{DefaultFields, Format};

/// What is logged unless `RUST_LOG` is set.
const DEFAULT_FILTER: &str = "error,terraind=info,terrain_config=info,terrain_render=info";
/// The position of a full progress bar.
const BAR_STEPS: u64 = 1000;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes to standard error, above the progress bars.
struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A log that nobody reads any more is no reason to stop.
        let _ = BARS.suspend(|| io::stderr().write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Starts a log of plain lines, which are coloured on a terminal.
pub fn start_text_log() {
    log_builder().with_writer(|| LogWriter).init();
}

/// Starts a log with one JSON object on each line.
pub fn start_json_log() {
    log_builder().with_writer(|| LogWriter).json().flatten_event(true).init();
}

fn log_builder() -> SubscriberBuilder<DefaultFields, Format, EnvFilter> {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(DEFAULT_FILTER));
    tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_ansi(io::stderr().is_terminal())
}

/// Returns a function that keeps a bar for each running bake. The bars show only on a terminal.
pub fn progress_bars() -> ShowProgress {
    let mut bars: BTreeMap<String, ProgressBar> = BTreeMap::new();
    Box::new(move |bakes| {
        let is_running = |name: &str| bakes.iter().any(|bake| bake.name == name);
        for (_, bar) in bars.extract_if(.., |name, _| !is_running(name)) {
            bar.finish_and_clear();
            BARS.remove(&bar);
        }
        for BakeProgress { name, fraction, seconds_left } in bakes {
            let bar = bars.entry(name).or_insert_with_key(|name| add_bar(name));
            bar.set_message(seconds_left.map_or(String::new(), |seconds| format!("{seconds:.0} s left")));
            bar.set_position((fraction * BAR_STEPS as f64) as u64);
        }
    })
}

fn add_bar(name: &str) -> ProgressBar {
    let style = ProgressStyle::with_template("baking {prefix} [{bar:40}] {percent:>3}% {msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    BARS.add(ProgressBar::new(BAR_STEPS).with_style(style).with_prefix(name.to_owned()))
}
