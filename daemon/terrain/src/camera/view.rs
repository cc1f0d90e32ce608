//! A view: an eye, a frustum and a size in pixels, with its rays, planes and projection matrix.

use glam::{DMat3, DMat4, DVec2, DVec3, DVec4, Mat4, UVec2, Vec3Swizzles, Vec4};

use super::pose::Pose;
use super::projected_bounds::{ProjectedBox, Projection, ScreenRect};
use crate::geo::world::World;
use crate::geometry::frustum::Frustum;
use crate::geometry::oriented_box::OrientedBox;
use crate::geometry::rect::Rect;

/// The distance to the near plane. Depth is reversed and has no far plane, so its precision does not depend on this.
pub const NEAR_M: f64 = 0.02;
/// The depth range of a view that shows everything beyond the near plane.
pub const FULL_DEPTH_RANGE_M: [f64; 2] = [NEAR_M, f64::INFINITY];
/// This is more than single precision can misplace a projected box by.
const RECT_MARGIN_PX: f64 = 0.02;

/// What one eye sees through one rectangle of pixels. The frustum may be off-axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// The eye, in Cartesian metres.
    pub eye: DVec3,
    /// The right, up and backward directions, as columns.
    pub world_from_view: DMat3,
    /// The lower left and upper right corners of the picture on the *image plane*, which is one metre ahead.
    pub image_rect: Rect,
    /// The picture's size in pixels.
    pub size: UVec2,
    /// The greatest depth, if the projection is orthographic. `image_rect` then spans the same metres at every depth.
    pub orthographic_far_m: Option<f64>,
    /// The least and the greatest depth that a perspective projection shows.
    pub depth_range_m: [f64; 2],
    pub local_region: LocalRegion,
}

/// The part of a view that this machine draws. Tiles are chosen for the whole view, so that all machines choose alike.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LocalRegion {
    #[default]
    All,
    /// A rectangle of the image plane.
    Rect(Rect),
    Nothing,
}

/// The most pixels that one metre can span anywhere in the visible part of a box.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Magnification {
    /// For a length perpendicular to the view axis, this is the inverse of a pixel's size at the nearest depth.
    pub perpendicular: f64,
    /// For a length along the vertical, this is never less than `perpendicular`.
    pub vertical: f64,
    /// For a length in any direction, this includes how perspective stretches lengths toward the picture's corners.
    pub any_direction: f64,
}

impl Magnification {
    /// Returns the magnification that is the same in all directions.
    #[inline]
    pub(crate) fn uniform(px_per_m: f64) -> Self {
        Self { perpendicular: px_per_m, vertical: px_per_m, any_direction: px_per_m }
    }

    /// Returns the larger of the two in each direction.
    pub fn max(self, other: Self) -> Self {
        Self {
            perpendicular: self.perpendicular.max(other.perpendicular),
            vertical: self.vertical.max(other.vertical),
            any_direction: self.any_direction.max(other.any_direction),
        }
    }
}

/// How large a box looks in a view, and where.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScreenExtent {
    pub magnification: Magnification,
    /// The rectangle that `View::project_box` gives.
    pub rect: Option<ScreenRect>,
}

impl ScreenExtent {
    /// Combines the extents of one box in two views. The result has no rectangle, since the views share no plane.
    pub fn max(self, other: Self) -> Self {
        Self { magnification: self.magnification.max(other.magnification), rect: None }
    }
}

impl View {
    /// Returns a camera's ordinary view: a perspective whose axis passes through the middle of the picture.
    pub fn new(world: World, pose: &Pose, size: UVec2) -> Self {
        let half_extent = size.as_dvec2() / f64::from(size.y) * (pose.fov.to_radians() / 2.0).tan();
        Self::perspective(pose.eye(world), pose.world_from_view(world), [-half_extent, half_extent], size)
    }

    /// Returns a perspective that shows all depths, and all of which this machine draws.
    pub(crate) fn perspective(eye: DVec3, world_from_view: DMat3, image_rect: Rect, size: UVec2) -> Self {
        Self {
            eye,
            world_from_view,
            image_rect,
            size,
            orthographic_far_m: None,
            depth_range_m: FULL_DEPTH_RANGE_M,
            local_region: LocalRegion::All,
        }
    }

    #[inline]
    pub(crate) fn is_orthographic(&self) -> bool {
        self.orthographic_far_m.is_some()
    }

    /// Returns the pixels to a metre along each axis of the image plane.
    #[inline]
    pub(super) fn pixel_density(&self) -> DVec2 {
        let [low, high] = self.image_rect;
        self.size.as_dvec2() / (high - low)
    }

    /// Returns the focal length in pixels: the pixels that one metre spans, one metre ahead.
    #[inline]
    pub fn focal_px(&self) -> f64 {
        self.pixel_density().max_element()
    }

    /// Returns how many times longer a length can look in the picture's corners than on its axis, at the same depth.
    pub fn max_perspective_stretch(&self) -> f64 {
        if self.is_orthographic() { 1.0 } else { max_stretch_within(self.image_rect) }
    }

    /// Returns the width of a pixel at some distance.
    pub fn pixel_size_m(&self, distance_m: f64) -> f64 {
        let scale = if self.is_orthographic() { 1.0 } else { distance_m };
        scale / self.focal_px()
    }

    /// Converts a value of the depth buffer to metres along the view axis. Returns NaN where nothing was drawn.
    pub fn linear_depth_m(&self, depth: f32) -> f32 {
        let depth = if depth > 0.0 { f64::from(depth) } else { f64::NAN };
        match self.orthographic_far_m {
            Some(far_m) => ((1.0 - depth) * far_m) as f32,
            None => (NEAR_M / depth) as f32,
        }
    }

