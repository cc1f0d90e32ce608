//! Bounding boxes of short runs of a mesh's triangles, so that a view which cuts through a tile draws only its own
//! part.

use glam::{Vec3, Vec4};

use super::vertex::Vertex;
use crate::geometry::frustum::Frustum;

/// The bounds of `TRIANGLES` consecutive triangles of a mesh, for any exaggeration.
#[derive(Clone, Debug)]
pub struct Cluster {
    position_centre: Vec3,
    position_half_size: Vec3,
    lift_centre: Vec3,
    lift_half_size: Vec3,
}

impl Cluster {
    /// The number of triangles in each cluster but a mesh's last. A mask of them fits one `u32`.
    pub const TRIANGLES: usize = 32;

    pub(crate) fn new(triangles: &[[u16; 3]], vertices: &[Vertex]) -> Self {
        let mut min_position = Vec4::MAX;
        let mut max_position = Vec4::MIN;
        let mut min_lift = Vec4::MAX;
        let mut max_lift = Vec4::MIN;
        for &index in triangles.as_flattened() {
            // Each vector is read with the float after it, which makes one SIMD load. The fourth lane is dropped below.
            let floats: &[f32; 8] = bytemuck::cast_ref(&vertices[usize::from(index)]);
            let position = Vec4::from_slice(floats);
            let lift = Vec4::from_slice(&floats[3..]);
            min_position = min_position.min(position);
            max_position = max_position.max(position);
            min_lift = min_lift.min(lift);
            max_lift = max_lift.max(lift);
        }
        Self {
            position_centre: ((min_position + max_position) / 2.0).truncate(),
            position_half_size: ((max_position - min_position) / 2.0).truncate(),
            lift_centre: ((min_lift + max_lift) / 2.0).truncate(),
            lift_half_size: ((max_lift - min_lift) / 2.0).truncate(),
        }
    }

    /// Returns the box's centre, as an offset from the eye, and its half size. `origin` is the offset of the patch's
    /// origin from the eye, and `lift_scale` is the exaggeration less one.
    #[inline]
    pub fn eye_relative_box(&self, origin: Vec3, lift_scale: f32) -> [Vec3; 2] {
        let centre = self.position_centre + self.lift_centre * lift_scale + origin;
        let rounding_m = origin.abs().max_element() * 1e-6;
        let half_size = self.position_half_size + self.lift_half_size * lift_scale.abs() + rounding_m;
        [centre, half_size]
    }

    /// Returns whether the frustum may see some of the cluster. The other arguments are those of `eye_relative_box`.
    #[inline]
    pub fn intersects_frustum(&self, frustum: &Frustum, origin: Vec3, lift_scale: f32) -> bool {
        frustum.intersects_box(self.eye_relative_box(origin, lift_scale))
    }
}
