//! The vertex of a patch, as the CPU and the GPU both read it.

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};

use crate::geo::world::SurfacePoint;

/// A vertex that serves for any exaggeration.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Vertex {
    /// The offset from the patch's origin in metres, without exaggeration.
    pub position: Vec3,
    /// The offset that each further unit of exaggeration adds, in metres.
    pub lift: Vec3,
    /// The position within the tile, from 0 to 1.
    pub uv: Vec2,
}

impl Vertex {
    /// Makes the vertex at `height_m` over `point`, in a patch whose origin is at `base_m` over `origin`.
    #[inline(always)]
    pub(crate) fn new(point: SurfacePoint, height_m: f64, origin: SurfacePoint, base_m: f64, uv: Vec2) -> Self {
        Self {
            position: (point.at_height(height_m) - origin.at_height(base_m)).as_vec3(),
            lift: (point.up * height_m - origin.up * base_m).as_vec3(),
            uv,
        }
    }

    /// Returns the offset from the eye, as terrain.wgsl works it out. `origin` is the offset of the patch's origin from
    /// the eye, and `lift_scale` is the exaggeration less one.
    #[inline(always)]
    pub fn eye_relative(&self, origin: Vec3, lift_scale: f32) -> Vec3 {
        self.position + self.lift * lift_scale + origin
    }

    /// Interpolates linearly from this vertex, at 0, to the other, at 1.
    pub fn lerp(self, other: Self, fraction: f32) -> Self {
        Self {
            position: self.position.lerp(other.position, fraction),
            lift: self.lift.lerp(other.lift, fraction),
            uv: self.uv.lerp(other.uv, fraction),
        }
    }
}
