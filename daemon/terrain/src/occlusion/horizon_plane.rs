//! The upright image plane of an occlusion horizon. Each of its columns sees one vertical section of the world.

use glam::{DMat3, DVec2, DVec3, Mat3, Vec3, Vec4};

use crate::camera::view::View;
use crate::geo::world::World;
use crate::geometry::oriented_box::{FACE_SIGNS_X, FACE_SIGNS_Y, OrientedBox};

/// The tangent of the widest angle, to either side, that has columns. A wider plane spreads its columns more thinly.
const MAX_TANGENT: f64 = 2.5;
/// A point is projected only within this many times its depth of the eye, which limits how the plane distorts a pixel.
const MAX_DISTANCE_PER_DEPTH: f32 = 3.0;

/// Projects a point to its column (x), its height in columns (y) and its *ground depth* (z). The ground depth is in
/// metres, depends only on the spot of ground under the point, and grows along every ray.
#[derive(Clone, Debug)]
pub struct HorizonPlane {
    /// The eye, in Cartesian metres.
    pub eye: DVec3,
    /// The number of columns.
    pub column_count: usize,
    /// The view sees nothing beside the columns.
    pub covers_view: bool,
    /// The rotation to the plane's axes: right, up and ahead.
    plane_from_world: DMat3,
    plane_from_world_f32: Mat3,
    /// The column that lies straight ahead.
    centre_column: f32,
    columns_per_tangent: f32,
    /// The column of the view's right edge.
    right_column: f32,
    /// The inverse of the eye's distance from the Earth's centre, or 0 in a flat world.
    curvature: f32,
    near_m: f32,
    focal_px: f64,
}

/// The bounds of something on a `HorizonPlane`.
#[derive(Clone, Copy, Debug)]
pub struct HorizonSpan {
    /// The least column, height and ground depth.
    pub low: Vec3,
    /// The greatest column, height and ground depth.
    pub high: Vec3,
}

impl HorizonSpan {
    const EVERYTHING: Self = Self { low: Vec3::NEG_INFINITY, high: Vec3::INFINITY };
    const EMPTY: Self = Self { low: Vec3::INFINITY, high: Vec3::NEG_INFINITY };

    #[inline(always)]
    pub(super) fn of_point(point: Vec3) -> Self {
        Self { low: point, high: point }
    }

    fn including(self, point: Vec3) -> Self {
        Self { low: self.low.min(point), high: self.high.max(point) }
    }
}

