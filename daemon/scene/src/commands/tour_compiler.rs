//! Compiles a tour's file into cues, for the scene and the pose that it starts from.

use std::time::Instant;

use terrain::camera::flight::{Flight, FlightPath, Pacing};
use terrain::camera::navigation::{FlatGround, Ground};
use terrain::camera::pose::Pose;
use terrain_config::{LightChange, ThresholdChange, Tour, TourFile, TourStep};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::table_changes::layer_index;
use crate::camera::{cleared_flight, orbit_path};
use crate::state::scene_state::SceneState;
use crate::tour::compiled::{CompiledTour, Cue, TourOrigin};
use crate::tour::kml_view::{self, KmlView, ViewContext};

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
    let Some(inputs) = state.tour_inputs(table) else {
        return Err(format!("tour {:?}: {} cannot be used; see terrainctl tour list", table.name, table.file));
    };
    let camera = camera_of(state, table)?;
    let kml_views = kml_view::place_views(&inputs.file, state.world_reference());
    let kml_views = kml_views.map_err(|cause| format!("{}: {cause}", table.file))?;
    let view_context = ViewContext {
        world: state.world(),
        ground,
        exaggeration: state.config().settings.exaggeration,
        has_sea: kml_view::has_sea(state.world_reference()),
        screen: kml_view::screen_with_fov(state.screens(), &camera),
    };
    let compiler = Compiler { state, ground, table, file: &inputs.file, kml_views, view_context };
    let first_lap = compiler.lap(state.lifted(origin.pose))?;
    let end = first_lap.last().map_or(origin.pose, |cue| cue.flight.pose_at(state.world(), 1.0));
    let later_laps = compiler.lap(end)?;
    Ok(CompiledTour { table: table.clone(), camera, inputs, origin, first_lap, later_laps })
}

struct Compiler<'a> {
    state: &'a SceneState,
    ground: &'a dyn Ground,
    table: &'a Tour,
    file: &'a TourFile,
    /// This has an entry for each step.
    kml_views: Vec<Option<KmlView>>,
    view_context: ViewContext<'a>,
}

impl Compiler<'_> {
    fn lap(&self, mut pose: Pose) -> Result<Vec<Cue>, String> {
        let mut cues = Vec::new();
        let mut start_s = 0.0;
        for (index, step) in self.file.steps.iter().enumerate() {
            let cue = self.cue(step, self.kml_views[index], pose, start_s);
            let cue = cue.map_err(|cause| format!("{}, step {}: {cause}", self.table.file, index + 1))?;
            pose = cue.flight.pose_at(self.state.world(), 1.0);
            start_s += step.duration;
            cues.push(cue);
        }
        Ok(cues)
    }

    fn cue(&self, step: &TourStep, kml_view: Option<KmlView>, from: Pose, start_s: f64) -> Result<Cue, String> {
        let world = self.state.world();
        let bookmark = step.bookmark.as_ref().map(|name| self.state.find_bookmark(name)).transpose()?;
        let path = if let Some(view) = kml_view {
            Some(FlightPath::To(view.pose(from.fov, &self.view_context)))
        } else if let Some(fly) = &step.fly {
            Some(FlightPath::To(self.state.pose_of_table(from, fly)?))
        } else if let Some(orbit) = step.orbit {
            Some(orbit_path(from, orbit, world, self.ground)?)
        } else if let Some(bookmark) = &bookmark {
            Some(FlightPath::To(self.state.pose_of_table(from, &bookmark.camera)?))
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
        Ok(Cue {
            start_s,
            duration_s: step.duration,
            flight,
            layers,
            changes: changes_of(step),
            caption: step.caption.clone(),
        })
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
