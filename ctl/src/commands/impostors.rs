//! `terrainctl impostors`: switches impostors on and off, and tunes them.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::shared_subcommands::Switch;

#[derive(Subcommand)]
pub enum ImpostorsCommand {
    #[command(flatten)]
    Switch(Switch),
    /// Change what the flags name; the rest stays
    Set(ImpostorFlags),
}

#[derive(Args)]
#[group(required = true)]
pub struct ImpostorFlags {
    /// The distance in metres within which no impostors are used
    #[arg(long, value_name = "M")]
    distance: Option<f64>,
    /// The part of the geometry threshold for resampling and parallax, from 0.1 to 0.9
    #[arg(long)]
    share: Option<f64>,
    /// The GPU memory that impostors may take, such as '256 MiB'
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
}

impl ImpostorsCommand {
    pub fn into_change(self) -> v1::Change {
        immediate(Change::SetRender(match self {
            Self::Switch(switch) => v1::Render { impostors: Some(switch.is_on()), ..Default::default() },
            Self::Set(ImpostorFlags { distance, share, memory }) => v1::Render {
                impostor_distance: distance,
                impostor_share: share,
                impostor_memory: memory,
                ..Default::default()
            },
        }))
    }
}
