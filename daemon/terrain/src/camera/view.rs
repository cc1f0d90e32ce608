//! A frustum with pixels: what it sees, and how large a length looks in it.

use glam::{DMat3, DMat4, DVec2, DVec3, DVec4, Mat4, UVec2, Vec3Swizzles, Vec4};

use crate::camera::pose::Pose;
use crate::camera::screen_rect::{Containment, ProjectedBox, ScreenRect};
use crate::geo::world::World;
use crate::geometry::frustum::Frustum;
use crate::geometry::oriented_box::{OrientedBox, box_corners};

/// Depth is reversed and has no far plane, so its precision does not depend on this.
pub const NEAR_M: f64 = 0.02;
pub const FULL_DEPTH_RANGE_M: [f64; 2] = [NEAR_M, f64::INFINITY];
/// These are more than single precision can be off by: in a box's place, and as a share of its depth.
const RECT_MARGIN_PX: f64 = 0.02;
const DEPTH_MARGIN: f64 = 5e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub eye: DVec3,
    /// Right, up and backward, as columns.
    pub world_from_view: DMat3,
    /// The lower left and upper right corners of the picture, on the plane one metre ahead.
    pub image_rect: [DVec2; 2],
    pub size: UVec2,
    /// Set if the projection is parallel: the greatest depth. The window is then in metres.
    pub orthographic_far_m: Option<f64>,
    /// The least and the greatest depth that a perspective shows.
    pub depth_range_m: [f64; 2],
    pub local_region: LocalRegion,
}

/// The part of a view that this machine draws. Tiles are chosen for the whole, so that all machines choose alike.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LocalRegion {
    #[default]
    All,
    Rect([DVec2; 2]),
    Nothing,
}

/// The most pixels that one metre can span anywhere in the visible part of a box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Magnification {
    /// Square to the view axis: the inverse of a pixel's size at the nearest depth.
    pub perpendicular: f64,
    /// Along the vertical, and never less than `across`.
    pub vertical: f64,
    /// In any direction. Perspective stretches lengths toward the picture's corners.
    pub any_direction: f64,
}

impl Magnification {
    pub fn max(self, other: Self) -> Self {
        Self {
            perpendicular: self.perpendicular.max(other.perpendicular),
            vertical: self.vertical.max(other.vertical),
            any_direction: self.any_direction.max(other.any_direction),
        }
    }
}

/// How a box that is in a frustum looks.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScreenExtent {
    pub magnification: Magnification,
    /// As `View::rect_of` gives it.
    pub rect: Option<ScreenRect>,
}

impl ScreenExtent {
    /// Of one box in two views, which have no rectangle in common.
    pub fn max(self, other: Self) -> Self {
        Self { magnification: self.magnification.max(other.magnification), rect: None }
    }
}

impl View {
    pub fn new(world: World, pose: &Pose, size: UVec2) -> Self {
        let half = size.as_dvec2() / f64::from(size.y) * (pose.fov.to_radians() / 2.0).tan();
        Self {
            eye: pose.eye(world),
            world_from_view: pose.world_from_view(world),
            image_rect: [-half, half],
            size,
            orthographic_far_m: None,
            depth_range_m: FULL_DEPTH_RANGE_M,
            local_region: LocalRegion::All,
        }
    }

    /// Pixels to a metre, one metre ahead.
    #[inline]
    pub fn focal_px(&self) -> f64 {
        (self.size.as_dvec2() / (self.image_rect[1] - self.image_rect[0])).max_element()
    }

    /// How much longer a length can look in the picture's corners than in its middle, at the same depth.
    pub fn max_perspective_stretch(&self) -> f64 {
        self.orthographic_far_m
            .map_or(self.image_rect[0].abs().max(self.image_rect[1].abs()).extend(1.0).length(), |_| 1.0)
    }

    /// A pixel's size at some distance.
    pub fn pixel_size_m(&self, distance_m: f64) -> f64 {
        self.orthographic_far_m.map_or(distance_m, |_| 1.0) / self.focal_px()
    }

    /// Metres along the view axis, from a value of the depth buffer. NaN where nothing was drawn.
    pub fn linear_depth_m(&self, depth: f32) -> f32 {
        let depth = if depth > 0.0 { f64::from(depth) } else { f64::NAN };
        self.orthographic_far_m.map_or(NEAR_M / depth, |far| (1.0 - depth) * far) as f32
    }

