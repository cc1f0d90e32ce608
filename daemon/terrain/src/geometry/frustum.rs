//! Frustum culling of axis-aligned boxes, against four planes at a time.

use glam::{Mat4, Vec3, Vec4};

/// The six planes that bound what a view sees.
#[derive(Clone, Copy, Debug)]
pub struct Frustum {
    /// Each row of each matrix is a plane. A point is inside if its dot product with each plane, with 1 as its fourth
    /// coordinate, is not negative.
    planes: [Mat4; 2],
}

impl Frustum {
    pub(crate) fn new([left, right, bottom, top, near, far]: [Vec4; 6]) -> Self {
        let sides = Mat4::from_cols(left, right, bottom, top);
        let ends = Mat4::from_cols(near, far, near, far);
        Self { planes: [sides.transpose(), ends.transpose()] }
    }

    /// Moves each plane outward.
    pub fn expanded(mut self, by_m: f32) -> Self {
        for Mat4 { x_axis: x, y_axis: y, z_axis: z, w_axis: w } in &mut self.planes {
            let normal_lengths = (*x * *x + *y * *y + *z * *z).map(f32::sqrt);
            *w += by_m * normal_lengths;
        }
        self
    }

    /// Whether an axis-aligned box is wholly outside none of the planes.
    #[inline]
    pub fn intersects_box(&self, [centre, half_size]: [Vec3; 2]) -> bool {
        self.planes.iter().all(|planes| {
            let radii = planes.x_axis.abs() * half_size.x
                + planes.y_axis.abs() * half_size.y
                + planes.z_axis.abs() * half_size.z;
            (*planes * centre.extend(1.0) + radii).cmpge(Vec4::ZERO).all()
        })
    }
}
