//! Compiles a tour's file into cues, for the scene and the pose that it starts from.

use std::time::Instant;

use glam::{DVec2, DVec3};
use terrain::camera::flight::{Flight, FlightPath, Pacing};
use terrain::camera::navigation::{FlatGround, Ground, Navigator};
use terrain::camera::pose::Pose;
use terrain::geo::world::wrap_heading;
use terrain_config::{Camera, KmlPose, LightChange, ThresholdChange, Tour, TourFile, TourStep};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::table_changes::layer_index;
use crate::camera::{cleared_flight, orbit_path, pose_with_keys};
use crate::state::scene_state::SceneState;
use crate::tour::compiled::{CompiledTour, Cue, TourOrigin};

impl SceneState {
    /// Checks that every tour can be compiled, and so that the layers and bookmarks which they name exist.
    pub fn check_tours(&self, now: Instant) -> Result<(), String> {
        let lowest_m = self.world_reference().map_or(0.0, |reference| reference.range_m[0].into());
        for table in &self.config().tours {
            compile(self, table, origin(self, table, now)?, &FlatGround(lowest_m))?;
        }
        Ok(())
    }
}

/// Returns the origin of a tour that starts at `now`.
pub fn origin(state: &SceneState, table: &Tour, now: Instant) -> Result<TourOrigin, String> {
    Ok(TourOrigin { config: state.config().clone(), pose: state.pose(&camera_of(state, table)?, now) })
}

fn camera_of(state: &SceneState, table: &Tour) -> Result<String, String> {
    state.find_camera(table.camera.as_deref().unwrap_or_default())
}

pub fn compile(
    state: &SceneState,
    table: &Tour,
    origin: TourOrigin,
    ground: &dyn Ground,
) -> Result<CompiledTour, String> {
    let Some(file) = state.aux_files.tour(&table.file) else {
        return Err(format!("tour {:?}: {} cannot be used; see terrainctl tour list", table.name, table.file));
    };
    let kml_places = kml_places(state, file).map_err(|cause| format!("{}: {cause}", table.file))?;
    let compiler = Compiler { state, ground, table, file, kml_places };
    let first_lap = compiler.lap(origin.pose)?;
    let end = first_lap.last().map_or(origin.pose, |cue| cue.flight.pose_at(state.world(), 1.0));
    let later_laps = compiler.lap(end)?;
    let camera = camera_of(state, table)?;
    Ok(CompiledTour { table: table.clone(), camera, file: file.clone(), origin, first_lap, later_laps })
}

/// Returns, in order, the places of the steps that come from KML, turned from longitudes and latitudes into the world's
/// coordinates.
fn kml_places(state: &SceneState, file: &TourFile) -> terrain_bake::Result<Vec<DVec2>> {
    let mut places = Vec::new();
    for step in file.steps.iter().filter(|step| step.kml_pose.is_some()) {
        let [lon, lat, _] = step.fly.as_ref().and_then(|fly| fly.position).unwrap_or_default();
        places.push(DVec2::new(lon, lat));
    }
    if let Some(reference) = state.world_reference()
        && !places.is_empty()
    {
        reference.frame.project_lon_lat(&mut places)?;
    }
    Ok(places)
}

struct Compiler<'a> {
    state: &'a SceneState,
    ground: &'a dyn Ground,
    table: &'a Tour,
    file: &'a TourFile,
    kml_places: Vec<DVec2>,
}

impl Compiler<'_> {
    fn lap(&self, mut pose: Pose) -> Result<Vec<Cue>, String> {
        let mut cues = Vec::new();
        let mut start_s = 0.0;
        let mut kml_places = self.kml_places.iter().copied();
        for (number, step) in (1..).zip(&self.file.steps) {
            let kml_place = if step.kml_pose.is_some() { kml_places.next() } else { None };
            let cue = self.cue(step, kml_place.unwrap_or_default(), pose, start_s);
            let cue = cue.map_err(|cause| format!("{}, step {number}: {cause}", self.table.file))?;
            pose = cue.flight.pose_at(self.state.world(), 1.0);
            start_s += step.duration;
            cues.push(cue);
        }
        Ok(cues)
    }

    fn cue(&self, step: &TourStep, kml_place: DVec2, from: Pose, start_s: f64) -> Result<Cue, String> {
        let world = self.state.world();
        let bookmark = step.bookmark.as_ref().map(|name| self.state.find_bookmark(name)).transpose()?;
        let path = if let Some(fly) = &step.fly {
            Some(FlightPath::To(match step.kml_pose {
                Some(kml) => self.kml_goal(from, fly, kml, kml_place),
                None => pose_with_keys(from, fly, world)?,
            }))
        } else if let Some(orbit) = step.orbit {
            Some(orbit_path(from, orbit, world, self.ground)?)
        } else if let Some(bookmark) = &bookmark {
            Some(FlightPath::To(pose_with_keys(from, &bookmark.camera, world)?))
        } else {
            None
        };
        let flight_s = if path.is_some() { step.duration } else { 0.0 };
        let pacing = if step.steady { Pacing::Steady } else { Pacing::Eased };
        let flight = Flight::new(from, path.unwrap_or(FlightPath::To(from)), pacing);
        let flight = cleared_flight(flight, flight_s, world, self.ground);

        let mut layers = bookmark.unwrap_or_default().layers;
        layers.extend_from_slice(&step.layers);
        for layer in &layers {
            layer_index(self.state.config(), &layer.name)?;
        }
        Ok(Cue { start_s, duration_s: step.duration, flight, layers, changes: changes_of(step) })
    }

    /// Returns the pose of a KML camera, or of a camera that looks at a KML place from a range, clear of the ground.
    fn kml_goal(&self, from: Pose, fly: &Camera, kml: KmlPose, place: DVec2) -> Pose {
        let world = self.state.world();
        let [_, _, altitude_m] = fly.position.unwrap_or_default();
        let height_m = if kml.relative {
            altitude_m + self.ground.height(place, 0.0).unwrap_or(0.0)
        } else {
            altitude_m * self.state.config().settings.exaggeration
        };
        let mut pose = Pose {
            position: DVec3::from((place, height_m)),
            heading: fly.heading.map_or(0.0, wrap_heading),
            pitch: fly.pitch.unwrap_or(0.0),
            roll: fly.roll.unwrap_or(0.0),
            ..from
        };
        if let Some(range_m) = kml.range {
            pose = pose.at_distance_from(world, pose.eye(world), range_m);
        }
        Navigator { world, ground: self.ground }.keep_above_ground(pose)
    }
}

/// Returns a step's changes of the light and the thresholds, as the API would ask for them.
fn changes_of(step: &TourStep) -> Vec<Change> {
    let mut changes = Vec::new();
    if let Some(LightChange { azimuth, elevation, time }) = step.light {
        let time = time.map(Into::into);
        changes.push(Change::SetLight(v1::Light { azimuth, elevation, time, ..v1::Light::default() }));
    }
    if let Some(ThresholdChange { geometry, texture }) = step.threshold {
        changes.push(Change::SetThreshold(v1::Threshold { geometry, texture }));
    }
    changes
}