    /// A rectangle of the picture's pixels, as a view of its own.
    pub fn sub_view(&self, corner: UVec2, size: UVec2) -> Self {
        let at = |pixel: UVec2| self.on_window(pixel.as_dvec2());
        Self { image_rect: [at(corner + size * UVec2::Y), at(corner + size * UVec2::X)], size, ..*self }
    }

    /// Whether the two look from one eye through one plane, with pixels of about one size.
    pub fn shares_plane_with(&self, other: &Self) -> bool {
        let alike = self.world_from_view.abs_diff_eq(other.world_from_view, 1e-9)
            && (0.99..1.01).contains(&(self.focal_px() / other.focal_px()));
        alike && self.eye.distance(other.eye) < 1e-6 && self.orthographic_far_m == other.orthographic_far_m
    }

    /// Views from one eye through one plane become one, so that a wall selects exactly as one large screen would.
    pub fn merged(views: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut merged: Vec<Self> = Vec::new();
        for view in views {
            let Some(whole) = merged.iter_mut().find(|whole| whole.shares_plane_with(&view)) else {
                merged.push(view);
                continue;
            };
            let density = |view: &Self| view.size.as_dvec2() / (view.image_rect[1] - view.image_rect[0]);
            let density = density(whole).max(density(&view));
            whole.image_rect =
                [whole.image_rect[0].min(view.image_rect[0]), whole.image_rect[1].max(view.image_rect[1])];
            whole.local_region = match (whole.local_region, view.local_region) {
                (LocalRegion::Rect(a), LocalRegion::Rect(b)) => LocalRegion::Rect([a[0].min(b[0]), a[1].max(b[1])]),
                (LocalRegion::Nothing, other) | (other, LocalRegion::Nothing) => other,
                _ => LocalRegion::All,
            };
            whole.size = ((whole.image_rect[1] - whole.image_rect[0]) * density - 1e-6).ceil().as_uvec2();
        }
        merged
    }

    /// As one of a wall that several machines draw. A margin keeps the tiles that its own are seamed to.
    pub fn in_shared_wall(self, is_own: bool) -> Self {
        let margin = (self.image_rect[1] - self.image_rect[0]) / 16.0 + 8.0 / self.focal_px();
        let own = LocalRegion::Rect([self.image_rect[0] - margin, self.image_rect[1] + margin]);
        Self { local_region: if is_own { own } else { LocalRegion::Nothing }, ..self }
    }

    /// Whether a box that is in the frustum concerns this machine. One under the eye does: it tells if the eye is buried.
    #[inline]
    pub fn is_needed_locally(&self, bounds: &OrientedBox) -> bool {
        let is_under =
            || (bounds.axes.transpose() * (self.eye - bounds.centre)).xy().abs().cmple(bounds.half_size.xy()).all();
        match self.local_region {
            LocalRegion::All => true,
            LocalRegion::Rect(window) => {
                Self { image_rect: window, ..*self }.magnification(bounds).is_some() || is_under()
            }
            LocalRegion::Nothing => is_under(),
        }
    }

    fn on_window(&self, pixel: DVec2) -> DVec2 {
        let share = pixel / self.size.as_dvec2();
        self.image_rect[0] + (self.image_rect[1] - self.image_rect[0]) * share.with_y(1.0 - share.y)
    }

    /// The frustum's sides in the view's own space. A point is inside if its product with each, extended by 1, is positive.
    fn sides(&self) -> [DVec4; 6] {
        let [low, high] = self.image_rect;
        let sides = [(1.0, 0.0, low.x), (-1.0, 0.0, -high.x), (0.0, 1.0, low.y), (0.0, -1.0, -high.y)];
        let side = |(x, y, edge): (f64, f64, f64)| {
            self.orthographic_far_m.map_or(DVec4::new(x, y, edge, 0.0), |_| DVec4::new(x, y, 0.0, -edge))
        };
        let [a, b, c, d] = sides.map(side);
        let [near, far] = self.depth_range_m;
        [a, b, c, d, DVec4::NEG_Z.with_w(NEAR_M - near), DVec4::Z.with_w(far)]
    }

