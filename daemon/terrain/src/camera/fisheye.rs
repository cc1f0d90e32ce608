//! Pictures that no one plane gives: fisheyes and panoramas. They are drawn as flat faces, and resampled.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{DMat3, DVec2, DVec3, UVec2};

use crate::camera::off_axis::ScreenPlane;
use crate::geometry::rect::{Rect, bounding_rect, grid_points};

/// Angles are in radians. In a lens's own space its axis is -z and y is up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lens {
    /// The angle from the axis grows evenly with the distance from the picture's middle. These are the angles at the
    /// picture's right and upper edges, and at the rim of its circle.
    Fisheye { edges: DVec2, rim: f64 },
    /// Longitude and latitude grow evenly to the right and upward. It spans well under a half turn.
    Equirectangular(Rect),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LensFace {
    /// In the lens's space, one metre off.
    pub plane: ScreenPlane,
    pub size: UVec2,
}

impl Lens {
    /// The circle fits the shorter side of a picture of this shape.
    pub fn fisheye(fov_degrees: f64, shape: DVec2) -> Self {
        let rim = fov_degrees.to_radians() / 2.0;
        Self::Fisheye { edges: shape / shape.min_element() * rim, rim }
    }

    /// At a place of the picture, from -1 to 1 with y upward. As in lens.wgsl.
    pub fn direction(&self, at: DVec2) -> DVec3 {
        match *self {
            Self::Fisheye { edges, rim } => {
                let (sin, cos) = (at * edges).length().min(rim).sin_cos();
                ((at * edges).normalize_or_zero() * sin).extend(-cos)
            }
            Self::Equirectangular([low, high]) => {
                let angles = low + (high - low) * (at + 1.0) / 2.0;
                DVec3::new(angles.x.sin() * angles.y.cos(), angles.y.sin(), -angles.x.cos() * angles.y.cos())
            }
        }
    }

    /// Together they hold all that the picture shows, with pixels no larger than its own.
    pub fn faces(&self, size: UVec2) -> Vec<LensFace> {
        const POINTS: usize = 129;
        let (turns, focal_px) = match *self {
            Self::Fisheye { edges, rim } => {
                // Toward the rim a fisheye stretches what runs along it. Past a half sphere that has no bound.
                let widest = rim.min(FRAC_PI_2);
                let sides = [0.0, 1.0, 2.0, 3.0].map(|quarter| DMat3::from_rotation_y(quarter * FRAC_PI_2));
                let caps = [FRAC_PI_2, -FRAC_PI_2].map(DMat3::from_rotation_x);
                ([&sides[..], &caps].concat(), (size.as_dvec2() / edges / 2.0).max_element() * widest / widest.sin())
            }
            Self::Equirectangular([low, high]) => {
                let middle = (low + high) / 2.0;
                (
                    vec![DMat3::from_rotation_y(-middle.x) * DMat3::from_rotation_x(middle.y)],
                    (size.as_dvec2() / (high - low)).max_element(),
                )
            }
        };
        // What lies between the points, and a pixel for the filter.
        let margin = 1.5 / focal_px + if turns.len() > 1 { 4.0 * PI / POINTS as f64 } else { 1e-4 };
        let directions: Vec<DVec3> =
            grid_points([DVec2::NEG_ONE, DVec2::ONE], POINTS).into_iter().map(|at| self.direction(at)).collect();
        let face = |&axes: &DMat3| {
            let local = directions.iter().map(|&direction| axes.transpose() * direction).filter(|local| local.z < 0.0);
            let seen =
                local.map(|local| local.truncate() / -local.z).filter(|at| at.abs().max_element() <= 1.0 + margin);
            let ([low, high], reach) = (bounding_rect(seen), DVec2::splat(1.0 + 1.5 / focal_px));
            let extent = [(low - margin).max(-reach), (high + margin).min(reach)];
            low.is_finite().then(|| LensFace {
                plane: ScreenPlane { axes, extent, distance_m: 1.0 },
                size: ((extent[1] - extent[0]) * focal_px).ceil().as_uvec2().max(UVec2::ONE),
            })
        };
        turns.iter().filter_map(face).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::seeded;

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn some_face_holds_every_direction(fov in 10.0..360.0, lon in -3.0..3.0, lat in -1.57..0.8, at in prop::collection::vec((-1.0..=1.0, -1.0..=1.0), 200)) {
            let corner = DVec2::new(lon, lat);
            for lens in [Lens::fisheye(fov, DVec2::new(16.0, 9.0)), Lens::Equirectangular([corner, corner + 0.75])] {
                let faces = lens.faces(UVec2::new(640, 360));
                for direction in at.iter().map(|&at| lens.direction(at.into())) {
                    let holds = |LensFace { plane, .. }: &LensFace| {
                        let local = plane.axes.transpose() * direction;
                        local.z < 0.0 && crate::geometry::rect::intersects([local.truncate() / -local.z; 2], plane.extent)
                    };
                    prop_assert!(faces.iter().any(holds), "{lens:?} misses {direction}");
                }
            }
        }
    }
}
