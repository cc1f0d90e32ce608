//! Formats a point, and a camera's pose as the flags of `camera set` that would restore it.

use terrain_proto::v1::Pose;

/// A longitude or a latitude needs this many decimals to be exact to a millimetre.
const DEGREE_DECIMALS: i32 = 8;
const DEFAULT_DECIMALS: i32 = 3;

/// Formats a point as the commands take it.
pub fn point(numbers: &[f64]) -> String {
    let mut parts = Vec::new();
    for (axis, &value) in numbers.iter().enumerate() {
        let may_be_degrees = axis < 2 && value.abs() <= 360.0;
        parts.push(round(value, if may_be_degrees { DEGREE_DECIMALS } else { DEFAULT_DECIMALS }).to_string());
    }
    parts.join(",")
}

pub fn as_flags(pose: &Pose) -> String {
    let [heading, pitch, roll, fov] =
        [pose.heading, pose.pitch, pose.roll, pose.fov].map(|angle| round(angle, DEFAULT_DECIMALS));
    format!("--position {} --heading {heading} --pitch {pitch} --roll {roll} --fov {fov}", point(&pose.position))
}

/// Rounds to a number of decimals. Adding zero turns -0 into 0.
fn round(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale + 0.0
}
