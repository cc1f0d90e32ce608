//! Shows progress on standard error: on one line that is overwritten in a terminal, and as a line for each change in a log.

use std::io::IsTerminal;
use std::time::Duration;

/// The ANSI codes that return to the start of the line and erase it.
const ERASE_LINE: &str = "\r\x1b[K";

/// The progress that is being shown.
pub struct ProgressLine {
    is_terminal: bool,
    text: String,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self { is_terminal: std::io::stderr().is_terminal(), text: String::new() }
    }

    /// Returns how often to update. A log is updated less often, since each update adds a line to it.
    pub fn update_interval(&self) -> Duration {
        Duration::from_millis(if self.is_terminal { 250 } else { 1000 })
    }

    /// Shows `text`, unless it is shown already.
    pub fn show(&mut self, text: String) {
        if text == self.text {
            return;
        }
        if self.is_terminal {
            eprint!("{ERASE_LINE}{text}");
        } else if !text.is_empty() {
            eprintln!("{text}");
        }
        self.text = text;
    }

    /// Erases the line in a terminal.
    pub fn clear(&mut self) {
        self.show(String::new());
    }
}
