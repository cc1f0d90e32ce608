//! Prints a subcommand's answer on standard output.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use anyhow::anyhow;

/// Prints the text and a newline. A reader that has closed its pipe, as `head` does, is not an error.
pub fn print(text: impl Display) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(anyhow!("cannot write the answer: {error}")),
        _ => Ok(()),
    }
}
