//! The commands for walls and shows.

use std::path::PathBuf;

use clap::Subcommand;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use crate::cli::Framing;
use crate::commands::layer::absolute;
use crate::commands::screen::{ScreenFlags, ViewerFlags, WallFlags};

#[derive(Subcommand)]
pub enum Screen {
    /// Show each one's size and figures
    List,
    /// Add one, with a window unless the daemon is headless
    Add {
        name: String,
        #[command(flatten)]
        flags: Box<ScreenFlags>,
    },
    /// Change what the flags name; the rest stays
    Set {
        name: String,
        #[command(flatten)]
        flags: Box<ScreenFlags>,
    },
    /// Take it out of the scene
    Remove { name: String },
}

#[derive(Subcommand)]
pub enum Wall {
    /// Write each screen's name on it
    Identify,
    /// Show a grid with circles across all screens
    Pattern {
        /// Sweep bars across it and count the frames, to show tearing and lag between panels
        #[arg(long)]
        moving: bool,
    },
    /// Show the terrain alone again
    Off,
    /// Change the grid of screens, or make one
    Set(Box<WallFlags>),
}

#[derive(Subcommand)]
pub enum Viewer {
    /// Change what the flags name; the rest stays
    Set(ViewerFlags),
    /// Follow a head: each line of standard input is X,Y,Z in the room, and perhaps a yaw
    Track,
}

#[derive(Subcommand)]
pub enum Bookmark {
    /// Show their names
    List,
    /// Note the camera's pose and the layers' looks
    Save {
        name: String,
        /// [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
    },
    /// Fly there, and fade the layers
    Go {
        name: String,
        /// [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        #[arg(long, value_name = "S", default_value_t = 3.0)]
        duration: f64,
    },
    /// Forget it
    Remove { name: String },
}

#[derive(Subcommand)]
pub enum Tour {
    /// Show each one's state
    List,
    /// Add a TOML, KML or KMZ file
    Add {
        name: String,
        file: String,
        /// [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// Start again at its end
        #[arg(long = "loop")]
        looped: bool,
        /// Start it when nobody has steered for this long
        #[arg(long, value_name = "S")]
        idle: Option<f64>,
    },
    /// Take it out of the scene
    Remove { name: String },
    /// Start one, or go on with the one that is paused
    Play {
        /// [default: the paused one, or the first]
        name: Option<String>,
        /// Start again at its end
        #[arg(long = "loop")]
        looped: bool,
    },
    /// Hold the tour where it is
    Pause,
    /// Go to a time. A tour that is not playing is held there
    Seek {
        #[arg(value_name = "S")]
        time: f64,
        /// [default: the current one, or the first]
        #[arg(long, value_name = "NAME")]
        tour: Option<String>,
    },
    /// End it, and leave the camera where it is
    Stop,
    /// Save it as numbered, settled frames
    Render {
        name: String,
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Frames a second
        #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..=1000))]
        fps: u16,
        #[command(flatten)]
        framing: Framing,
    },
}

impl Screen {
    pub fn change(self) -> Option<Change> {
        Some(match self {
            Self::List => return None,
            Self::Add { name, flags } => Change::AddScreen(flags.message(name).into()),
            Self::Set { name, flags } => Change::SetScreen(flags.message(name).into()),
            Self::Remove { name } => Change::RemoveScreen(name),
        })
    }
}

impl Wall {
    pub fn change(self) -> Change {
        match self {
            Self::Identify => Change::ShowTest("identify".into()),
            Self::Pattern { moving: false } => Change::ShowTest("pattern".into()),
            Self::Pattern { moving: true } => Change::ShowTest("moving-pattern".into()),
            Self::Off => Change::ShowTest("off".into()),
            Self::Set(flags) => Change::SetWall((*flags).into()),
        }
    }
}

impl Bookmark {
    /// With its duration.
    pub fn change(self) -> Option<(Change, f64)> {
        let of = |name, camera: Option<String>| v1::Bookmark { name, camera: camera.unwrap_or_default() };
        Some(match self {
            Self::List => return None,
            Self::Save { name, camera } => (Change::SaveBookmark(of(name, camera)), 0.0),
            Self::Go { name, camera, duration } => (Change::GoToBookmark(of(name, camera)), duration),
            Self::Remove { name } => (Change::RemoveBookmark(name), 0.0),
        })
    }
}

impl Tour {
    pub fn change(self) -> Option<Change> {
        let usual = v1::PlayTour::default();
        Some(Change::PlayTour(match self {
            Self::List | Self::Render { .. } => return None,
            Self::Add { name, file, camera, looped, idle } => {
                return Some(Change::AddTour(v1::Tour {
                    name,
                    file: absolute(file),
                    camera,
                    r#loop: Some(looped),
                    idle,
                }));
            }
            Self::Remove { name } => return Some(Change::RemoveTour(name)),
            Self::Play { name, looped } => {
                v1::PlayTour { name: name.unwrap_or_default(), r#loop: looped.then_some(true), ..usual }
            }
            Self::Pause => v1::PlayTour { paused: Some(true), ..usual },
            Self::Seek { time, tour } => v1::PlayTour { name: tour.unwrap_or_default(), time: Some(time), ..usual },
            Self::Stop => v1::PlayTour { stop: true, ..usual },
        }))
    }
}
