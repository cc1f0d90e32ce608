//! `terraind manual`: a hidden subcommand that writes the man pages and shell completions for packages.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;

use super::arguments::Cli;

/// Writes the man pages, and the completions for bash, zsh and fish, into a folder that exists.
pub fn write_man_pages(folder: &Path) -> anyhow::Result<()> {
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Cli::command(), "terraind", folder)?;
    }
    Ok(clap_mangen::generate_to(Cli::command(), folder)?)
}
