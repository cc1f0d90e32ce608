//! `terrainctl tour`: adds, plays and stops tours.

use clap::Subcommand;
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self, PlayTour};

use super::change_duration::immediate;
use super::tour_render::TourRenderArgs;
use crate::args::paths::absolute;

#[derive(Subcommand)]
pub enum TourCommand {
    /// Show each tour's state
    List,
    /// Add a tour from a file
    Add {
        /// The tour's name
        name: String,
        /// A TOML, KML or KMZ file
        file: String,
        /// The camera that the tour moves [default: the first screen's]
        #[arg(long, value_name = "NAME")]
        camera: Option<String>,
        /// Start again at the tour's end
        #[arg(long = "loop")]
        looped: bool,
        /// Start the tour when nobody has steered for this many seconds
        #[arg(long, value_name = "S")]
        idle: Option<f64>,
    },
    /// Take a tour out of the scene
    Remove {
        /// The tour's name
        name: String,
    },
    /// Start a tour, or go on with the one that is paused
    Play {
        /// The tour's name [default: the paused one, or the first]
        name: Option<String>,
        /// Start again at the tour's end
        #[arg(long = "loop")]
        looped: bool,
    },
    /// Hold the tour where it is
    Pause,
    /// Go to a time. A tour that is not playing is held there
    Seek {
        /// The seconds from the tour's start
        #[arg(value_name = "S")]
        time: f64,
        /// The tour's name [default: the current one, or the first]
        #[arg(long, value_name = "NAME")]
        tour: Option<String>,
    },
    /// End the tour, and leave the camera where it is
    Stop,
    /// Save a tour as numbered, settled frames
    Render(TourRenderArgs),
}

impl TourCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        let unchanged = PlayTour::default();
        Some(immediate(match self {
            Self::List | Self::Render(_) => return None,
            Self::Add { name, file, camera, looped, idle } => {
                Change::AddTour(v1::Tour { name, file: absolute(file), camera, r#loop: Some(looped), idle })
            }
            Self::Remove { name } => Change::RemoveTour(name),
            Self::Play { name, looped } => Change::PlayTour(PlayTour {
                name: name.unwrap_or_default(),
                r#loop: looped.then_some(true),
                ..unchanged
            }),
            Self::Pause => Change::PlayTour(PlayTour { paused: Some(true), ..unchanged }),
            Self::Seek { time, tour } => {
                Change::PlayTour(PlayTour { name: tour.unwrap_or_default(), time: Some(time), ..unchanged })
            }
            Self::Stop => Change::PlayTour(PlayTour { stop: true, ..unchanged }),
        }))
    }
}
