//! `terrainctl light`: sets the sun and the shading.

use clap::Args;
use clap::builder::BoolishValueParser;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::gradual;

#[derive(Args)]
#[group(required = true)]
pub struct LightFlags {
    /// How the terrain is lit: hillshade or none
    #[arg(long)]
    shading: Option<String>,
    /// The sun's direction, clockwise from north
    #[arg(long, value_name = "DEGREES")]
    azimuth: Option<f64>,
    /// The sun's height over the horizon
    #[arg(long, value_name = "DEGREES")]
    elevation: Option<f64>,
    /// Place the sun by a date and time with its zone
    #[arg(long, conflicts_with_all = ["azimuth", "elevation"])]
    time: Option<String>,
    /// Whether the terrain casts shadows
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    shadows: Option<bool>,
    /// The strength of the shading in hollows: 0 is none, 1 the default
    #[arg(long, value_name = "STRENGTH")]
    ambient_occlusion: Option<f64>,
    /// Move the sun over this many seconds
    #[arg(long, value_name = "S", visible_alias = "duration")]
    fade: Option<f64>,
}

impl LightFlags {
    pub fn into_change(self) -> v1::Change {
        let Self { shading, azimuth, elevation, time, shadows, ambient_occlusion, fade } = self;
        let light = v1::Light { shading, azimuth, elevation, time, shadows, ambient_occlusion, unset: Vec::new() };
        gradual(Change::SetLight(light), fade.unwrap_or(0.0))
    }
}
