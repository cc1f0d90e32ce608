//! The top level of the command line: the global flags, and the list of commands with their examples.
//!
//! The doc comments here and in `commands` are the help texts.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::args::coordinates::Coordinates;
use crate::args::numbers::allow_negative_numbers;
use crate::args::shared_subcommands::{SetOnly, Switch};
use crate::commands::bookmark::BookmarkCommand;
use crate::commands::budget::BudgetCommand;
use crate::commands::cache::CacheCommand;
use crate::commands::camera::CameraCommand;
use crate::commands::capture::CaptureArgs;
use crate::commands::dataset::DatasetCommand;
use crate::commands::decoration::DecorationCommand;
use crate::commands::impostors::ImpostorsCommand;
use crate::commands::layer::LayerCommand;
use crate::commands::legend::LegendCommand;
use crate::commands::light::LightFlags;
use crate::commands::marker::MarkerCommand;
use crate::commands::memory::MemoryFlags;
use crate::commands::pick::PickArgs;
use crate::commands::probe::PointArgs;
use crate::commands::render::RenderFlags;
use crate::commands::scene::SceneCommand;
use crate::commands::screen::ScreenCommand;
use crate::commands::swipe::SwipeCommand;
use crate::commands::threshold::ThresholdFlags;
use crate::commands::top::TopFlags;
use crate::commands::tour::TourCommand;
use crate::commands::viewer::ViewerCommand;
use crate::commands::wait::TimeoutFlag;
use crate::commands::wall::WallCommand;
use crate::connection::Connection;

/// Steers a running terraind.
///
/// Lengths are metres, angles degrees and times seconds. A point is X,Y,Z in a flat world and LON,LAT,HEIGHT in a globe.
#[derive(Parser)]
#[command(
    name = "terrainctl",
    version,
    after_help = "\
Examples:
  terrainctl status
  terrainctl camera fly-to --position -113.1,37.1,5000 --look-at -113.0,37.3,1500 --duration 4
  terrainctl layer add flood flood.tif --ramp blues --opacity 0.7
  terrainctl capture canyon.png

Exit status: 0 done, 1 refused or failed, 2 bad usage, 3 no daemon reachable, 4 timed out."
)]
pub struct Cli {
    #[command(flatten)]
    pub connection: Connection,
    /// Print the answer as JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
    #[command(flatten)]
    pub coordinates: Coordinates,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Show the screens, datasets, layers and cache
    #[command(after_help = "Example:\n  terrainctl status --json | jq '.screens[0].error_px'")]
    Status,
    /// Wait until no bake or load is pending and every screen shows the scene, settled
    #[command(after_help = "Example:\n  cp new.tif dem.tif && terrainctl wait --timeout 60")]
    Wait(TimeoutFlag),
    /// Print the status, and then each change as it happens
    #[command(after_help = "Example:\n  terrainctl events --json | jq -c 'select(.dataset)'")]
    Events,
    /// Show or move a camera
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl camera get
  terrainctl camera set --position -121.7,46.8,5000 --heading 30 --pitch -20
  terrainctl camera fly-to --look-at -121.76,46.85,4392 --duration 3
  terrainctl camera set --lonlat --position 7.6,45.9,5000 --look-at 7.658,45.976
  terrainctl camera frame flood --duration 2"
    )]
    Camera(CameraCommand),
    /// Set how far the picture may be from the data
    #[command(subcommand, after_help = "Example:\n  terrainctl threshold set --geometry 0.5")]
    Threshold(SetOnly<ThresholdFlags>),
    /// Save what a screen shows
    #[command(after_help = "\