    /// The same for offsets from the eye along the world's axes.
    pub fn frustum_planes(&self) -> [Vec4; 6] {
        self.sides().map(|side| (self.world_from_view * side.truncate()).extend(side.w).as_vec4())
    }

    /// For offsets from the eye too.
    pub fn frustum(&self) -> Frustum {
        Frustum::new(self.frustum_planes())
    }

    /// The direction through a point of the picture, counted from its top left corner, per metre of depth.
    pub fn ray(&self, pixel: DVec2) -> DVec3 {
        self.world_from_view * self.orthographic_far_m.map_or(self.on_window(pixel), |_| DVec2::ZERO).extend(-1.0)
    }

    /// From offsets from the eye to Vulkan's clip space. Depth falls from 1 at the nearest to 0 at the farthest.
    pub fn clip_from_offset(&self) -> Mat4 {
        let (middle, half) =
            ((self.image_rect[0] + self.image_rect[1]) / 2.0, (self.image_rect[1] - self.image_rect[0]) / 2.0);
        let (shift, [near, far]) = (middle / half, self.depth_range_m);
        let per_inverse = 1.0 / (1.0 / near - 1.0 / far);
        let clip_from_view = DMat4::from_cols(
            DVec4::new(1.0 / half.x, 0.0, 0.0, 0.0),
            DVec4::new(0.0, -1.0 / half.y, 0.0, 0.0),
            self.orthographic_far_m
                .map_or(DVec4::new(shift.x, -shift.y, per_inverse / far, -1.0), |far| DVec4::Z / far),
            self.orthographic_far_m.map_or(DVec4::Z * per_inverse, |_| DVec4::new(-shift.x, shift.y, 1.0, 1.0)),
        );
        (clip_from_view * DMat4::from_mat3(self.world_from_view.transpose())).as_mat4()
    }

    /// The most pixels that the sum or the difference of two small steps spans, at an offset from the eye; and no less
    /// than it would square to the view axis. An offset beside the picture is taken to be at its edge.
    pub fn span_px(&self, offset: DVec3, steps: [DVec3; 2]) -> f64 {
        let [offset, a, b] = [offset, steps[0], steps[1]].map(|way| self.world_from_view.transpose() * way);
        let at = (offset.xy() / (-offset.z).max(1e-9)).clamp(self.image_rect[0], self.image_rect[1]);
        let length = |step: DVec3| (step.xy() + at * step.z).length().max(step.length());
        length(a + b).max(length(a - b)) * self.focal_px() * at.extend(1.0).length() / offset.length()
    }

    /// The picture's own, with a margin for the rounding of others.
    pub fn screen_rect(&self) -> ScreenRect {
        let margin = RECT_MARGIN_PX / self.focal_px();
        ScreenRect::new(self.image_rect[0] - margin, self.image_rect[1] + margin)
    }

    /// The rectangle round a box. `None` if the box comes so near to the eye's own plane that this would say little.
    pub fn project_box(&self, bounds: &OrientedBox) -> Option<ScreenRect> {
        self.project(bounds).map(|projected| projected.rect)
    }

    #[inline(always)]
    fn project(&self, bounds: &OrientedBox) -> Option<ProjectedBox> {
        ProjectedBox::new(bounds, self.eye, &self.world_from_view, self.orthographic_far_m.is_some())
    }

    /// `None` if none of the box is in the frustum.
    pub fn magnification(&self, bounds: &OrientedBox) -> Option<Magnification> {
        self.screen_extent(bounds).map(|appearance| appearance.magnification)
    }

    /// `None` if none of the box is in the frustum.
    #[inline(always)]
    pub fn screen_extent(&self, bounds: &OrientedBox) -> Option<ScreenExtent> {
        let projected = self.project(bounds);
        let is_inside = |ProjectedBox { rect, depths_m }: &&ProjectedBox| {
            rect.containment_in(ScreenRect::new(self.image_rect[0], self.image_rect[1])) == Containment::Inside
                && self.depth_range_m[0] < depths_m[0].into()
                && self.depth_range_m[1] > depths_m[1].into()
                && self.orthographic_far_m.is_none()
                && bounds.clearance_m == 0.0
        };
        let magnification = match projected.as_ref().filter(is_inside) {
            Some(ProjectedBox { rect, depths_m }) => {
                let up = self.world_from_view.transpose() * bounds.axes.z_axis;
                let [vertical, any] = stretches([rect.low.as_dvec2(), rect.high.as_dvec2()], up, bounds.tilt);
                let across = self.focal_px() * (1.0 + DEPTH_MARGIN) / f64::from(depths_m[0]);
                Magnification { perpendicular: across, vertical: across * vertical, any_direction: across * any }
            }
            None => self.clipped_magnification(bounds)?,
        };
        Some(ScreenExtent { magnification, rect: projected.map(|projected| projected.rect) })
    }

