//! Where a symbol stands in the world, and what of it may change from frame to frame.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};
use terrain::geo::world::SurfacePoint;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Anchor {
    pub surface: SurfacePoint,
    /// The part of the height that the exaggeration multiplies.
    pub ground_m: f64,
    /// The part that it does not.
    pub above_m: f64,
    /// The direction in the world whose projection the symbol's x axis follows. Without one the symbol is upright.
    pub direction: Option<DVec3>,
    /// The index of the symbol's `ItemState`.
    pub item: u32,
    /// The normal of the ground, without exaggeration. Without one the ground is taken to be level.
    pub ground_normal: Option<Vec3>,
}

impl Anchor {
    pub fn on_ground(surface: SurfacePoint, ground_m: f64) -> Self {
        Self { surface, ground_m, above_m: 0.0, direction: None, item: 0, ground_normal: None }
    }

    /// Returns an anchor at a point that has been exaggerated already.
    pub fn at(point: DVec3, up: DVec3) -> Self {
        Self::on_ground(SurfacePoint { ground: point, up }, 0.0)
    }

    /// Returns the point without exaggeration.
    pub(super) fn point(&self) -> DVec3 {
        self.surface.at_height(self.ground_m + self.above_m)
    }
}

/// What the symbols of one item have in one frame. It changes with no new batch.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct ItemState {
    /// It is added to the anchors.
    pub shift_m: Vec3,
    pub opacity: f32,
}

impl Default for ItemState {
    fn default() -> Self {
        Self { shift_m: Vec3::ZERO, opacity: 1.0 }
    }
}
