//! The rules for bookmarks, tours and tour files. The layers that they name are looked up only when they are played.

use super::cameras::check_pose;
use super::decorations::check_text_length;
use super::validator::{
    ANGLE_RANGE_DEG, COORDINATE_RANGE, GEOMETRY_THRESHOLD_RANGE_PX, HEIGHT_RANGE_M, PITCH_RANGE_DEG, Problem,
    TEXTURE_THRESHOLD_RANGE_PX, Validator,
};
use crate::tables::bookmark::{Bookmark, LayerOverride};
use crate::tables::scene::Scene;
use crate::tables::tour::{TourFile, TourStep};

const MAX_STEPS: usize = 20_000;
/// The limit on a step's duration and on a tour's idle time.
const MAX_DURATION_S: f64 = 1e6;
const MIN_TOUR_DURATION_S: f64 = 0.01;

pub fn check_bookmarks(validator: &mut Validator, bookmarks: &[Bookmark]) {
    for (index, bookmark) in bookmarks.iter().enumerate() {
        let taken = bookmarks[..index].iter().map(|earlier| &earlier.name);
        validator.enter_named("bookmark", index, &bookmark.name, taken);
        check_pose(validator, &bookmark.camera);
        check_layer_overrides(validator, &bookmark.layers);
    }
}

pub fn check_tours(validator: &mut Validator, scene: &Scene) {
    for (index, tour) in scene.tours.iter().enumerate() {
        validator.enter_named("tour", index, &tour.name, scene.tours[..index].iter().map(|earlier| &earlier.name));
        if tour.file.is_empty() {
            validator.report("file", "it has no file; add file = \"tour.toml\"");
        }
        validator.require_in_range("idle", tour.idle, 0.0..=MAX_DURATION_S);
        validator.require_one_of("camera", tour.camera.as_ref(), &scene.camera_names());
    }
}

impl TourFile {
    /// Returns the values that cannot be used. A valid tour has none.
    pub(crate) fn problems(&self) -> Vec<Problem> {
        let mut validator = Validator::default();
        validator.enter("step");
        if !(1..=MAX_STEPS).contains(&self.steps.len()) {
            validator.report("", format_args!("a tour has from 1 to {MAX_STEPS}; write each as [[step]]"));
            return validator.into_problems();
        }
        if (0.0..MIN_TOUR_DURATION_S).contains(&self.duration_s()) {
            validator.report("", "the tour takes no time; give a step a duration");
        }
        for (index, step) in self.steps.iter().enumerate() {
            validator.enter_item("step", index, format!("step {}", index + 1));
            check_step(&mut validator, step);
        }
        validator.into_problems()
    }
}

fn check_step(validator: &mut Validator, step: &TourStep) {
    validator.require_in_range("duration", [step.duration], 0.0..=MAX_DURATION_S);
    let moves_given = [step.fly.is_some(), step.bookmark.is_some(), step.orbit.is_some()];
    if moves_given.iter().filter(|&&given| given).count() > 1 {
        validator.report("fly", "give only one of fly, bookmark and orbit");
    }
    if let Some(pose) = &step.fly {
        check_pose(validator, pose);
    }
    if let Some(orbit) = step.orbit {
        validator.require_in_range("orbit", orbit.around.into_iter().flatten(), COORDINATE_RANGE);
        validator.require_in_range("orbit", [orbit.degrees], ANGLE_RANGE_DEG);
    }
    check_layer_overrides(validator, &step.layers);
    check_text_length(validator, "caption", step.caption.as_deref());
    if let Some(light) = step.light {
        validator.require_in_range("light", light.azimuth, ANGLE_RANGE_DEG);
        validator.require_in_range("light", light.elevation, PITCH_RANGE_DEG);
    }
    if let Some(threshold) = step.threshold {
        validator.require_in_range("threshold", threshold.geometry, GEOMETRY_THRESHOLD_RANGE_PX);
        validator.require_in_range("threshold", threshold.texture, TEXTURE_THRESHOLD_RANGE_PX);
    }
}

fn check_layer_overrides(validator: &mut Validator, layers: &[LayerOverride]) {
    for layer in layers {
        validator.require_in_range("opacity", layer.opacity, 0.0..=1.0);
        validator.require_in_range("level", layer.level, HEIGHT_RANGE_M);
        validator.require_ascending("range", layer.range);
    }
}
