//! Fisheye and panorama projections. No one plane gives them, so they are drawn as flat faces and then resampled.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DMat3, DVec2, DVec3, UVec2};

use super::off_axis::ScreenPlane;
use crate::geometry::rect::{Rect, bounding_rect, grid_points};

/// The directions that are sampled along each side of the picture, to find how much of each face it shows. With more,
/// the faces need less margin.
const SAMPLES_PER_SIDE: usize = 129;

/// A projection from directions to a picture. Angles are in radians. In a lens's own space its axis is -z, and y is up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lens {
    /// An equidistant fisheye: the angle from the axis grows evenly with the distance from the picture's middle.
    Fisheye {
        /// The angles at the picture's right and upper edges.
        edges: DVec2,
        /// The angle at the rim of the image circle.
        rim: f64,
    },
    /// A rectangle of longitudes and latitudes, which grow evenly to the right and upward. It must span well under a
    /// half turn.
    Equirectangular(Rect),
}

/// One of the flat pictures that a lens's picture is resampled from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LensFace {
    /// The face's rectangle in the lens's space, one metre from the origin.
    pub plane: ScreenPlane,
    /// The face's size in pixels.
    pub size: UVec2,
}

impl Lens {
    /// Returns a fisheye whose image circle fits the shorter side of a picture with the proportions of `shape`.
    pub fn fisheye(fov_degrees: f64, shape: DVec2) -> Self {
        let rim = fov_degrees.to_radians() / 2.0;
        Self::Fisheye { edges: shape / shape.min_element() * rim, rim }
    }

    /// Returns the unit direction at a point of the picture, from -1 to 1 with y upward. lens.wgsl does the same.
    pub fn direction(&self, point: DVec2) -> DVec3 {
        match *self {
            Self::Fisheye { edges, rim } => {
                let angles = point * edges;
                let (sin, cos) = angles.length().min(rim).sin_cos();
                (angles.normalize_or_zero() * sin).extend(-cos)
            }
            Self::Equirectangular([low, high]) => {
                let DVec2 { x: lon, y: lat } = low + (high - low) * (point + 1.0) / 2.0;
                DVec3::new(lon.sin() * lat.cos(), lat.sin(), -lon.cos() * lat.cos())
            }
        }
    }

    /// Returns faces that together hold all that a picture of `size` pixels shows, with pixels no larger than its own.
    pub fn faces(&self, size: UVec2) -> Vec<LensFace> {
        let orientations = self.face_orientations();
        let focal_px = self.face_focal_px(size);
        let filter_margin = 1.5 / focal_px;
        // This allows for the directions between those that are sampled.
        let sampling_margin = if orientations.len() > 1 { 4.0 * PI / SAMPLES_PER_SIDE as f64 } else { 1e-4 };
        let margin = filter_margin + sampling_margin;
        let max_extent = DVec2::splat(1.0 + filter_margin);
        let samples = grid_points([DVec2::NEG_ONE, DVec2::ONE], SAMPLES_PER_SIDE);
        let directions: Vec<DVec3> = samples.into_iter().map(|point| self.direction(point)).collect();

        let mut faces = Vec::new();
        for axes in orientations {
            let Some([low, high]) = extent_on_face(&directions, axes, margin) else { continue };
            let low = (low - margin).max(-max_extent);
            let high = (high + margin).min(max_extent);
            faces.push(LensFace {
                plane: ScreenPlane { axes, extent: [low, high], distance_m: 1.0 },
                size: ((high - low) * focal_px).ceil().as_uvec2().max(UVec2::ONE),
            });
        }
        faces
    }

    /// Returns the axes of the faces that may be needed: those of a cube for a fisheye, and one for a panorama's part.
    fn face_orientations(&self) -> Vec<DMat3> {
        match *self {
            Self::Fisheye { .. } => {
                let sides = [0.0, 1.0, 2.0, 3.0].map(|quarter| DMat3::from_rotation_y(quarter * FRAC_PI_2));
                let top_and_bottom = [FRAC_PI_2, -FRAC_PI_2].map(DMat3::from_rotation_x);
                sides.into_iter().chain(top_and_bottom).collect()
            }
            Self::Equirectangular([low, high]) => {
                let middle = (low + high) / 2.0;
                vec![DMat3::from_rotation_y(-middle.x) * DMat3::from_rotation_x(middle.y)]
            }
        }
    }

    /// Returns the focal length at which a face's pixels are no larger than those of a picture of `size` pixels.
    fn face_focal_px(&self, size: UVec2) -> f64 {
        match *self {
            Self::Fisheye { edges, rim } => {
                // Toward the rim a fisheye stretches what runs along it. Past a hemisphere that has no bound.
                let max_angle = rim.min(FRAC_PI_2);
                (size.as_dvec2() / edges / 2.0).max_element() * max_angle / max_angle.sin()
            }
            Self::Equirectangular([low, high]) => (size.as_dvec2() / (high - low)).max_element(),
        }
    }
}

/// Returns the rectangle round the directions that hit a cube's face or come within `margin` of it, if any do.
fn extent_on_face(directions: &[DVec3], axes: DMat3, margin: f64) -> Option<Rect> {
    let hits = directions
        .iter()
        .map(|&direction| axes.transpose() * direction)
        .filter(|local| local.z < 0.0)
        .map(|local| local.truncate() / -local.z)
        .filter(|hit| hit.abs().max_element() <= 1.0 + margin);
    let [low, high] = bounding_rect(hits);
    low.is_finite().then_some([low, high])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::rect::intersects;
    use crate::test_terrain::seeded;

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn some_face_holds_every_direction(
            fov in 10.0..360.0, lon in -3.0..3.0, lat in -1.57..0.8,
            points in prop::collection::vec((-1.0..=1.0, -1.0..=1.0), 200),
        ) {
            let corner = DVec2::new(lon, lat);
            for lens in [Lens::fisheye(fov, DVec2::new(16.0, 9.0)), Lens::Equirectangular([corner, corner + 0.75])] {
                let faces = lens.faces(UVec2::new(640, 360));
                for direction in points.iter().map(|&point| lens.direction(point.into())) {
                    let holds = |LensFace { plane, .. }: &LensFace| {
                        let local = plane.axes.transpose() * direction;
                        local.z < 0.0 && intersects([local.truncate() / -local.z; 2], plane.extent)
                    };
                    prop_assert!(faces.iter().any(holds), "{lens:?} misses {direction}");
                }
            }
        }
    }
}
