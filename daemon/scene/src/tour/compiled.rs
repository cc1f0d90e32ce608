//! A tour that has been compiled into cues, each with its flight laid out.
//!
//! The scene at any time of a tour is what results from the cues before that time, so seeking is exact.

use std::sync::Arc;

use terrain::camera::flight::Flight;
use terrain::camera::pose::Pose;
use terrain_config::{LayerOverride, Scene, Tour, TourFile};
use terrain_proto::v1::change::Change;

use crate::placement::GroundVersion;

/// One step of a tour.
pub struct Cue {
    /// The time from the start of the lap.
    pub start_s: f64,
    pub duration_s: f64,
    pub flight: Arc<Flight>,
    pub layers: Vec<LayerOverride>,
    /// The step's changes of the light and the thresholds.
    pub changes: Vec<Change>,
    pub caption: Option<String>,
}

/// The scene and the pose that a tour started from. Seeking goes back to them.
#[derive(Clone)]
pub struct TourOrigin {
    pub config: Arc<Scene>,
    pub pose: Pose,
}

/// The first lap starts from the origin. Every later one starts where a lap ends, so its first flight differs.
#[derive(Clone, Copy, PartialEq)]
pub enum Lap {
    First,
    Later,
}

/// What a tour is compiled from. When any of it changes, a tour that is playing is compiled again.
#[derive(Clone)]
pub struct TourInputs {
    pub file: Arc<TourFile>,
    /// This is `None` until the heights are known.
    pub ground: Option<GroundVersion>,
}

/// Compares the files' addresses, since a file may be large and this runs at every change of the state.
impl PartialEq for TourInputs {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.file, &other.file) && self.ground == other.ground
    }
}

pub struct CompiledTour {
    pub table: Tour,
    /// The name of the camera that it moves.
    pub camera: String,
    pub inputs: TourInputs,
    pub origin: TourOrigin,
    pub first_lap: Vec<Cue>,
    pub later_laps: Vec<Cue>,
}

impl CompiledTour {
    /// Returns the time that one lap takes.
    pub fn duration_s(&self) -> f64 {
        self.inputs.file.duration_s()
    }

    pub fn cues(&self, lap: Lap) -> &[Cue] {
        match lap {
            Lap::First => &self.first_lap,
            Lap::Later => &self.later_laps,
        }
    }
}
