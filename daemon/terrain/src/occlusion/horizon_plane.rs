//! An upright picture plane before an eye. Each of its columns is a vertical slice of the world.

use glam::{DMat3, DVec2, DVec3, Mat3, Vec3, Vec4};

use crate::camera::view::View;
use crate::geo::world::World;
use crate::geometry::oriented_box::OrientedBox;

/// The tangent of the widest angle, to either side, that has columns.
const WIDEST: f64 = 2.5;
/// A point is placed only within this many times its depth of the eye, which limits how the plane distorts a pixel.
const MOST_SLANT: f32 = 3.0;

/// A point's place on the plane is its column, its height in columns, and its *reach*: a distance that depends only on
/// the spot of ground under it, and grows along every ray.
#[derive(Clone, Debug)]
pub struct HorizonPlane {
    pub eye: DVec3,
    pub columns: usize,
    /// The view sees nothing beside the columns.
    pub bounded: bool,
    /// To right, up and ahead.
    plane_from_world: DMat3,
    single: Mat3,
    /// The column straight ahead, and the columns to a unit of tangent.
    middle: f32,
    scale: f32,
    /// The view's last column.
    right: f32,
    /// The inverse of the eye's distance from the Earth's centre; 0 in a flat world.
    curvature: f32,
    nearest_m: f32,
    focal_px: f64,
}

/// The least and the greatest column, height and reach of something.
#[derive(Clone, Copy, Debug)]
pub struct HorizonSpan {
    pub low: Vec3,
    pub high: Vec3,
}

impl HorizonSpan {
    pub const ALL: Self = Self { low: Vec3::NEG_INFINITY, high: Vec3::INFINITY };
    pub const NONE: Self = Self { low: Vec3::INFINITY, high: Vec3::NEG_INFINITY };

    pub fn with(self, point: Vec3) -> Self {
        Self { low: self.low.min(point), high: self.high.max(point) }
    }
}

impl HorizonPlane {
    /// With a column to a pixel, and at most `most_columns`. `None` for a parallel projection.
    pub fn new(world: World, view: &View, most_columns: usize) -> Option<Self> {
        let (up, curvature) = match world {
            World::Flat { .. } => (DVec3::Z, 0.0),
            World::Globe => (view.eye.try_normalize()?, view.eye.length_recip()),
        };
        let size = view.size.as_dvec2();
        let ahead = view.ray(size / 2.0).reject_from_normalized(up);
        let ahead = if ahead.length() > 1e-6 { ahead.normalize() } else { up.any_orthonormal_vector() };
        let plane_from_world = DMat3::from_cols(ahead.cross(up), up, ahead).transpose();
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(|at| plane_from_world * view.ray(at * size));
        let bounded = corners.iter().all(|ray| ray.x.abs() < WIDEST * ray.z);
        let tangents = corners.iter().map(|ray| ray.x / ray.z);
        let [left, right] = match bounded {
            true => tangents.fold([WIDEST, -WIDEST], |[left, right], at| [left.min(at), right.max(at)]),
            false => [-WIDEST, WIDEST],
        };
        let scale = (view.focal_px()).min(most_columns as f64 / (right - left));
        view.orthographic_far_m.is_none().then(|| Self {
            eye: view.eye,
            columns: ((right - left) * scale) as usize + 2,
            bounded,
            plane_from_world,
            single: plane_from_world.as_mat3(),
            middle: (0.5 - left * scale) as f32,
            scale: scale as f32,
            right: (0.5 + (right - left) * scale) as f32,
            curvature: curvature as f32,
            nearest_m: view.depth_range_m[0] as f32,
            focal_px: view.focal_px(),
        })
    }

    #[inline(always)]
    fn place(&self, local: Vec3) -> Vec3 {
        let (level, scale) = (1.0 + local.y * self.curvature, self.scale / local.z);
        Vec3::new(local.x * scale + self.middle, local.y * scale, local.z / if level > 0.0 { level } else { 0.0 })
    }

    /// Of an offset from the eye. NaN if it is far to the side, or behind.
    #[inline(always)]
    pub fn project(&self, offset: Vec3) -> Vec3 {
        let local = self.single * offset;
        let usable = (local.z > self.nearest_m) & (local.length_squared() < (MOST_SLANT * local.z).powi(2));
        self.place(local.with_z(if usable { local.z } else { f32::NAN }))
    }

    /// Of a box and all within `margin_px` of it. `None` if that is behind the eye, where the view sees nothing.
    pub fn span(&self, bounds: &OrientedBox, margin_px: f64) -> Option<HorizonSpan> {
        let (centre, axes) = (self.plane_from_world * (bounds.centre - self.eye), self.plane_from_world * bounds.axes);
        let mut half = bounds.half_size;
        if margin_px > 0.0 {
            half += (centre.length() + half.length()) * margin_px / self.focal_px;
        }
        let extent = axes.abs() * half;
        let signs = OrientedBox::CORNER_SIGNS.into_iter();
        if centre.z > 2.0 * extent.z {
            return Some(
                self.span_ahead(centre.as_vec3(), [0, 1, 2].map(|axis| (axes.col(axis) * half[axis]).as_vec3())),
            );
        }
        if centre.z > extent.z {
            return Some(
                signs
                    .map(|sign| self.place((centre + axes * (half * sign)).as_vec3()))
                    .fold(HorizonSpan::NONE, HorizonSpan::with),
            );
        }
        if !self.bounded {
            return Some(HorizonSpan::ALL);
        }
        let ahead = |sign: DVec3| (centre + extent * sign).as_vec3().max(Vec3::NEG_INFINITY.with_z(1e-6));
        (centre.z > -extent.z)
            .then(|| signs.map(|sign| self.place(ahead(sign))).fold(HorizonSpan::NONE, HorizonSpan::with))
    }

    /// Of a box that is well ahead, where single precision is enough. It places four corners at a time.
    #[inline]
    fn span_ahead(&self, centre: Vec3, [x, y, z]: [Vec3; 3]) -> HorizonSpan {
        const FIRST_SIGNS: Vec4 = Vec4::new(-1.0, 1.0, -1.0, 1.0);
        const SECOND_SIGNS: Vec4 = Vec4::new(-1.0, -1.0, 1.0, 1.0);
        let place_face = |middle: Vec3| {
            let [right, up, ahead] = [0, 1, 2].map(|i| middle[i] + FIRST_SIGNS * x[i] + SECOND_SIGNS * y[i]);
            let scale = self.scale / ahead;
            [right * scale + self.middle, up * scale, ahead / (1.0 + up * self.curvature).max(Vec4::ZERO)]
        };
        let (bottom, top) = (place_face(centre - z), place_face(centre + z));
        HorizonSpan {
            low: [0, 1, 2].map(|i| bottom[i].min(top[i]).min_element()).into(),
            high: [0, 1, 2].map(|i| bottom[i].max(top[i]).max_element()).into(),
        }
    }

    /// All the columns that the view sees, infinitely far off.
    pub fn full_width(&self) -> HorizonSpan {
        HorizonSpan { low: Vec3::new(0.4, 0.0, f32::MAX), high: Vec3::new(self.right + 0.1, 0.0, f32::MAX) }
    }

    /// The offset from the eye, per metre ahead, of a column and a height.
    pub fn ray(&self, column: f32, height: f32) -> Vec3 {
        self.single.transpose() * Vec3::new((column - self.middle) / self.scale, height / self.scale, 1.0)
    }
}
