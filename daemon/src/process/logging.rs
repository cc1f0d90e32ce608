//! What goes to standard error: the log, and progress bars under it.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use terraind_sources::{BakeProgress, ShowProgress};
use tracing_subscriber::EnvFilter;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

struct AboveBars;

impl Write for AboveBars {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A log that nobody reads any more is no reason to stop.
        let _ = BARS.suspend(|| io::stderr().write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `RUST_LOG` chooses what is logged.
pub fn start_log(as_json: bool) {
    let filter =
        EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("error,terraind=info,terrain_render=info"));
    let log =
        tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_ansi(io::stderr().is_terminal());
    let log = log.with_writer(|| AboveBars);
    if as_json { log.json().flatten_event(true).init() } else { log.init() }
}

/// Returns a function that keeps a bar for each running bake. The bars show only on a terminal.
pub fn progress_bars() -> ShowProgress {
    let mut bars: BTreeMap<String, ProgressBar> = BTreeMap::new();
    Box::new(move |bakes| {
        for (_, bar) in bars.extract_if(.., |name, _| !bakes.iter().any(|bake| bake.name == *name)) {
            bar.finish_and_clear();
            BARS.remove(&bar);
        }
        for BakeProgress { name, fraction, seconds_left } in bakes {
            let bar = bars.entry(name).or_insert_with_key(|name| add_bar(name));
            bar.set_message(seconds_left.map_or(String::new(), |seconds| format!("{seconds:.0} s left")));
            bar.set_position((fraction * 1000.0) as u64);
        }
    })
}

fn add_bar(name: &str) -> ProgressBar {
    let style = ProgressStyle::with_template("baking {prefix} [{bar:40}] {percent:>3}% {msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    BARS.add(ProgressBar::new(1000).with_style(style).with_prefix(name.to_owned()))
}
