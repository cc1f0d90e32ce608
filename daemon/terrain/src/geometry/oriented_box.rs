//! An oriented bounding box whose third axis is up.

use glam::{DMat3, DVec3};

/// The corners of a box, from its centre and half of each of its three sides.
#[inline(always)]
pub(crate) fn box_corners(centre: DVec3, [x, y, z]: [DVec3; 3]) -> [DVec3; 8] {
    let (bottom, top, [a, b]) = (centre - z, centre + z, [x + y, x - y]);
    [bottom - a, bottom + b, bottom - b, bottom + a, top - a, top + b, top - b, top + a]
}

/// An oriented box whose third axis is up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OrientedBox {
    pub centre: DVec3,
    pub axes: DMat3,
    pub half_size: DVec3,
    /// How far the vertical anywhere in the box is from the third axis, as a distance between unit vectors.
    pub tilt: f64,
    /// None of the ground in it is nearer than this to the eyes that it is made for, even if they are in the box.
    pub clearance_m: f64,
}

impl OrientedBox {
    /// Of the corners.
    pub const CORNER_SIGNS: [DVec3; 8] = {
        let (mut signs, mut i) = ([DVec3::ONE; 8], 0);
        while i < 8 {
            signs[i] = DVec3::new((2 * (i & 1)) as f64 - 1.0, (i & 2) as f64 - 1.0, (i >> 1 & 2) as f64 - 1.0);
            i += 1;
        }
        signs
    };

    pub fn corners(&self) -> [DVec3; 8] {
        box_corners(self.centre, [0, 1, 2].map(|axis| self.axes.col(axis) * self.half_size[axis]))
    }

    pub fn expanded(&self, by_m: f64) -> Self {
        Self { half_size: self.half_size + by_m, ..*self }
    }

    #[inline]
    pub fn max_distance(&self, point: DVec3) -> f64 {
        ((self.axes.transpose() * (point - self.centre)).abs() + self.half_size).length()
    }

    pub fn distance(&self, point: DVec3) -> f64 {
        self.distance_squared(point).sqrt()
    }

    /// Whether some of the box is nearer to a point than `distance_m`.
    #[inline]
    pub fn is_within(&self, point: DVec3, distance_m: f64) -> bool {
        self.distance_squared(point) < distance_m * distance_m
    }

    #[inline]
    fn distance_squared(&self, point: DVec3) -> f64 {
        ((self.axes.transpose() * (point - self.centre)).abs() - self.half_size).max(DVec3::ZERO).length_squared()
    }
}