    /// For any box, and slower than for one that is wholly in the picture.
    fn clipped_magnification(&self, bounds: &OrientedBox) -> Option<Magnification> {
        let view_from_world = self.world_from_view.transpose();
        let (centre, axes) = (view_from_world * (bounds.centre - self.eye), view_from_world * bounds.axes);
        let halves =
            [axes.x_axis * bounds.half_size.x, axes.y_axis * bounds.half_size.y, axes.z_axis * bounds.half_size.z];
        let farthest_along =
            |normal: DVec3| normal.dot(centre) + halves.iter().map(|half| normal.dot(*half).abs()).sum::<f64>();
        if self.sides().into_iter().any(|side| farthest_along(side.truncate()) + side.w < 0.0) {
            return None;
        }
        let focal_px = self.focal_px();
        if self.orthographic_far_m.is_some() {
            return Some(Magnification { perpendicular: focal_px, vertical: focal_px, any_direction: focal_px });
        }

        // This is the rectangle of the window that the box's visible part lies in.
        let nearest = -farthest_along(DVec3::Z);
        let [low, high] = if nearest > 0.0 {
            let projected = box_corners(centre, halves).map(|corner| corner.xy() / -corner.z);
            let [low, high] = projected.iter().fold([projected[0]; 2], |[low, high], &at| [low.min(at), high.max(at)]);
            [low, high].map(|at| at.max(self.image_rect[0]).min(self.image_rect[1]))
        } else {
            self.image_rect
        };
        let [vertical, any] = stretches([low, high], axes.z_axis, bounds.tilt);
        // A box beside the eye reaches behind it, but its visible part is no nearer than the frustum's sides allow.
        let across =
            focal_px / nearest.max(bounds.distance(self.eye).max(bounds.clearance_m) / any).max(self.depth_range_m[0]);
        Some(Magnification { perpendicular: across, vertical: across * vertical, any_direction: across * any })
    }
}

/// The most that perspective stretches a length within a rectangle of the window: one along the vertical, which is within
/// `tilt` of `up` in the view's own space, and one in any direction.
#[inline]
fn stretches([low, high]: [DVec2; 2], up: DVec3, tilt: f64) -> [f64; 2] {
    // Both grow along each axis of the window by itself, so each is largest at the worse end of each.
    let any = low.abs().max(high.abs()).extend(1.0).length();
    let upward = (up.xy() + low * up.z).abs().max((up.xy() + high * up.z).abs()).length();
    [(upward.max(1.0) + tilt * any).min(any), any]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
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
            depth in 1.0..500.0, half in [1.0..300.0, 1.0..300.0, 1.0..80.0], within in [-1.0..1.0, -1.0..1.0, -1.0..1.0],
        ) {
            let pose = Pose { heading, pitch, fov, ..Pose::default() };
            let view = View::new(World::Flat { unit_m: 1.0 }, &pose, UVec2::new(640, 360));
            let (pixel, half) = (DVec2::from(pixel), DVec3::from(half));
            let point = view.ray(pixel) * depth;
            prop_assert!(pixel_of(&view, point).unwrap().distance(pixel) < 1e-2);

            let bounds = OrientedBox { centre: point + half * DVec3::from(within), axes: DMat3::IDENTITY, half_size: half, tilt: 0.0, clearance_m: 0.0 };
            let stated = view.magnification(&bounds).unwrap();
            let moved = |by: DVec3| pixel_of(&view, point + by * 1e-4).unwrap().distance(pixel_of(&view, point).unwrap());
            prop_assert!(view.focal_px() / depth <= stated.perpendicular * 1.001);
            prop_assert!(moved(DVec3::Z) / 1e-4 <= stated.vertical * 1.001);
            prop_assert!(moved(DVec3::X).max(moved(DVec3::Y)) / 1e-4 <= stated.any_direction * 1.001);
        }
    }
}
