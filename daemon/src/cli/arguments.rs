//! The flags and subcommands, as clap parses them.
//!
//! clap turns the doc comments in this file into the help text and the man pages, so users see every change to one.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use terrain::tile::MAX_RASTER_SIDE;
use terrain_config::MAX_SCREEN_SIDE;
use terrain_proto::Address;

/// Bakes elevation data and imagery into a tile cache, and draws it true to one pixel. terrainctl steers it.
#[derive(Parser)]
#[command(
    name = "terraind",
    version,
    args_conflicts_with_subcommands = true,
    after_help = "\
Examples:
  terraind --demo
  terraind dem.tif ortho.tif roads.gpkg
  terraind heights.png --spacing 160 --z-scale 0.1
  terraind --config wall.toml --headless --listen 127.0.0.1:50051"
)]
pub struct Cli {
    #[command(flatten)]
    pub serve: Serve,
    /// How the log on standard error is written
    #[arg(
        long,
        global = true,
        value_name = "FORMAT",
        env = "TERRAIN_LOG_FORMAT",
        default_value = "text",
        ignore_case = true
    )]
    pub log_format: LogFormat,
    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Text,
    /// One object to a line
    Json,
}

#[derive(Subcommand)]
pub enum Command {
    /// Validate a scene, and say what each source and screen is taken to be
    #[command(after_help = "Example:\n  terraind check --config wall.toml")]
    Check(Check),
    /// Fill the cache for a scene, and end
    #[command(after_help = "Example:\n  terraind bake --config wall.toml --threads 8")]
    Bake(Bake),
    /// Time a flight, first streaming from the cache and then warm
    #[command(after_help = "Example:\n  terraind bench --config wall.toml --flight arc.json --json")]
    Bench(Bench),
    /// Turn an SGCT or MPCDI file into the tables of a scene file, on standard output
    #[command(after_help = "Example:\n  terraind import dome.mpcdi >> scene.toml")]
    Import(Import),
    /// List the monitors and GPUs, as a scene file to start from
    #[command(after_help = "Example:\n  terraind monitors > wall.toml")]
    Monitors(Monitors),
    /// Write a commented scene file for some files
    #[command(after_help = "Example:\n  terraind init dem.tif ortho.tif roads.gpkg")]
    Init(Init),
    /// Check the driver, the display, GDAL, the socket and the cache
    #[command(after_help = "Example:\n  terraind doctor --config wall.toml")]
    Doctor(Doctor),
    /// Bake for any cluster on a NATS server, until it is stopped
    #[command(after_help = "Example:\n  terraind worker --nats nats://10.0.0.5:4222 --data-root /srv/terrain")]
    Worker(Worker),
    /// Print a JSON Schema of the scene file, for editors
    #[command(after_help = "Example:\n  terraind schema > scene.schema.json")]
    Schema,
    /// Write man pages and shell completions into a folder
    #[command(hide = true)]
    Manual { folder: PathBuf },
    /// The child process that reads sources.
    #[command(hide = true)]
    BakeJob,
    /// The child process that tells a dataset's further tiles from layers.
    #[command(hide = true)]
    TileSearch,
}

// The arguments of the daemon itself, which has no subcommand.
#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    pub sources: Sources,
    /// The scene file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["demo", "elevation"])]
    pub config: Option<PathBuf>,
    /// Write a made-up landscape and its scene file into a folder, and show it [default: beside the cache]
    #[arg(long, value_name = "DIR", conflicts_with = "elevation")]
    pub demo: Option<Option<PathBuf>>,
    /// Open no window
    #[arg(long)]
    pub headless: bool,
    /// Of each screen, in pixels
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    pub size: Option<[u32; 2]>,
    /// unix:PATH or HOST:PORT [default: a socket in your runtime folder]
    #[arg(long, value_name = "ADDRESS")]
    pub listen: Option<Address>,
    /// [default: terraind in your cache folder]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Save the first settled picture and end, with no window and no API
    #[arg(long, value_name = "FILE.png", conflicts_with = "listen")]
    pub picture: Option<PathBuf>,
    /// Start from the scene file alone, without what terrainctl had set
    #[arg(long)]
    pub fresh: bool,
    /// In a scene with [cluster]: which node this is
    #[arg(long, value_name = "NAME", requires = "config", conflicts_with = "picture")]
    pub node: Option<String>,
}

