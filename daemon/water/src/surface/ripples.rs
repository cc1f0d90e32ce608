//! Ties the pattern of the ripples to the world, with the precision that a shader lacks.

use glam::{DVec3, Vec4};
use terrain::scene_data::SceneData;

/// The pattern repeats after this distance, as in ripples.wgsl.
const PERIOD_M: f64 = 256.0 * 64.0;

/// Returns the two rows that lead from an offset from the eye, with 1 as its fourth coordinate, to metres in the pattern.
///
/// The pattern lies level in the middle of the last dataset, which is the likeliest to be seen from close by.
pub fn pattern_from_offset(data: &SceneData, eye: DVec3) -> [Vec4; 2] {
    let middle = data.datasets.last().map(|dataset| dataset.georeference.coordinates(dataset.tree.shape.cells() / 2.0));
    let axes = data.world.enu_axes(middle.unwrap_or_default().extend(0.0));
    [axes.x_axis, axes.y_axis].map(|axis| axis.extend(axis.dot(eye) % PERIOD_M).as_vec4())
}
