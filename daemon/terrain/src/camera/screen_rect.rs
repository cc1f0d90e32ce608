//! Where a box lies on the plane that a wall's screens share. It is projected once, and each screen then only compares
//! rectangles.

use glam::{DMat3, DVec2, DVec3, Vec2, Vec4};

use crate::geometry::oriented_box::OrientedBox;

/// A rectangle in the coordinates of `View::window`.
#[derive(Clone, Copy, Debug)]
pub struct ScreenRect {
    pub low: Vec2,
    pub high: Vec2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Containment {
    Outside,
    Partial,
    Inside,
}

/// A box as an eye sees it, in single precision.
pub(crate) struct ProjectedBox {
    pub rect: ScreenRect,
    /// The least and the greatest.
    pub depths_m: [f32; 2],
}

impl ProjectedBox {
    /// `None` if the box comes so near to the eye's own plane that its projection says little.
    #[inline(always)]
    pub fn new(bounds: &OrientedBox, eye: DVec3, world_from_view: &DMat3, is_parallel: bool) -> Option<Self> {
        const FIRST_SIGNS: Vec4 = Vec4::new(-1.0, 1.0, -1.0, 1.0);
        const SECOND_SIGNS: Vec4 = Vec4::new(-1.0, -1.0, 1.0, 1.0);
        let offset = bounds.centre - eye;
        // One coordinate of the four bottom corners, and of the four top ones.
        let along = |axis: DVec3| {
            let halves = (bounds.axes.transpose() * axis * bounds.half_size).as_vec3();
            let middles = offset.dot(axis) as f32 + FIRST_SIGNS * halves.x + SECOND_SIGNS * halves.y;
            [middles - halves.z, middles + halves.z]
        };
        let depths = if is_parallel { [Vec4::ONE; 2] } else { along(-world_from_view.z_axis) };
        let depths_m = [depths[0].min(depths[1]).min_element(), depths[0].max(depths[1]).max_element()];
        if depths_m[0] <= depths_m[1] / 8.0 {
            return None;
        }
        let extent = |[bottom, top]: [Vec4; 2]| {
            let (bottom, top) = (bottom / depths[0], top / depths[1]);
            (bottom.min(top).min_element(), bottom.max(top).max_element())
        };
        let (left, right) = extent(along(world_from_view.x_axis));
        let (lower, upper) = extent(along(world_from_view.y_axis));
        Some(Self { rect: ScreenRect { low: Vec2::new(left, lower), high: Vec2::new(right, upper) }, depths_m })
    }
}

impl ScreenRect {
    #[inline]
    pub(crate) fn new(low: DVec2, high: DVec2) -> Self {
        Self { low: low.as_vec2(), high: high.as_vec2() }
    }

    /// The share of its area.
    #[inline]
    pub fn fraction_within(self, window: Self) -> f32 {
        let common = (self.high.min(window.high) - self.low.max(window.low)).max(Vec2::ZERO);
        (common / (self.high - self.low)).element_product()
    }

    #[inline]
    pub fn containment_in(self, window: Self) -> Containment {
        if (self.high.cmplt(window.low) | self.low.cmpgt(window.high)).any() {
            Containment::Outside
        } else if (self.low.cmpge(window.low) & self.high.cmple(window.high)).all() {
            Containment::Inside
        } else {
            Containment::Partial
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::UVec2;

    use super::*;
    use crate::camera::pose::Pose;
    use crate::camera::view::View;
    use crate::geo::world::World;

    #[test]
    fn a_box_is_outside_exactly_the_screens_whose_frusta_it_misses() {
        let pose = Pose { heading: 20.0, pitch: -30.0, roll: 5.0, fov: 60.0, ..Pose::default() };
        let wall = View::new(World::Flat { unit_m: 1.0 }, &pose, UVec2::new(3000, 1000));
        let mut counts = [0; 3];
        for i in 0..2000 {
            let (x, y) = (f64::from(i % 50) * 80.0 - 1500.0, f64::from(i / 50) * 60.0);
            let (axes, half) = (DMat3::from_rotation_z(0.3), DVec3::new(45.0, 30.0, 12.0));
            let bounds =
                OrientedBox { centre: DVec3::new(x, y, -500.0), axes, half_size: half, tilt: 0.0, clearance_m: 0.0 };
            let Some(rect) = wall.project_box(&bounds) else { continue };
            for column in 0..3 {
                let screen = wall.sub_view(UVec2::X * 1000 * column, UVec2::splat(1000));
                let overlap = rect.containment_in(screen.screen_rect());
                let is_seen = screen.magnification(&bounds).is_some();
                assert!(
                    is_seen == (overlap != Containment::Outside) || overlap == Containment::Partial,
                    "{x}, {y}, {column}"
                );
                counts[overlap as usize] += 1;
            }
        }
        assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
    }
}
