//! The subcommands that several commands have: `set`, and `on` with `off`.

use clap::{Args, Subcommand};

/// The subcommands of a command that only has `set`.
#[derive(Subcommand)]
pub enum SetOnly<Flags: Args> {
    /// Change what the flags name; the rest stays
    Set(Flags),
}

/// The subcommands of a feature that is on or off.
#[derive(Clone, Copy, PartialEq, Subcommand)]
pub enum Switch {
    /// Switch it on
    On,
    /// Switch it off
    Off,
}

impl Switch {
    pub fn is_on(self) -> bool {
        self == Self::On
    }
}