impl HorizonPlane {
    /// Returns a plane with a column to a pixel, or about `max_columns` if that is fewer.
    /// Returns `None` for an orthographic view, and on a globe that is far from a sphere.
    pub fn new(world: World, view: &View, max_columns: usize) -> Option<Self> {
        if view.is_orthographic() {
            return None;
        }
        let (up, curvature) = match world {
            World::Flat { .. } => (DVec3::Z, 0.0),
            World::Globe(ellipsoid) if ellipsoid.is_nearly_spherical() => {
                (view.eye.try_normalize()?, view.eye.length_recip())
            }
            World::Globe(_) => return None,
        };
        let size = view.size.as_dvec2();
        let ahead = view.ray(size / 2.0).reject_from_normalized(up);
        let ahead = if ahead.length() > 1e-6 { ahead.normalize() } else { up.any_orthonormal_vector() };
        let plane_from_world = DMat3::from_cols(ahead.cross(up), up, ahead).transpose();

        let corner_rays =
            [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(|corner| plane_from_world * view.ray(corner * size));
        let bounded = corner_rays.iter().all(|ray| ray.x.abs() < MAX_TANGENT * ray.z);
        let tangents = corner_rays.map(|ray| ray.x / ray.z);
        let left = if bounded { tangents.into_iter().fold(MAX_TANGENT, f64::min) } else { -MAX_TANGENT };
        let right = if bounded { tangents.into_iter().fold(-MAX_TANGENT, f64::max) } else { MAX_TANGENT };
        let columns_per_tangent = view.focal_px().min(max_columns as f64 / (right - left));
        let width_columns = (right - left) * columns_per_tangent;
        let [near_m, _] = view.depth_range_m;
        Some(Self {
            eye: view.eye,
            column_count: width_columns as usize + 2,
            covers_view: bounded,
            plane_from_world,
            plane_from_world_f32: plane_from_world.as_mat3(),
            centre_column: (0.5 - left * columns_per_tangent) as f32,
            columns_per_tangent: columns_per_tangent as f32,
            right_column: (0.5 + width_columns) as f32,
            curvature: curvature as f32,
            near_m: near_m as f32,
            focal_px: view.focal_px(),
        })
    }

    /// Projects an offset from the eye along the world's axes. The result is NaN if that is far to the side, or behind.
    #[inline(always)]
    pub fn project(&self, offset: Vec3) -> Vec3 {
        let local = self.plane_from_world_f32 * offset;
        let is_ahead = (local.z > self.near_m) & (local.length_squared() < (MAX_DISTANCE_PER_DEPTH * local.z).powi(2));
        self.project_local(local.with_z(if is_ahead { local.z } else { f32::NAN }))
    }

    /// Projects an offset from the eye along the plane's axes.
    #[inline(always)]
    fn project_local(&self, local: Vec3) -> Vec3 {
        let columns_per_m = self.columns_per_tangent / local.z;
        // On the globe the verticals spread upward, by this factor against the eye's own height.
        let spread = 1.0 + local.y * self.curvature;
        let ground_depth_m = local.z / if spread > 0.0 { spread } else { 0.0 };
        Vec3::new(local.x * columns_per_m + self.centre_column, local.y * columns_per_m, ground_depth_m)
    }

    /// Returns the span of a box and of all within `margin_px` of it.
    /// Returns `None` if that is behind the eye, where the view sees nothing.
    pub fn span(&self, obb: &OrientedBox, margin_px: f64) -> Option<HorizonSpan> {
        let centre = self.plane_from_world * (obb.centre - self.eye);
        let axes = self.plane_from_world * obb.axes;
        let mut half_size = obb.half_size;
        if margin_px > 0.0 {
            half_size += (centre.length() + half_size.length()) * margin_px / self.focal_px;
        }
        let aligned_half_size = axes.abs() * half_size;
        if centre.z > 2.0 * aligned_half_size.z {
            let half_axes = [0, 1, 2].map(|axis| (axes.col(axis) * half_size[axis]).as_vec3());
            Some(self.span_far_ahead(centre.as_vec3(), half_axes))
        } else if centre.z > aligned_half_size.z {
            Some(self.span_of_corners(|signs| (centre + axes * (half_size * signs)).as_vec3()))
        } else if !self.covers_view {
            Some(HorizonSpan::EVERYTHING)
        } else if centre.z > -aligned_half_size.z {
            // The box reaches behind the eye, so an axis-aligned box round it is cut off just ahead of the eye.
            let just_ahead = Vec3::NEG_INFINITY.with_z(1e-6);
            Some(self.span_of_corners(|signs| (centre + aligned_half_size * signs).as_vec3().max(just_ahead)))
        } else {
            None
        }
    }

    /// `corner` turns each of `OrientedBox::CORNER_SIGNS` into an offset along the plane's axes.
    #[inline]
    fn span_of_corners(&self, corner: impl Fn(DVec3) -> Vec3) -> HorizonSpan {
        let points = OrientedBox::CORNER_SIGNS.into_iter().map(|signs| self.project_local(corner(signs)));
        points.fold(HorizonSpan::EMPTY, HorizonSpan::including)
    }

    /// Handles a box that is well ahead, where single precision is enough. It projects four corners at a time.
    #[inline]
    fn span_far_ahead(&self, centre: Vec3, [x, y, z]: [Vec3; 3]) -> HorizonSpan {
        let project_face = |middle: Vec3| {
            let [right, up, ahead] = [0, 1, 2].map(|i| middle[i] + FACE_SIGNS_X * x[i] + FACE_SIGNS_Y * y[i]);
            let columns_per_m = self.columns_per_tangent / ahead;
            let ground_depth_m = ahead / (1.0 + up * self.curvature).max(Vec4::ZERO);
            [right * columns_per_m + self.centre_column, up * columns_per_m, ground_depth_m]
        };
        let bottom = project_face(centre - z);
        let top = project_face(centre + z);
        HorizonSpan {
            low: [0, 1, 2].map(|i| bottom[i].min(top[i]).min_element()).into(),
            high: [0, 1, 2].map(|i| bottom[i].max(top[i]).max_element()).into(),
        }
    }

    /// Returns the span of all the columns that the view sees, infinitely far off.
    pub fn full_width(&self) -> HorizonSpan {
        HorizonSpan { low: Vec3::new(0.4, 0.0, f32::MAX), high: Vec3::new(self.right_column + 0.1, 0.0, f32::MAX) }
    }

    /// Returns the direction from the eye through a column and a height. It is scaled to one metre ahead.
    pub fn ray(&self, column: f32, height: f32) -> Vec3 {
        let right = (column - self.centre_column) / self.columns_per_tangent;
        self.plane_from_world_f32.transpose() * Vec3::new(right, height / self.columns_per_tangent, 1.0)
    }
}
