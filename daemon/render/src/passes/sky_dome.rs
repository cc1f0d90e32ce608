//! The mesh that the sky and the floor are drawn on, and the part of it that a view can see.
//!
//! Its rings lie where the sky view has its rows, and its columns count from the sun's azimuth.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3};
use terrain::camera::view::View;

use crate::air::tables::SKY_ROWS;
use crate::air::viewpoint::{Horizon, Viewpoint};

/// The columns round the eye, as in sky.wgsl.
const COLUMNS: u32 = 128;
const FLOOR_BANDS: u32 = 28;
/// The bands from the top of the air to the zenith, for an eye in space.
const SPACE_BANDS: u32 = 18;
/// The straight edges of the mesh stray from their circles by less than this angle, in radians.
const EDGE_MARGIN: f64 = 0.001;

/// `Band` of sky.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Band {
    pub lower: [f32; 2],
    pub upper: [f32; 2],
    pub is_floor: u32,
}

/// The directions within an angle of an axis.
#[derive(Clone, Copy)]
pub struct Cone {
    pub axis: DVec3,
    /// It is in radians.
    pub half_angle: f64,
}

impl Cone {
    /// Returns a cone that holds all rays of a view, after they have been multiplied by `scale`.
    pub fn round(view: &View, scale: DVec3) -> Self {
        let ray = |corner: DVec2| (view.ray(corner * view.size.as_dvec2()) * scale).normalize();
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(ray);
        let axis = corners.iter().sum::<DVec3>().normalize();
        let widest = corners.iter().map(|corner| corner.angle_between(axis)).fold(0.0, f64::max);
        // A cone that is wider than a half space need not hold what lies between the corners.
        Self { axis, half_angle: if widest < PI / 2.0 { widest + EDGE_MARGIN } else { PI } }
    }
}

/// The part of the dome that meets a cone.
pub struct DomePart {
    pub bands: Vec<Band>,
    /// It may run on past the last column, to the first ones again.
    pub columns: Range<u32>,
}

impl DomePart {
    /// The cone is in sphere space.
    pub fn new(viewpoint: &Viewpoint, cone: Cone) -> Self {
        let axis_angle = cone.axis.angle_between(-viewpoint.up);
        let horizon = viewpoint.horizon();
        let ring = |angle: f64| [if angle < PI { angle.sin() as f32 } else { 0.0 }, angle.cos() as f32];
        let mut bands = Vec::new();
        for &[lower, upper] in ring_angles(horizon).array_windows() {
            if upper >= axis_angle - cone.half_angle && lower <= axis_angle + cone.half_angle {
                // The thin band just below the horizon is sky, so that no floor shows through a backdrop's soft edge.
                bands.push(Band { lower: ring(lower), upper: ring(upper), is_floor: (upper < horizon.angle).into() });
            }
        }
        let azimuth = cone.axis.dot(viewpoint.up.cross(viewpoint.sunward)).atan2(cone.axis.dot(viewpoint.sunward));
        Self { bands, columns: columns_within(azimuth, axis_angle, cone.half_angle) }
    }
}

/// Returns the angles of the rings from the nadir, in rising order.
fn ring_angles(horizon: Horizon) -> Vec<f64> {
    let fractions = |count: u32| (1..=count).map(move |index| f64::from(index) / f64::from(count));
    let top = horizon.angle + horizon.sky_span;
    let mut angles = vec![0.0];
    angles.extend(fractions(FLOOR_BANDS).map(|fraction| horizon.angle * (1.0 - (1.0 - fraction).powi(2))));
    angles.extend(fractions(SKY_ROWS - 1).map(|fraction| horizon.angle + horizon.sky_span * fraction.powi(2)));
    if top < PI - 1e-9 {
        angles.extend(fractions(SPACE_BANDS).map(|fraction| top + (PI - top) * fraction));
    }
    angles
}

/// Returns the columns that a cone meets, whose axis has that azimuth and that angle from the nadir.
fn columns_within(azimuth: f64, axis_angle: f64, half_angle: f64) -> Range<u32> {
    if half_angle >= axis_angle.min(PI - axis_angle) {
        return 0..COLUMNS;
    }
    let reach = (half_angle.sin() / axis_angle.sin()).min(1.0).asin();
    let first = (azimuth - reach).rem_euclid(TAU);
    let in_columns = |angle: f64| angle / TAU * f64::from(COLUMNS);
    in_columns(first) as u32..in_columns(first + 2.0 * reach).ceil() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rings_rise_from_the_nadir_through_the_horizon_to_the_zenith() {
        for height_m in [1.0, 5e4, 4e5, 4e7] {
            let horizon = Horizon::of_sphere(6.4e6, height_m, 1e5);
            let angles = ring_angles(horizon);
            assert!(angles.contains(&horizon.angle) && (angles[angles.len() - 1] - PI).abs() < 1e-9);
            assert!(angles.array_windows().all(|&[lower, upper]| lower < upper && upper < lower + 0.2), "{height_m}");
        }
    }

    #[test]
    fn a_cone_meets_the_columns_round_its_axis_or_all_if_it_holds_a_pole() {
        assert_eq!(columns_within(0.0, PI / 2.0, 0.1), 125..131);
        assert_eq!(columns_within(1.0, 0.3, 0.4), 0..COLUMNS);
        assert_eq!(columns_within(1.0, 3.0, 0.4), 0..COLUMNS);
    }
}
