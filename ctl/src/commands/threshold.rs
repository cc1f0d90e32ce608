//! `terrainctl threshold`: sets the screen-space errors that are allowed.

use clap::Args;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;

#[derive(Args)]
#[group(required = true)]
pub struct ThresholdFlags {
    /// How many pixels the drawn surface may be from the source's
    #[arg(long, value_name = "PX")]
    geometry: Option<f64>,
    /// How many pixels one texel may span
    #[arg(long, value_name = "PX")]
    texture: Option<f64>,
}

impl ThresholdFlags {
    pub fn into_change(self) -> v1::Change {
        immediate(Change::SetThreshold(v1::Threshold { geometry: self.geometry, texture: self.texture }))
    }
}
