//! Bounds the pixels that a metre can span within a box. This turns errors in metres into screen-space errors.

use glam::{DVec3, Vec3Swizzles};

use super::projected_bounds::{Containment, ProjectedBox, ScreenRect};
use super::view::{Magnification, ScreenExtent, View, max_stretch_within};
use crate::geometry::oriented_box::{OrientedBox, box_corners};
use crate::geometry::rect::{Rect, bounding_rect};

/// This fraction of a projected box's depth is more than single precision can be off by.
const DEPTH_MARGIN: f64 = 5e-6;

/// The most that perspective stretches a length, against one that is perpendicular to the view axis.
struct PerspectiveStretch {
    vertical: f64,
    any_direction: f64,
}

impl PerspectiveStretch {
    /// Bounds the stretch within a rectangle of the image plane. The vertical is within `tilt` of `up`, in view space.
    #[inline]
    fn within(rect: Rect, up: DVec3, tilt: f64) -> Self {
        // Both stretches grow along each axis of the plane by itself, so each is largest at the worse end of each axis.
        let any_direction = max_stretch_within(rect);
        let [low, high] = rect;
        let along_up = (up.xy() + low * up.z).abs().max((up.xy() + high * up.z).abs()).length();
        Self { vertical: (along_up.max(1.0) + tilt * any_direction).min(any_direction), any_direction }
    }

    #[inline]
    fn applied_to(&self, perpendicular: f64) -> Magnification {
        Magnification {
            perpendicular,
            vertical: perpendicular * self.vertical,
            any_direction: perpendicular * self.any_direction,
        }
    }
}

impl View {
    /// Returns the largest magnification in the visible part of a box, or `None` if none of it is in the frustum.
    pub fn magnification(&self, obb: &OrientedBox) -> Option<Magnification> {
        self.screen_extent(obb).map(|extent| extent.magnification)
    }

    /// Returns a box's magnification and rectangle, or `None` if none of it is in the frustum.
    #[inline(always)]
    pub fn screen_extent(&self, obb: &OrientedBox) -> Option<ScreenExtent> {
        let projected = self.project(obb);
        let magnification = match &projected {
            Some(projected) if self.contains(projected) && !self.is_orthographic() && obb.clearance_m == 0.0 => {
                self.unclipped_magnification(obb, projected)
            }
            _ => self.clipped_magnification(obb)?,
        };
        Some(ScreenExtent { magnification, rect: projected.map(|projected| projected.rect) })
    }

    /// Whether all of a box is in the frustum.
    #[inline(always)]
    fn contains(&self, projected: &ProjectedBox) -> bool {
        let [low, high] = self.image_rect;
        let [near_m, far_m] = self.depth_range_m;
        projected.rect.containment_in(ScreenRect::new(low, high)) == Containment::Inside
            && near_m < f64::from(projected.min_depth_m)
            && far_m > f64::from(projected.max_depth_m)
    }

    /// Handles the common case, a box that is wholly inside a perspective frustum.
    #[inline(always)]
    fn unclipped_magnification(&self, obb: &OrientedBox, projected: &ProjectedBox) -> Magnification {
        let up = self.world_from_view.transpose() * obb.axes.z_axis;
        let rect = [projected.rect.low.as_dvec2(), projected.rect.high.as_dvec2()];
        let perpendicular = self.focal_px() * (1.0 + DEPTH_MARGIN) / f64::from(projected.min_depth_m);
        PerspectiveStretch::within(rect, up, obb.tilt).applied_to(perpendicular)
    }

    /// Handles any box, more slowly than `unclipped_magnification`.
    fn clipped_magnification(&self, obb: &OrientedBox) -> Option<Magnification> {
        let view_from_world = self.world_from_view.transpose();
        let centre = view_from_world * (obb.centre - self.eye);
        let axes = view_from_world * obb.axes;
        let half_axes = [axes.x_axis * obb.half_size.x, axes.y_axis * obb.half_size.y, axes.z_axis * obb.half_size.z];
        let farthest_along =
            |normal: DVec3| normal.dot(centre) + half_axes.iter().map(|half| normal.dot(*half).abs()).sum::<f64>();
        if self.view_space_planes().into_iter().any(|plane| farthest_along(plane.truncate()) + plane.w < 0.0) {
            return None;
        }
        let focal_px = self.focal_px();
        if self.is_orthographic() {
            return Some(Magnification::uniform(focal_px));
        }

        let min_depth_m = -farthest_along(DVec3::Z);
        let visible_rect = if min_depth_m > 0.0 {
            let [low, high] = self.image_rect;
            let corners = box_corners(centre, half_axes).map(|corner| corner.xy() / -corner.z);
            bounding_rect(corners).map(|corner| corner.max(low).min(high))
        } else {
            self.image_rect
        };
        let stretch = PerspectiveStretch::within(visible_rect, axes.z_axis, obb.tilt);
        // A box beside the eye reaches behind it, but its visible part is no nearer than the frustum's sides allow.
        let distance_m = obb.distance(self.eye).max(obb.clearance_m);
        let [near_m, _] = self.depth_range_m;
        let min_visible_depth_m = min_depth_m.max(distance_m / stretch.any_direction).max(near_m);
        Some(stretch.applied_to(focal_px / min_visible_depth_m))
    }
}

#[cfg(test)]
mod tests {
    use glam::{DMat3, DVec2, UVec2};
    use proptest::prelude::*;

    use super::*;
    use crate::camera::pose::Pose;
    use crate::camera::view::NEAR_M;
    use crate::geo::world::World;
    use crate::test_terrain::seeded;

    fn pixel_of(view: &View, point: DVec3) -> Option<DVec2> {
        let clip = view.clip_from_offset().as_dmat4() * (point - view.eye).extend(1.0);
        (clip.w > NEAR_M).then(|| (DVec2::new(clip.x, clip.y) / clip.w + 1.0) / 2.0 * view.size.as_dvec2())
    }

    proptest! {
        #![proptest_config(seeded(2000))]
        #[test]
        fn no_visible_point_of_a_box_is_culled_or_magnified_more_than_stated(
            heading in 0.0..360.0, pitch in -90.0..30.0, fov in 10.0..120.0, pixel in [0.0..640.0, 0.0..360.0],
            depth in 1.0..500.0, half_size in [1.0..300.0, 1.0..300.0, 1.0..80.0],
            within in [-1.0..1.0, -1.0..1.0, -1.0..1.0],
        ) {
            let pose = Pose { heading, pitch, fov, ..Pose::default() };
            let view = View::new(World::flat(1.0), &pose, UVec2::new(640, 360));
            let pixel = DVec2::from(pixel);
            let half_size = DVec3::from(half_size);
            let point = view.ray(pixel) * depth;
            prop_assert!(pixel_of(&view, point).unwrap().distance(pixel) < 1e-2);

            let centre = point + half_size * DVec3::from(within);
            let obb = OrientedBox { centre, axes: DMat3::IDENTITY, half_size, tilt: 0.0, clearance_m: 0.0 };
            let stated = view.magnification(&obb).unwrap();
            let px_per_m = |direction: DVec3| {
                pixel_of(&view, point + direction * 1e-4).unwrap().distance(pixel_of(&view, point).unwrap()) / 1e-4
            };
            prop_assert!(view.focal_px() / depth <= stated.perpendicular * 1.001);
            prop_assert!(px_per_m(DVec3::Z) <= stated.vertical * 1.001);
            prop_assert!(px_per_m(DVec3::X).max(px_per_m(DVec3::Y)) <= stated.any_direction * 1.001);
        }
    }
}
