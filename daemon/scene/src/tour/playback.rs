//! Where in its tour the scene is.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain::geo::world::World;
use terrain_config::TourFile;

use super::compiled::{CompiledTour, Lap};

/// A tour that is playing or paused.
#[derive(Clone)]
pub struct Playback {
    pub tour: Arc<CompiledTour>,
    pub is_looped: bool,
    pub lap: Lap,
    pub lap_started: Instant,
    /// The index of the first cue of this lap that has not been applied.
    pub next_cue: usize,
    pub paused_at_s: Option<f64>,
    /// A later version of the tour's file that could not be compiled, and is not to be tried again.
    pub refused_file: Option<Arc<TourFile>>,
}

/// A place in a tour, as it is saved and sent to other nodes. The names of its fields are stored.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct TourPosition {
    pub name: String,
    #[serde(rename = "time")]
    pub time_s: f64,
    pub paused: bool,
    pub looped: bool,
}

/// The pose from which a tour's camera began the present lap. With it, a tour that is taken up again flies the same path.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LapStart {
    pub camera: String,
    pub pose: Pose,
}

impl Playback {
    pub fn name(&self) -> &str {
        &self.tour.table.name
    }

    pub fn is_paused(&self) -> bool {
        self.paused_at_s.is_some()
    }

    /// Returns the time from the start of the lap.
    pub fn time_s(&self, now: Instant) -> f64 {
        let elapsed_s = now.saturating_duration_since(self.lap_started).as_secs_f64();
        self.paused_at_s.unwrap_or(elapsed_s).min(self.tour.file.duration_s())
    }

    pub fn position(&self, now: Instant) -> TourPosition {
        let name = self.name().into();
        TourPosition { name, time_s: self.time_s(now), paused: self.is_paused(), looped: self.is_looped }
    }

    pub fn lap_start(&self, world: World) -> LapStart {
        let pose = match self.tour.cues(self.lap).first() {
            Some(cue) => cue.flight.pose_at(world, 0.0),
            None => self.tour.origin.pose,
        };
        LapStart { camera: self.tour.camera.clone(), pose }
    }

    /// Returns whether this very version of the tour's file is playing, or has been refused.
    pub fn has_seen(&self, file: &Arc<TourFile>) -> bool {
        Arc::ptr_eq(&self.tour.file, file) || self.refused_file.as_ref().is_some_and(|old| Arc::ptr_eq(old, file))
    }
}
