//! Where in its tour the scene is.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use terrain::camera::pose::Pose;
use terrain::geo::world::World;

use super::compiled::{CompiledTour, Cue, Lap, TourInputs};

/// A tour that is playing or paused.
#[derive(Clone)]
pub struct Playback {
    pub tour: Arc<CompiledTour>,
    pub is_looped: bool,
    /// Whether it has started because nobody steered, and so will start again after its end.
    pub has_started_itself: bool,
    pub lap: Lap,
    pub lap_started: Instant,
    /// The index of the first cue of this lap that has not been applied.
    pub next_cue: usize,
    pub paused_at_s: Option<f64>,
    /// Later inputs from which the tour could not be compiled, and which are not to be tried again.
    pub refused_inputs: Option<TourInputs>,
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
        self.paused_at_s.unwrap_or(elapsed_s).min(self.tour.duration_s())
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

    /// Returns when a cue of the present lap starts.
    pub fn start_of(&self, cue: &Cue) -> Instant {
        self.lap_started + Duration::from_secs_f64(cue.start_s)
    }

    /// Returns whether the tour has been compiled from these inputs, or has been refused with them.
    pub fn has_seen(&self, inputs: &TourInputs) -> bool {
        self.tour.inputs == *inputs || self.refused_inputs.as_ref() == Some(inputs)
    }
}
