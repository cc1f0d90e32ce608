//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};
use terrain_proto::v1;

use crate::commands::impostors::{Budget, Impostors, MemoryFlags, Switch};
use crate::commands::layer::{
    CameraFlags, DatasetFlags, LayerFlags, LightFlags, Numbers, RenderFlags, SceneFlags, SwipeFlags, ThresholdFlags,
};
use crate::commands::screen::{Size, sides};
use crate::commands::tour::{Bookmark, Screen, Tour, Viewer, Wall};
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
    /// Print JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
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
    Wait(Patience),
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
  terrainctl camera fly-to --look-at -121.76,46.85,4392 --duration 3"
    )]
    Camera(Camera),
    /// Set how far the picture may be from the data
    #[command(subcommand, after_help = "Example:\n  terrainctl threshold set --geometry 0.5")]
    Threshold(Set<ThresholdFlags>),
    /// Save what a screen shows
    #[command(after_help = "\
Examples:
  terrainctl capture view.png --depth depth.tif
  terrainctl capture wall.png --wall
  terrainctl capture poster.png --size 20000x12000
  terrainctl capture round.png --panorama --size 7168x1024")]
    Capture(Capture),
    /// Show the source's height at a point
    #[command(after_help = "Example:\n  terrainctl height -121.76,46.85")]
    Height(Place),
    /// Show the height and each layer's value at a point
    #[command(after_help = "Example:\n  terrainctl probe -113.03,37.27")]
    Probe(Place),
    /// List and change the sources of heights
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl dataset add alps 'srtm/*.hgt'
  terrainctl dataset add hills hills.png --spacing 30 --z-scale 0.1
  terrainctl dataset reload alps"
    )]
    Dataset(Dataset),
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
    Layer(Layer),
    /// Set the sun and the shading
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl light set --azimuth 120 --elevation 15 --shadows on --fade 2
  terrainctl light set --time 2026-06-21T19:30:00-06:00"
    )]
    Light(Set<LightFlags>),
    /// Set the exaggeration, the haze or the kind of world, or write the scene as a file
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl scene set --exaggeration 2 --haze 0\n  terrainctl scene export lobby.toml"
    )]
    Scene(Scene),
    /// Return to the scene file, and forget what commands have set, saved bookmarks too
    #[command(after_help = "Example:\n  terrainctl reset")]
    Reset,
    /// Set the debug view, the antialiasing, the culling and the prefetch
    #[command(subcommand, after_help = "Example:\n  terrainctl render set --debug wireframe")]
    Render(Set<RenderFlags>),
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
    Impostors(Impostors),
    /// Give up detail to keep to a number of triangles or a frame rate
    #[command(subcommand, after_help = "Examples:\n  terrainctl budget set --fps 60\n  terrainctl budget clear")]
    Budget(Budget),
    /// Set how much memory tiles may take
    #[command(subcommand, after_help = "Example:\n  terrainctl memory set --gpu '2 GiB' --ram '512 MiB'")]
    Memory(Set<MemoryFlags>),
    /// Show the last frame's figures on the screens
    #[command(subcommand, after_help = "Example:\n  terrainctl overlay on")]
    Overlay(Switch),
    /// Keep showing where the time and the memory go
    #[command(after_help = "Example:\n  terrainctl top --interval 0.5")]
    Top {
        #[arg(long, value_name = "S", default_value = "1", value_parser = seconds)]
        interval: Duration,
        /// End after so many tables
        #[arg(long, value_name = "N")]
        count: Option<u64>,
    },
    /// Show or hide the legend and the credits
    #[command(subcommand, after_help = "Example:\n  terrainctl legend on --screen main")]
    Legend(Legend),
    /// Compare two layers on either side of a line
    #[command(subcommand, after_help = "Example:\n  terrainctl swipe set --left before --right after --position 0.4")]
    Swipe(Swipe),
    /// List and change the screens
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl screen add map --camera overview --projection orthographic --marks main --size 600x600
  terrainctl screen add side --corners -1,-1,1 -1,-1,-1 -1,1,1 --size 1080x1080
  terrainctl screen set main --stereo anaglyph"
    )]
    Screen(Screen),
    /// Set a wall up
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl wall pattern\n  terrainctl wall set --bezel 0.0035,0.004"
    )]
    Wall(Wall),
    /// Set the viewer's place, the eyes and the world's scale in the room
    #[command(subcommand, after_help = "Example:\n  terrainctl viewer set --eye-separation 0.06 --scale 2000")]
    Viewer(Viewer),
    /// Note views, and return to them
    #[command(
        subcommand,
        after_help = "Examples:\n  terrainctl bookmark save summit\n  terrainctl bookmark go summit --duration 5"
    )]
    Bookmark(Bookmark),
    /// Play tours
    #[command(
        subcommand,
        after_help = "\
Examples:
  terrainctl tour add lobby lobby.toml --loop --idle 120
  terrainctl tour play lobby
  terrainctl tour render lobby frames --fps 60 --size 3840x2160"
    )]
    Tour(Tour),
    /// Send several changes as one, so that they show in one frame or not at all
    #[command(after_help = "\