    /// Returns a rectangle of the picture's pixels as a view of its own.
    pub fn sub_view(&self, top_left: UVec2, size: UVec2) -> Self {
        let lower_left = self.image_point((top_left + size * UVec2::Y).as_dvec2());
        let upper_right = self.image_point((top_left + size * UVec2::X).as_dvec2());
        Self { image_rect: [lower_left, upper_right], size, ..*self }
    }

    /// Converts pixels from the picture's top left corner to a point of the image plane.
    fn image_point(&self, pixel: DVec2) -> DVec2 {
        let [low, high] = self.image_rect;
        let fraction = pixel / self.size.as_dvec2();
        low + (high - low) * fraction.with_y(1.0 - fraction.y)
    }

    /// Returns the frustum's left, right, bottom, top, near and far planes in view space. A point is inside if its dot
    /// product with each, with 1 as its fourth coordinate, is positive.
    pub(super) fn view_space_planes(&self) -> [DVec4; 6] {
        let side = |x: f64, y: f64, edge: f64| {
            if self.is_orthographic() { DVec4::new(x, y, 0.0, -edge) } else { DVec4::new(x, y, edge, 0.0) }
        };
        let [low, high] = self.image_rect;
        let [near_m, far_m] = self.depth_range_m;
        [
            side(1.0, 0.0, low.x),
            side(-1.0, 0.0, -high.x),
            side(0.0, 1.0, low.y),
            side(0.0, -1.0, -high.y),
            DVec4::NEG_Z.with_w(NEAR_M - near_m),
            DVec4::Z.with_w(far_m),
        ]
    }

    /// Returns the frustum's left, right, bottom, top, near and far planes, for offsets from the eye along the world's
    /// axes. Their normals point inward.
    pub fn frustum_planes(&self) -> [Vec4; 6] {
        self.view_space_planes().map(|plane| (self.world_from_view * plane.truncate()).extend(plane.w).as_vec4())
    }

    /// Returns the frustum, for offsets from the eye along the world's axes.
    pub fn frustum(&self) -> Frustum {
        Frustum::new(self.frustum_planes())
    }

    /// Returns the direction through a pixel, counted from the top left corner. It is scaled to one metre of depth.
    pub fn ray(&self, pixel: DVec2) -> DVec3 {
        let sideways = if self.is_orthographic() { DVec2::ZERO } else { self.image_point(pixel) };
        self.world_from_view * sideways.extend(-1.0)
    }

    /// Returns the matrix from offsets from the eye to Vulkan's clip space. Depth is reversed: it falls from 1 at the
    /// nearest to 0 at the farthest.
    pub fn clip_from_offset(&self) -> Mat4 {
        let [low, high] = self.image_rect;
        let half_extent = (high - low) / 2.0;
        let shift = (low + high) / 2.0 / half_extent;
        let x_axis = DVec4::new(1.0 / half_extent.x, 0.0, 0.0, 0.0);
        let y_axis = DVec4::new(0.0, -1.0 / half_extent.y, 0.0, 0.0);
        let clip_from_view = match self.orthographic_far_m {
            Some(far_m) => DMat4::from_cols(x_axis, y_axis, DVec4::Z / far_m, DVec4::new(-shift.x, shift.y, 1.0, 1.0)),
            None => {
                let [near_m, far_m] = self.depth_range_m;
                let depth_scale = 1.0 / (1.0 / near_m - 1.0 / far_m);
                let z_axis = DVec4::new(shift.x, -shift.y, depth_scale / far_m, -1.0);
                DMat4::from_cols(x_axis, y_axis, z_axis, DVec4::Z * depth_scale)
            }
        };
        (clip_from_view * DMat4::from_mat3(self.world_from_view.transpose())).as_mat4()
    }

    /// Returns the most pixels that the sum or the difference of two small steps spans, at an offset from the eye.
    /// That is never less than it would span perpendicular to the view axis. An offset beside the picture is taken to
    /// be at the picture's edge.
    pub fn span_px(&self, offset: DVec3, steps: [DVec3; 2]) -> f64 {
        let view_from_world = self.world_from_view.transpose();
        let offset = view_from_world * offset;
        let [a, b] = steps.map(|step| view_from_world * step);
        let [low, high] = self.image_rect;
        let image_point = (offset.xy() / (-offset.z).max(1e-9)).clamp(low, high);
        let length = |step: DVec3| (step.xy() + image_point * step.z).length().max(step.length());
        length(a + b).max(length(a - b)) * self.focal_px() * image_point.extend(1.0).length() / offset.length()
    }

    /// Returns the picture's own rectangle, with a margin for the rounding of the rectangles that it is compared to.
    pub fn screen_rect(&self) -> ScreenRect {
        let [low, high] = self.image_rect;
        let margin = RECT_MARGIN_PX / self.focal_px();
        ScreenRect::new(low - margin, high + margin)
    }

    /// Returns the rectangle round a box on the image plane, or `None` if the box comes so near to the eye's own plane
    /// that this would say little.
    pub fn project_box(&self, obb: &OrientedBox) -> Option<ScreenRect> {
        self.project(obb).map(|projected| projected.rect)
    }

    #[inline(always)]
    pub(super) fn project(&self, obb: &OrientedBox) -> Option<ProjectedBox> {
        let projection = if self.is_orthographic() { Projection::Orthographic } else { Projection::Perspective };
        ProjectedBox::new(obb, self.eye, &self.world_from_view, projection)
    }
}

/// Returns the most that perspective stretches a length, in any direction, within a rectangle of the image plane.
#[inline]
pub(super) fn max_stretch_within([low, high]: Rect) -> f64 {
    low.abs().max(high.abs()).extend(1.0).length()
}
