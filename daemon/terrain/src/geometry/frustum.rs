//! Tests boxes against the six sides of a frustum, four sides at a time.

use glam::{Mat4, Vec3, Vec4};

#[derive(Clone, Copy, Debug)]
pub struct Frustum {
    /// The rows of each are sides. A point is inside if its product with each side, extended by 1, is not negative.
    sides: [Mat4; 2],
}

impl Frustum {
    pub(crate) fn new([left, right, bottom, top, near, far]: [Vec4; 6]) -> Self {
        let sides = [Mat4::from_cols(left, right, bottom, top), Mat4::from_cols(near, far, near, far)];
        Self { sides: sides.map(|sides| sides.transpose()) }
    }

    /// With each side moved outward.
    pub fn expanded(mut self, by_m: f32) -> Self {
        for Mat4 { x_axis: x, y_axis: y, z_axis: z, w_axis: w } in &mut self.sides {
            let squares = *x * *x + *y * *y + *z * *z;
            *w += by_m * squares.map(f32::sqrt);
        }
        self
    }

    /// Takes the middle and the half size of a box whose edges run along the axes.
    #[inline]
    pub fn intersects_box(&self, [middle, half]: [Vec3; 2]) -> bool {
        self.sides.iter().all(|sides| {
            let reach = sides.x_axis.abs() * half.x + sides.y_axis.abs() * half.y + sides.z_axis.abs() * half.z;
            (*sides * middle.extend(1.0) + reach).cmpge(Vec4::ZERO).all()
        })
    }
}
