//! Converts a view frustum, as SGCT and MPCDI give it, into the corners of a screen.

use glam::{DQuat, DVec3};

use crate::tables::screen::Corners;

/// A frustum in the room. Its sides are angles from its axis, so left and down are negative if it contains the axis.
pub struct Frustum {
    pub left_deg: f64,
    pub right_deg: f64,
    pub down_deg: f64,
    pub up_deg: f64,
    /// The rotation of the axis from -z.
    pub rotation: DQuat,
    /// The position of the eye, in metres.
    pub apex: DVec3,
}

impl Frustum {
    /// Returns the rectangle that the frustum cuts from a plane at `distance_m` along its axis.
    pub fn corners_at(&self, distance_m: f64) -> Result<Corners, String> {
        let angles_deg = [self.left_deg, self.right_deg, self.down_deg, self.up_deg];
        if angles_deg.iter().any(|angle| angle.abs() >= 90.0) {
            return Err("a flat screen cannot reach 90 degrees from its axis; split it in two".into());
        }
        let [left, right, down, up] = angles_deg.map(|angle| angle.to_radians().tan());
        let corner = |x, y| round_to_micrometres(self.apex + self.rotation * DVec3::new(x, y, -1.0) * distance_m);
        Ok(Corners { lower_left: corner(left, down), lower_right: corner(right, down), upper_left: corner(left, up) })
    }
}

/// Returns a rotation in which yaw turns right, pitch up, and roll clockwise.
pub fn rotation_from_angles(yaw_deg: f64, pitch_deg: f64, roll_deg: f64) -> DQuat {
    DQuat::from_rotation_y(-yaw_deg.to_radians())
        * DQuat::from_rotation_x(pitch_deg.to_radians())
        * DQuat::from_rotation_z(-roll_deg.to_radians())
}

/// Rounds a point, so that it is short in a scene file. Adding zero turns -0 into 0.
pub fn round_to_micrometres(point_m: DVec3) -> DVec3 {
    (point_m * 1e6).round() / 1e6 + 0.0
}
