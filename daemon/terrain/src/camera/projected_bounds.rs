//! A box's bounding rectangle on the image plane. A box is projected once for all the screens of a wall, and each
//! screen then only compares rectangles.

use glam::{DMat3, DVec2, DVec3, Vec2, Vec4};

use crate::geometry::oriented_box::{FACE_SIGNS_X, FACE_SIGNS_Y, OrientedBox};

/// A box whose far end is this many times deeper than its near end is not projected.
const MAX_DEPTH_RATIO: f32 = 8.0;

/// A rectangle in the coordinates of `View::image_rect`, in single precision.
#[derive(Clone, Copy, Debug)]
pub struct ScreenRect {
    /// The lower left corner.
    pub low: Vec2,
    /// The upper right corner.
    pub high: Vec2,
}

/// How much of one rectangle lies in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Containment {
    Outside,
    Partial,
    Inside,
}

#[derive(Clone, Copy)]
pub(super) enum Projection {
    Perspective,
    Orthographic,
}

/// A box as an eye sees it, in single precision. In an orthographic projection both depths are 1.
pub(super) struct ProjectedBox {
    pub rect: ScreenRect,
    pub min_depth_m: f32,
    pub max_depth_m: f32,
}

/// One value for each corner of a box, a corner to a SIMD lane.
#[derive(Clone, Copy)]
struct CornerValues {
    bottom: Vec4,
    top: Vec4,
}

impl CornerValues {
    #[inline(always)]
    fn min(self) -> f32 {
        self.bottom.min(self.top).min_element()
    }

    #[inline(always)]
    fn max(self) -> f32 {
        self.bottom.max(self.top).max_element()
    }

    #[inline(always)]
    fn divided_by(self, divisors: Self) -> Self {
        Self { bottom: self.bottom / divisors.bottom, top: self.top / divisors.top }
    }
}

impl ProjectedBox {
    /// Returns `None` if the box comes so near to the eye's own plane that its projection says little.
    #[inline(always)]
    pub fn new(obb: &OrientedBox, eye: DVec3, world_from_view: &DMat3, projection: Projection) -> Option<Self> {
        let offset = obb.centre - eye;
        let corners_along = |axis: DVec3| {
            let half_size = (obb.axes.transpose() * axis * obb.half_size).as_vec3();
            let middles = offset.dot(axis) as f32 + FACE_SIGNS_X * half_size.x + FACE_SIGNS_Y * half_size.y;
            CornerValues { bottom: middles - half_size.z, top: middles + half_size.z }
        };
        let depths = match projection {
            Projection::Perspective => corners_along(-world_from_view.z_axis),
            Projection::Orthographic => CornerValues { bottom: Vec4::ONE, top: Vec4::ONE },
        };
        let min_depth_m = depths.min();
        let max_depth_m = depths.max();
        if min_depth_m <= max_depth_m / MAX_DEPTH_RATIO {
            return None;
        }
        let x = corners_along(world_from_view.x_axis).divided_by(depths);
        let y = corners_along(world_from_view.y_axis).divided_by(depths);
        let rect = ScreenRect { low: Vec2::new(x.min(), y.min()), high: Vec2::new(x.max(), y.max()) };
        Some(Self { rect, min_depth_m, max_depth_m })
    }
}

impl ScreenRect {
    #[inline]
    pub(crate) fn new(low: DVec2, high: DVec2) -> Self {
        Self { low: low.as_vec2(), high: high.as_vec2() }
    }

    /// Returns the fraction of this rectangle's area that lies in `screen`.
    #[inline]
    pub fn fraction_within(self, screen: Self) -> f32 {
        let common_size = (self.high.min(screen.high) - self.low.max(screen.low)).max(Vec2::ZERO);
        (common_size / (self.high - self.low)).element_product()
    }

    /// Tells whether none, some or all of this rectangle lies in `screen`.
    #[inline]
    pub fn containment_in(self, screen: Self) -> Containment {
        if (self.high.cmplt(screen.low) | self.low.cmpgt(screen.high)).any() {
            Containment::Outside
        } else if (self.low.cmpge(screen.low) & self.high.cmple(screen.high)).all() {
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
        let wall = View::new(World::flat(1.0), &pose, UVec2::new(3000, 1000));
        let mut counts = [0; 3];
        for i in 0..2000 {
            let x = f64::from(i % 50) * 80.0 - 1500.0;
            let y = f64::from(i / 50) * 60.0;
            let axes = DMat3::from_rotation_z(0.3);
            let half_size = DVec3::new(45.0, 30.0, 12.0);
            let obb = OrientedBox { centre: DVec3::new(x, y, -500.0), axes, half_size, tilt: 0.0, clearance_m: 0.0 };
            let Some(rect) = wall.project_box(&obb) else { continue };
            for column in 0..3 {
                let screen = wall.sub_view(UVec2::X * 1000 * column, UVec2::splat(1000));
                let containment = rect.containment_in(screen.screen_rect());
                let is_seen = screen.magnification(&obb).is_some();
                assert!(
                    is_seen == (containment != Containment::Outside) || containment == Containment::Partial,
                    "{x}, {y}, {column}"
                );
                counts[containment as usize] += 1;
            }
        }
        assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
    }
}