Examples:
  terrainctl capture view.png --depth depth.tif
  terrainctl capture wall.jpg --wall
  terrainctl capture poster.png --size 20000x12000 --scale-sizes
  terrainctl capture round.png --panorama --size 7168x1024")]
    Capture(CaptureArgs),
    /// Show the source's height at a point
    #[command(after_help = "Example:\n  terrainctl height -121.76,46.85")]
    Height(PointArgs),
    /// Show the height and each layer's value at a point
    #[command(after_help = "Example:\n  terrainctl probe -113.03,37.27")]
    Probe(PointArgs),
    /// Show the point of the ground that a pixel shows
    #[command(after_help = "Example:\n  terrainctl pick 640,360 --lonlat")]
    Pick(PickArgs),
    /// List and change the sources of heights
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl dataset add alps 'srtm/*.hgt'
  terrainctl dataset add hills hills.png --spacing 30 --z-scale 0.1
  terrainctl dataset reload alps"
    )]
    Dataset(DatasetCommand),
    /// List and change what lies on the terrain
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl layer add ortho ortho.tif
  terrainctl layer add roads roads.gpkg --attribute highway --style primary:color=red,width=3
  terrainctl layer add lake --derive water --level 1200
  terrainctl layer set lake --level 1350 --fade 10
  terrainctl layer set ortho --opacity 0.5 --blend multiply"
    )]
    Layer(LayerCommand),
    /// List and change the markers: symbols with text that a script can move
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl marker add camp --at -121.73,46.83 --text 'Camp Muir'
  terrainctl marker add heli --at -121.7,46.8,3500 --color gold --trail 100
  terrainctl marker set heli --at -121.72,46.82,3600 --duration 5
  echo 'heli --at -121.73,46.83,3400' | terrainctl marker stream"
    )]
    Marker(MarkerCommand),
    /// Set the sun and the shading
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl light set --azimuth 120 --elevation 15 --shadows on --fade 2
  terrainctl light set --time 2026-06-21T19:30:00-06:00"
    )]
    Light(SetOnly<LightFlags>),
    /// Set the exaggeration, the haze or the kind of world, or write the scene as a file
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl scene set --exaggeration 2 --haze 0\n  terrainctl scene export lobby.toml"
    )]
    Scene(SceneCommand),
    /// Return to the scene file, and forget what commands have set, saved bookmarks too
    #[command(after_help = "Example:\n  terrainctl reset")]
    Reset,
    /// Set the debug view, the antialiasing, the culling and the prefetch
    #[command(subcommand, after_help = "Example:\n  terrainctl render set --debug wireframe")]
    Render(SetOnly<RenderFlags>),
    /// Leave out what is hidden behind ridges and the Earth's curve. The picture stays the same
    #[command(subcommand, after_help = "Example:\n  terrainctl occlusion off")]
    Occlusion(Switch),
    /// Reuse pictures of distant land while a camera moves
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl impostors off
  terrainctl impostors set --distance 50000 --share 0.5 --memory '512 MiB'
  terrainctl render set --debug impostors"
    )]
    Impostors(ImpostorsCommand),
    /// Give up detail to keep to a number of triangles or a frame rate
    #[command(subcommand, after_help = "Examples:\n  terrainctl budget set --fps 60\n  terrainctl budget clear")]
    Budget(BudgetCommand),
    /// Set how much memory tiles may take
    #[command(subcommand, after_help = "Example:\n  terrainctl memory set --gpu '2 GiB' --ram '512 MiB'")]
    Memory(SetOnly<MemoryFlags>),
    /// Show the last frame's statistics on the screens
    #[command(subcommand, after_help = "Example:\n  terrainctl overlay on")]
    Overlay(Switch),
    /// Keep showing where the time and the memory go
    #[command(after_help = "Example:\n  terrainctl top --interval 0.5")]
    Top(TopFlags),
    /// Show or hide the legend and the credits
    #[command(subcommand, after_help = "Example:\n  terrainctl legend on --screen main")]
    Legend(LegendCommand),
    /// List and change the scale bars, north arrows, texts and images on the screens
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl decoration add scale-bar --corner bottom-left
  terrainctl decoration add heading --title 'Zion Canyon' --text 'Utah, from Landsat 8' --fade 1
  terrainctl decoration add logo --file logo.svg --size 60
  terrainctl decoration remove heading --fade 1"
    )]
    Decoration(DecorationCommand),
    /// Compare two layers on either side of a line
    #[command(subcommand, after_help = "Example:\n  terrainctl swipe set --left before --right after --position 0.4")]
    Swipe(SwipeCommand),
    /// List and change the screens
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl screen add map --camera overview --projection orthographic --marks main --size 600x600
  terrainctl screen add side --corners -1,-1,1 -1,-1,-1 -1,1,1 --size 1080x1080
  terrainctl screen set main --stereo anaglyph"
    )]
    Screen(ScreenCommand),
    /// Set up a wall, and show test patterns on it
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl wall pattern\n  terrainctl wall set --bezel 0.0035,0.004"
    )]
    Wall(WallCommand),
    /// Set the viewer's place, the eyes and the world's scale in the room
    #[command(subcommand, after_help = "Example:\n  terrainctl viewer set --eye-separation 0.06 --scale 2000")]
    Viewer(ViewerCommand),
    /// Save views, and return to them
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl bookmark save summit\n  terrainctl bookmark go summit --duration 5"
    )]
    Bookmark(BookmarkCommand),
    /// Play tours
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl tour add lobby lobby.toml --loop --idle 120
  terrainctl tour play lobby
  terrainctl tour render lobby frames --fps 60 --size 3840x2160"
    )]
    Tour(TourCommand),
    /// Send several changes as one, so that they show in one frame or not at all
    #[command(after_help = "\
Examples:
  terrainctl batch 'camera home' 'layer set flood --opacity 0'
  terrainctl batch < changes.txt")]
    Batch {
        /// The commands, each as it would follow `terrainctl`. Without any they are read from standard input, one to a line
        commands: Vec<String>,
    },
    /// Show or empty the tile cache
    #[command(subcommand, after_help = "Example:\n  terrainctl cache prune")]
    Cache(CacheCommand),
    /// End the daemon
    Shutdown,
    /// Write man pages and shell completions into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
}

/// Parses a command line, whose first word is the program's name.
pub fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Cli, clap::Error> {
    let matches = allow_negative_numbers(Cli::command()).try_get_matches_from(arguments)?;
    Cli::from_arg_matches(&matches)
}