Examples:
  terrainctl batch 'camera home' 'layer set flood --opacity 0'
  terrainctl batch < changes.txt")]
    Batch {
        /// Each as it would follow `terrainctl`. Without any they are read from standard input, one to a line
        commands: Vec<String>,
    },
    /// Show or empty the tile cache
    #[command(subcommand, after_help = "Example:\n  terrainctl cache prune")]
    Cache(Cache),
    /// End the daemon
    Shutdown,
    /// Write man pages and shell completions into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
}

#[derive(Subcommand)]
pub enum Scene {
    /// Change what the flags name; the rest stays
    Set(SceneFlags),
    /// Write the scene as it is now, with its cameras and bookmarks
    Export {
        /// [default: standard output]
        #[arg(value_name = "FILE.toml")]
        file: Option<PathBuf>,
    },
}

#[derive(Subcommand)]
pub enum Set<Flags: Args> {
    /// Change what the flags name; the rest stays
    Set(Flags),
}

#[derive(Args)]
pub struct Patience {
    /// Give up after this long, with exit status 4
    #[arg(long, value_name = "S", value_parser = seconds)]
    pub timeout: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds: &f64| *seconds >= 0.0);
    seconds.map(|seconds| Duration::from_secs_f64(seconds.min(1e9))).ok_or("give a number of seconds from 0 up")
}

#[derive(Args)]
pub struct Place {
    #[arg(value_name = "X,Y", allow_hyphen_values = true)]
    pub at: Numbers<2>,
}

#[derive(Args)]
pub struct Capture {
    #[arg(value_name = "FILE.png")]
    pub file: PathBuf,
    #[command(flatten)]
    pub framing: Framing,
    /// Also save metres along the view axis, as a float32 TIFF
    #[arg(long, value_name = "FILE.tif")]
    pub depth: Option<PathBuf>,
    /// Do not wait for a settled frame
    #[arg(long)]
    pub now: bool,
    #[command(flatten)]
    pub patience: Patience,
}

/// What a capture is of.
#[derive(Args)]
pub struct Framing {
    /// [default: the first]
    #[arg(long, value_name = "NAME")]
    screen: Option<String>,
    /// All the screens of its camera, as they hang
    #[arg(long, conflicts_with_all = ["size", "panorama"])]
    wall: bool,
    /// Draw its view anew at this size, however large
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// All round its camera, equirectangular [default size: 4096x2048]
    #[arg(long)]
    panorama: bool,
}

impl From<Framing> for v1::CaptureRequest {
    fn from(Framing { screen, wall, size, panorama }: Framing) -> Self {
        Self { screen: screen.unwrap_or_default(), wall, size: sides(size), panorama, ..Self::default() }
    }
}

