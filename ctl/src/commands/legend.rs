//! `terrainctl legend`: shows or hides the legend and the credits.

use clap::Subcommand;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;

#[derive(Subcommand)]
pub enum LegendCommand {
    /// Show the legend and the credits on one screen
    On {
        /// The screen that shows them [default: the first]
        #[arg(long, value_name = "NAME")]
        screen: Option<String>,
    },
    /// Hide the legend and the credits
    Off,
}

impl LegendCommand {
    pub fn into_change(self) -> v1::Change {
        immediate(Change::SetLegend(match self {
            Self::On { screen } => v1::Legend { screen, unset: Vec::new() },
            Self::Off => v1::Legend { screen: None, unset: vec!["screen".into()] },
        }))
    }
}
