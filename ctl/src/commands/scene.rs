//! `terrainctl scene`: sets the keys of the `[scene]` table, and exports the live scene.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::paths::absolute;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output::files;
use crate::output::printer::Printer;

#[derive(Subcommand)]
pub enum SceneCommand {
    /// Change what the flags name; the rest stays
    Set(SceneFlags),
    /// Write the scene as it is now, with its cameras and bookmarks
    Export {
        /// The file to write [default: standard output]
        #[arg(value_name = "FILE.toml")]
        file: Option<PathBuf>,
    },
}

#[derive(Args)]
#[group(required = true)]
pub struct SceneFlags {
    /// The shape of the world: auto, flat or globe
    #[arg(long)]
    world: Option<String>,
    /// The factor by which heights are multiplied
    #[arg(long, value_name = "FACTOR")]
    exaggeration: Option<f64>,
    /// The amount of haze: 0 is none, 1 a clear day
    #[arg(long, value_name = "AMOUNT")]
    haze: Option<f64>,
    /// The pixels of a screen to one pixel of lines, symbols and text
    #[arg(long, value_name = "FACTOR")]
    pixel_scale: Option<f64>,
    /// The font for all text
    #[arg(long, value_name = "FILE")]
    font: Option<String>,
    /// How the edge of a dataset looks: block, fade or none
    #[arg(long, value_name = "STYLE")]
    edge: Option<String>,
    /// Whether ground at or below 0 m may be sea
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    sea: Option<bool>,
    /// Whether the Earth shows round the datasets
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    backdrop: Option<bool>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl SceneCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        let Self::Set(flags) = self else { return None };
        Some(immediate(Change::SetScene(v1::Scene {
            world: flags.world,
            exaggeration: flags.exaggeration,
            haze: flags.haze,
            pixel_scale: flags.pixel_scale,
            font: flags.font.map(absolute),
            edge: flags.edge,
            sea: flags.sea,
            backdrop: flags.backdrop,
            unset: flags.unset,
        })))
    }
}

/// Writes the live scene to `file`, or else to standard output.
pub async fn export(daemon: &Connection, printer: Printer, file: Option<PathBuf>) -> Result<(), Failure> {
    let scene = daemon.open().await?.export_scene(v1::ExportSceneRequest {}).await?.into_inner();
    match file {
        Some(path) => {
            files::write(&path, scene.toml.as_bytes())?;
            printer.print_if_json(&scene)
        }
        None => printer.print(&scene, |scene| scene.toml.trim_end().into()),
    }
}
