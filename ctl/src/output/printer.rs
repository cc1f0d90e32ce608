//! Prints an answer on standard output, as text or as JSON.

use std::io::{ErrorKind, Write};

use serde::Serialize;
use serde_json::json;

use super::format_values::sanitize;
use crate::failure::Failure;

/// Prints a remark of some kind on standard error, if there is one, so that the answer stays as scripts expect it.
pub fn print_note(kind: &str, text: Option<&str>) {
    if let Some(text) = text {
        eprintln!("terrainctl: {kind}: {}", sanitize(text));
    }
}

/// The form in which answers are printed.
#[derive(Clone, Copy)]
pub enum Printer {
    Text,
    /// Each answer is one JSON value on one line.
    Json,
}

impl Printer {
    /// Prints `value` as JSON, or the text that `to_text` makes of it. Empty text prints no line.
    pub fn print<T: Serialize + ?Sized>(self, value: &T, to_text: impl Fn(&T) -> String) -> Result<(), Failure> {
        let text = match self {
            Self::Text => to_text(value),
            Self::Json => json!(value).to_string(),
        };
        if text.is_empty() {
            return Ok(());
        }
        writeln!(std::io::stdout(), "{text}").map_err(|cause| match cause.kind() {
            ErrorKind::BrokenPipe => Failure::OutputClosed,
            _ => Failure::Refused(format!("cannot write the answer: {cause}")),
        })
    }

    /// Prints the answer of a command that has no text when it succeeds.
    pub fn print_if_json(self, value: &impl Serialize) -> Result<(), Failure> {
        self.print(value, |_| String::new())
    }

    /// Prints a JSON array, or a line of text for each item.
    pub fn print_list<T: Serialize>(self, items: &[T], to_line: impl Fn(&T) -> String) -> Result<(), Failure> {
        self.print(items, |items| {
            let lines: Vec<String> = items.iter().map(&to_line).collect();
            if lines.is_empty() { "none".into() } else { lines.join("\n") }
        })
    }
}