#[derive(Subcommand)]
pub enum Camera {
    /// Circle a point
    Orbit {
        /// [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// [default: the ground in the middle of the picture]
        #[arg(long, value_name = "P", allow_hyphen_values = true)]
        around: Option<Numbers<3>>,
        /// Positive turns the heading clockwise
        #[arg(long, default_value_t = 360.0)]
        degrees: f64,
        #[arg(long, value_name = "S", default_value_t = 20.0)]
        duration: f64,
    },
    /// Follow standard input. Each line has the flags of `set`, or --velocity RIGHT,AHEAD,UP and --turn HEADING,PITCH
    Stream,
    /// Show the pose
    Get {
        /// [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
    },
    /// Go back to the first view
    Home {
        #[command(flatten)]
        flags: CameraFlags,
        /// Fly there, over this long
        #[arg(long, value_name = "S", default_value_t = 0.0)]
        duration: f64,
    },
    /// Change the pose at once; what is left out stays
    Set(CameraFlags),
    /// Start a flight. `terrainctl wait` waits for its end
    FlyTo {
        #[command(flatten)]
        flags: CameraFlags,
        #[arg(long, value_name = "S", default_value_t = 3.0)]
        duration: f64,
    },
}

#[derive(Subcommand)]
pub enum Dataset {
    /// Show each one's state
    List,
    /// Add one over the others. The bake goes on afterwards
    Add {
        name: String,
        /// Files, globs and folders, which make one mosaic
        #[arg(value_name = "FILE", required = true)]
        files: Vec<String>,
        #[command(flatten)]
        flags: Box<DatasetFlags>,
    },
    /// Change its files, or how they are read
    Set {
        name: String,
        #[arg(long, value_name = "FILE", num_args = 1..)]
        elevation: Vec<String>,
        #[command(flatten)]
        flags: Box<DatasetFlags>,
    },
    /// Take it out of the scene
    Remove { name: String },
    /// Read its files again, changed or not
    Reload { name: String },
}

#[derive(Subcommand)]
pub enum Layer {
    /// Show each one's state, from the lowest up
    List,
    /// Add one on top. The bake goes on afterwards
    Add {
        name: String,
        /// Rasters or vector files, globs and folders
        #[arg(value_name = "FILE", required_unless_present_any = ["derive", "rgb"])]
        files: Vec<String>,
        #[command(flatten)]
        flags: Box<LayerFlags>,
    },
    /// Change what the flags name; the rest stays
    Set {
        name: String,
        #[arg(long, value_name = "FILE", num_args = 1..)]
        source: Vec<String>,
        #[command(flatten)]
        flags: Box<LayerFlags>,
    },
    /// Change its place among the layers
    Move {
        name: String,
        /// 0 is lowest
        #[arg(long, value_name = "N")]
        to: u32,
    },
    /// Take it out of the scene
    Remove { name: String },
    /// Read its files again, changed or not
    Reload { name: String },
}

#[derive(Subcommand)]
pub enum Legend {
    /// Show them on one screen
    On {
        /// [default: the first]
        #[arg(long, value_name = "NAME")]
        screen: Option<String>,
    },
    /// Hide them
    Off,
}

#[derive(Subcommand)]
pub enum Swipe {
    /// Choose the layers, or move the line
    Set(SwipeFlags),
    /// Show both layers everywhere again
    Off,
}

#[derive(Subcommand)]
pub enum Cache {
    /// Show its folder and size
    Info,
    /// Delete all that the scene does not use
    Prune,
}

/// Lets every flag that takes a value take a negative number, as `--pitch -20` needs.
pub fn allow_negatives(command: clap::Command) -> clap::Command {
    let allow = |arg: clap::Arg| if arg.get_action().takes_values() { arg.allow_negative_numbers(true) } else { arg };
    command.mut_args(allow).mut_subcommands(allow_negatives)
}

pub fn parse(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> Result<Cli, clap::Error> {
    let matches = allow_negatives(<Cli as clap::CommandFactory>::command()).try_get_matches_from(arguments)?;
    clap::FromArgMatches::from_arg_matches(&matches)
}
