//! `terrainctl swipe`: compares two layers on either side of a line.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;

#[derive(Subcommand)]
pub enum SwipeCommand {
    /// Choose the layers, or move the line
    Set(SwipeFlags),
    /// Show both layers everywhere again
    Off,
}

#[derive(Args)]
#[group(required = true)]
pub struct SwipeFlags {
    /// The layer that shows only left of the line
    #[arg(long, value_name = "LAYER")]
    left: Option<String>,
    /// The layer that shows only right of the line
    #[arg(long, value_name = "LAYER")]
    right: Option<String>,
    /// The line's position, from 0 at the left to 1 at the right
    #[arg(long, value_name = "SHARE")]
    position: Option<f64>,
}

impl SwipeCommand {
    pub fn into_change(self) -> v1::Change {
        immediate(Change::SetSwipe(match self {
            Self::Set(SwipeFlags { left, right, position }) => v1::Swipe { left, right, position, unset: Vec::new() },
            Self::Off => v1::Swipe { unset: vec!["left".into(), "right".into()], ..Default::default() },
        }))
    }
}