// The data files that stand in for a scene file.
#[derive(Args)]
pub struct Sources {
    /// Heights: a file, a folder, or a glob in quotes
    pub elevation: Option<String>,
    /// Images, value rasters and vector files, the lowest first. Height tiles that lie beside ELEVATION join it
    #[arg(value_name = "LAYER")]
    pub layers: Vec<String>,

    /// A cell's size in metres
    #[arg(long, value_name = "M", requires = "elevation", help_heading = "What ELEVATION does not say")]
    pub spacing: Option<f64>,
    /// The height of one step of its values
    #[arg(
        long,
        value_name = "M",
        requires = "elevation",
        allow_negative_numbers = true,
        help_heading = "What ELEVATION does not say"
    )]
    pub z_scale: Option<f64>,
    /// An EPSG code, a PROJ string, WKT or "local"
    #[arg(long, requires = "elevation", help_heading = "What ELEVATION does not say")]
    pub crs: Option<String>,
    /// terrain-rgb or terrarium
    #[arg(long, requires = "elevation", help_heading = "What ELEVATION does not say")]
    pub encoding: Option<String>,
    /// The grid to use in a file that has several
    #[arg(long, value_name = "NAME", requires = "elevation", help_heading = "What ELEVATION does not say")]
    pub variable: Option<String>,
    /// The columns and rows of a raw heightmap that is not square
    #[arg(
        long,
        value_name = "WxH",
        value_parser = parse_raw_size,
        requires = "elevation",
        help_heading = "What ELEVATION does not say"
    )]
    pub raw_size: Option<[u32; 2]>,
}

/// Parses `WxH` into a width and a height in pixels.
fn parse_size(text: &str) -> Result<[u32; 2], String> {
    parse_sides(text, MAX_SCREEN_SIDE)
}

/// Parses `WxH` into the numbers of a raster's columns and rows.
fn parse_raw_size(text: &str) -> Result<[u32; 2], String> {
    parse_sides(text, MAX_RASTER_SIDE)
}

fn parse_sides(text: &str, max_side: u32) -> Result<[u32; 2], String> {
    let parse_side = |side: &str| side.trim().parse().ok().filter(|side| (1..=max_side).contains(side));
    if let Some((width, height)) = text.split_once(['x', 'X', '×'])
        && let Some(width) = parse_side(width)
        && let Some(height) = parse_side(height)
    {
        return Ok([width, height]);
    }
    Err(format!("write it like 1920x1080, with sides from 1 to {max_side}"))
}

// `bake` and `bench` take these two flags as well.
#[derive(Args)]
pub struct Check {
    /// The scene file
    #[arg(long, value_name = "FILE")]
    pub config: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Bake {
    #[command(flatten)]
    pub scene: Check,
    /// [default: the scene's, or terraind in your cache folder]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct Bench {
    #[command(flatten)]
    pub scene: Check,
    /// JSON, with a pose for each 1/60 s
    #[arg(long, value_name = "FILE")]
    pub flight: PathBuf,
    /// [default: the scene's, or terraind in your cache folder]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
}

#[derive(Args)]
pub struct Import {
    #[arg(value_name = "WALL_FILE")]
    pub file: PathBuf,
}

#[derive(Args)]
pub struct Monitors {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    pub sources: Sources,
    /// A file that is not there yet, or - for standard output
    #[arg(long, short, value_name = "FILE", default_value = "scene.toml")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct Doctor {
    /// The scene file, for its address, cache and GPU
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[arg(long, value_name = "ADDRESS")]
    pub listen: Option<Address>,
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Worker {
    /// The server [default: that of --config]
    #[arg(long, value_name = "URL", required_unless_present = "config")]
    pub nats: Option<String>,
    /// A scene file, for its [cluster] and its data_roots
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// A folder whose files it may read; give it once for each [default: all that its user may]
    #[arg(long = "data-root", value_name = "DIR")]
    pub data_roots: Vec<PathBuf>,
    /// For each bake [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}
