//! `terrainctl wall`: changes the grid of screens, and shows test patterns on it.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use super::screen::DisplayFlags;
use crate::args::numbers::{Numbers, Size, numbers_field, size_field};

#[derive(Subcommand)]
pub enum WallCommand {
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

impl WallCommand {
    pub fn into_change(self) -> v1::Change {
        immediate(match self {
            Self::Identify => Change::ShowTest("identify".into()),
            Self::Pattern { moving: false } => Change::ShowTest("pattern".into()),
            Self::Pattern { moving: true } => Change::ShowTest("moving-pattern".into()),
            Self::Off => Change::ShowTest("off".into()),
            Self::Set(flags) => Change::SetWall((*flags).into()),
        })
    }
}

#[derive(Args)]
pub struct WallFlags {
    /// The number of screens side by side
    #[arg(long, value_name = "N")]
    columns: Option<u32>,
    /// The number of screens above one another
    #[arg(long, value_name = "N")]
    rows: Option<u32>,
    /// The picture area of one screen, in metres
    #[arg(long, value_name = "W,H")]
    panel: Option<Numbers<2>>,
    /// The gaps between pictures, in metres
    #[arg(long, value_name = "X,Y")]
    bezel: Option<Numbers<2>>,
    /// The distance from the viewer to the wall's centre, in metres
    #[arg(long, value_name = "M")]
    distance: Option<f64>,
    /// The pixels that neighbouring projectors share
    #[arg(long, value_name = "X,Y")]
    overlap: Option<Size>,
    /// The monitors, one for each screen in reading order
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    monitors: Vec<String>,
    /// The cluster nodes, one for each column or for each screen
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    nodes: Vec<String>,
    /// The GPUs, one for each column or for each screen: parts of names, or numbers in `terraind monitors`
    #[arg(long, value_name = "GPU,...", value_delimiter = ',')]
    gpus: Vec<String>,
    #[command(flatten)]
    display: DisplayFlags,
}

impl From<WallFlags> for v1::Wall {
    fn from(flags: WallFlags) -> Self {
        let DisplayFlags { size, camera, window, stereo, swap_eyes, gamma, black_level, unset } = flags.display;
        Self {
            columns: flags.columns,
            rows: flags.rows,
            size: size_field(size),
            panel: numbers_field(flags.panel),
            bezel: numbers_field(flags.bezel),
            distance: flags.distance,
            camera,
            overlap: size_field(flags.overlap),
            gamma,
            black_level,
            stereo,
            swap_eyes,
            monitors: flags.monitors,
            nodes: flags.nodes,
            gpus: flags.gpus,
            window,
            unset,
        }
    }
}
