//! An oriented bounding box (OBB) whose third axis is up.

use glam::{DMat3, DVec3, Vec4};

/// The signs of a box's first and second axis at the four corners of its top or bottom, a corner to a SIMD lane.
pub(crate) const FACE_SIGNS_X: Vec4 = Vec4::new(-1.0, 1.0, -1.0, 1.0);
pub(crate) const FACE_SIGNS_Y: Vec4 = Vec4::new(-1.0, -1.0, 1.0, 1.0);

/// Returns the corners of a box, given its centre and the vectors from there to three of its faces.
#[inline(always)]
pub(crate) fn box_corners(centre: DVec3, [x, y, z]: [DVec3; 3]) -> [DVec3; 8] {
    let bottom = centre - z;
    let top = centre + z;
    let sum = x + y;
    let difference = x - y;
    [
        bottom - sum,
        bottom + difference,
        bottom - difference,
        bottom + sum,
        top - sum,
        top + difference,
        top - difference,
        top + sum,
    ]
}

/// A box round some ground, in Cartesian metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OrientedBox {
    pub centre: DVec3,
    /// The unit axes, as columns. The third is up.
    pub axes: DMat3,
    /// Half of the length along each axis.
    pub half_size: DVec3,
    /// How far the vertical anywhere in the box is from the third axis, as a distance between unit vectors.
    pub tilt: f64,
    /// None of the ground in the box is nearer than this to the eyes that it is made for, even if they are inside it.
    pub clearance_m: f64,
}

impl OrientedBox {
    /// The sign of each axis at each corner, in the order of `corners`.
    pub const CORNER_SIGNS: [DVec3; 8] = [
        DVec3::new(-1.0, -1.0, -1.0),
        DVec3::new(1.0, -1.0, -1.0),
        DVec3::new(-1.0, 1.0, -1.0),
        DVec3::new(1.0, 1.0, -1.0),
        DVec3::new(-1.0, -1.0, 1.0),
        DVec3::new(1.0, -1.0, 1.0),
        DVec3::new(-1.0, 1.0, 1.0),
        DVec3::new(1.0, 1.0, 1.0),
    ];

    /// Returns the four bottom corners, and then the four top ones.
    pub fn corners(&self) -> [DVec3; 8] {
        box_corners(self.centre, [0, 1, 2].map(|axis| self.axes.col(axis) * self.half_size[axis]))
    }

    /// Moves each face outward.
    pub fn expanded(&self, by_m: f64) -> Self {
        Self { half_size: self.half_size + by_m, ..*self }
    }

    /// Returns the distance in metres from a point to the farthest corner.
    #[inline]
    pub fn max_distance(&self, point: DVec3) -> f64 {
        (self.local_offset(point).abs() + self.half_size).length()
    }

    /// Returns the distance in metres from a point to the box, which is 0 inside it.
    pub fn distance(&self, point: DVec3) -> f64 {
        self.distance_squared(point).sqrt()
    }

    /// Whether some of the box is nearer to a point than `distance_m`.
    #[inline]
    pub fn is_within(&self, point: DVec3, distance_m: f64) -> bool {
        self.distance_squared(point) < distance_m * distance_m
    }

    /// Returns a point's offset from the centre, along the box's own axes.
    #[inline]
    pub(crate) fn local_offset(&self, point: DVec3) -> DVec3 {
        self.axes.transpose() * (point - self.centre)
    }

    #[inline]
    fn distance_squared(&self, point: DVec3) -> f64 {
        (self.local_offset(point).abs() - self.half_size).max(DVec3::ZERO).length_squared()
    }
}
