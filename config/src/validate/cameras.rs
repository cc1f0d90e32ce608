//! The rules for cameras and poses.

use super::validator::{ANGLE_RANGE_DEG, COORDINATE_RANGE, PITCH_RANGE_DEG, Problem, Validator};
use crate::tables::camera::Camera;

impl Camera {
    /// Returns the values of the pose that cannot be used.
    pub fn problems(&self) -> Vec<Problem> {
        let mut validator = Validator::default();
        validator.enter("camera");
        check_pose(&mut validator, self);
        validator.into_problems()
    }
}

pub fn check_cameras(validator: &mut Validator, cameras: &[Camera]) {
    for (index, camera) in cameras.iter().enumerate() {
        validator.enter_named("camera", index, &camera.name, cameras[..index].iter().map(|earlier| &earlier.name));
        check_pose(validator, camera);
    }
}

/// Checks a pose, and reports its problems under the current table.
pub fn check_pose(validator: &mut Validator, camera: &Camera) {
    validator.require_in_range("position", camera.position.into_iter().flatten(), COORDINATE_RANGE);
    validator.require_in_range("look_at", camera.look_at.into_iter().flatten(), COORDINATE_RANGE);
    validator.require_in_range("heading", camera.heading, ANGLE_RANGE_DEG);
    validator.require_in_range("pitch", camera.pitch, PITCH_RANGE_DEG);
    validator.require_in_range("roll", camera.roll, ANGLE_RANGE_DEG);
    validator.require_in_range("fov", camera.fov, 0.1..=170.0);
    if camera.look_at.is_some() && (camera.heading.is_some() || camera.pitch.is_some()) {
        validator.report("look_at", "give look_at, or heading and pitch, but not both");
    }
}
