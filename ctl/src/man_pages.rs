//! Writes the man pages and the shell completions, for packages.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::Cli;

/// Writes all the files into `folder`, which must exist.
pub fn write(folder: &Path) -> std::io::Result<()> {
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Cli::command(), "terrainctl", folder)?;
    }
    clap_mangen::generate_to(Cli::command(), folder)
}
