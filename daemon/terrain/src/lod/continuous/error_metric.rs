//! A vertex's error in pixels. Errors and spheres are both nested, so it is never more than a parent's.

use glam::{DVec3, DVec4, IVec2};

use super::RefineRequest;
use super::vertex_file::VertexFile;
use crate::camera::view::{Magnification, NEAR_M, View};
use crate::geo::georeference::Georeference;
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geo::world::SurfacePoint;
use crate::geometry::rect::grid_points;
use crate::lod::bisection;
use crate::lod::bisection::{StoredVertex, grid_position, is_sample};
use crate::lod::tile_bounds::TileBounds;
use crate::tile::HeightTree;

/// A triangle's sag below a curved world counts this many times. It is not morphed, so it must pop less.
const SAG_WEIGHT: f64 = 6.0;
/// Of the way to a vertex. A larger lead is a jump, which no mesh can be ready for.
const MOST_LEAD: f64 = 0.2;

/// How far the views may move before the mesh is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MotionMargin {
    pub metres: f64,
    pub radians: f64,
}

impl MotionMargin {
    /// So many times the step from some views to the next.
    pub fn from_motion(before: &[View], now: &[View], steps: f64) -> Self {
        before.iter().zip(now).fold(Self::default(), |lead, (before, now)| {
            let turn = |axis: usize| before.world_from_view.col(axis).distance(now.world_from_view.col(axis));
            let metres = lead.metres.max(steps * before.eye.distance(now.eye));
            Self { metres, radians: lead.radians.max(steps * turn(1).max(turn(2))) }
        })
    }

    /// How far something that far off may move against the views.
    #[inline(always)]
    pub fn at_distance(self, distance_m: f64) -> f64 {
        (self.metres + self.radians * distance_m).min(MOST_LEAD * distance_m)
    }
}

/// A vertex in the world.
#[derive(Clone, Copy, Debug)]
pub struct MeshVertex {
    pub position: IVec2,
    pub stored: StoredVertex,
    pub site: SurfacePoint,
    /// Of a sphere round it that holds its triangles, the source under them, and its descendants' spheres.
    pub radius_m: f32,
    /// Before exaggeration, and what no exaggeration changes.
    pub error_m: [f32; 2],
    pub error_px: f32,
    /// It is a corner of a tile, or an ancestor of one.
    pub is_forced: bool,
    /// For its hierarchy's own use.
    pub node: u32,
}

struct Lens {
    view: View,
    /// Of unit length.
    sides: [DVec4; 4],
    /// The least depth of something in the picture, per metre of its distance.
    depth_per_m: f64,
    /// Pixels for each of a point's two errors, a metre ahead.
    scales: [f64; 2],
    curve: Option<GlobeHorizon>,
}

pub struct ErrorMetric<'a> {
    pub tree: &'a HeightTree,
    pub placement: &'a Georeference,
    pub exaggeration: f64,
    pub motion_margin: MotionMargin,
    lenses: Vec<Lens>,
    /// By a vertex's size: its sphere's radius on level ground, in cells and in metres, and its triangles' sag.
    sizes: Vec<[f64; 3]>,
}

impl<'a> ErrorMetric<'a> {
    pub fn new(tree: &'a HeightTree, placement: &'a Georeference, aim: &RefineRequest) -> Self {
        let (range_m, exaggeration) = (tree.root().map_or([0.0; 2], |root| root.range_m), aim.exaggeration);
        let whole = TileBounds::new(placement, tree.shape.root(), range_m, exaggeration);
        let top_m = f64::from(range_m[1].max(0.0)) * exaggeration;
        let stretch = |at| {
            let [u, v] = placement.cell_vectors(at);
            let [uu, vv] = [u, v].map(DVec3::length_squared);
            let lifted = 1.0 + top_m * placement.world.up_gradient(placement.surface_point(at)).max_element();
            ((uu + vv) / 2.0 + ((uu - vv) / 2.0).hypot(u.dot(v))).sqrt() * lifted
        };
        // The longest that a step of one cell is, in any direction and anywhere.
        let step_m =
            grid_points([glam::DVec2::ZERO, tree.shape.cells()], 5).into_iter().map(stretch).fold(0.0, f64::max);
        let size = |size: usize| {
            // A child is a hypotenuse over √8 away, and each generation is smaller by √2. The rest keeps them nested.
            let (edge, radius) = (bisection::hypotenuse_cells(size), 1.25 * bisection::hypotenuse_cells(size));
            [radius, radius * step_m, SAG_WEIGHT * whole.smooth_sag_m(edge)]
        };
        let lens = |view: &View| {
            let widest = view.max_perspective_stretch();
            let all = Magnification { perpendicular: 1.0, vertical: widest, any_direction: widest };
            let own = view.magnification(&whole.obb);
            let vertical = own.map_or(widest, |own| own.vertical / own.perpendicular);
            let stretch = tree.bisection_stretch(Magnification { vertical, ..all }, exaggeration);
            let [a, b, c, d, ..] =
                view.frustum_planes().map(|side| side.as_dvec4() / f64::from(side.truncate().length()));
            Lens {
                view: *view,
                sides: [a, b, c, d],
                depth_per_m: widest.recip(),
                scales: [stretch, widest].map(|stretch| stretch * view.focal_px()),
                curve: GlobeHorizon::new(placement.world, view.eye, aim.lowest_m)
                    .filter(|_| view.orthographic_far_m.is_none()),
            }
        };
        let (lenses, sizes) = (aim.views.iter().map(lens).collect(), (0..64).map(size).collect());
        Self { tree, placement, exaggeration, motion_margin: aim.motion_margin, lenses, sizes }
    }

    /// The first view's.
    pub fn eye(&self) -> DVec3 {
        self.lenses.first().map_or(DVec3::ZERO, |lens| lens.view.eye)
    }

    /// `ends_m` are the heights at the ends of its hypotenuse.
    #[inline(always)]
    pub fn vertex(&self, map: &VertexFile, at: IVec2, ends_m: [f32; 2]) -> MeshVertex {
        let (place, [radius, radius_m, sag_m]) =
            (grid_position(self.tree.shape, at), self.sizes[bisection::size_class(at)]);
        let (site, is_forced, node) = (self.placement.surface_point(place), false, 0);
        if !is_sample(at) {
            let sample = StoredVertex::between(ends_m);
            return MeshVertex {
                position: at,
                stored: sample,
                site,
                radius_m: 0.0,
                error_m: [0.0; 2],
                error_px: 0.0,
                is_forced,
                node,
            };
        }
        let (sample, reach_m) = map.get(at);
        let vertical_m = sample.error.cells() * self.tree.cell_m + self.tree.tolerance_m;
        let other_m = sag_m + self.placement.error_m + self.placement.pole_error_m([place - radius, place + radius]);
        let radius_m = (radius_m + f64::from(reach_m) * self.exaggeration) as f32;
        let point = MeshVertex {
            position: at,
            stored: sample,
            site,
            radius_m,
            error_m: [vertical_m, other_m as f32],
            error_px: 0.0,
            is_forced,
            node,
        };
        MeshVertex { error_px: self.error_px(self.centre(&point), radius_m, point.error_m), ..point }
    }

    #[inline(always)]
    pub fn centre(&self, point: &MeshVertex) -> DVec3 {
        point.site.at_height(f64::from(point.stored.height_m) * self.exaggeration)
    }

    /// The most that some errors span anywhere in a sphere; 0 if no view sees any of it.
    #[inline(always)]
    pub fn error_px(&self, centre: DVec3, radius_m: f32, [vertical_m, other_m]: [f32; 2]) -> f32 {
        let (radius_m, mut most) = (f64::from(radius_m), 0f64);
        for Lens { view, sides, depth_per_m, scales, curve } in &self.lenses {
            let offset = centre - view.eye;
            let distance_m = offset.length();
            let wider_m = radius_m + self.motion_margin.at_distance(distance_m + radius_m);
            if sides.iter().any(|side| side.dot(offset.extend(1.0)) < -wider_m)
                || curve.is_some_and(|curve| curve.hides_sphere(centre, wider_m))
            {
                continue;
            }
            let depth_m =
                (-offset.dot(view.world_from_view.z_axis) - radius_m).max((distance_m - radius_m) * depth_per_m);
            let depth_m = if view.orthographic_far_m.is_some() {
                1.0
            } else {
                (depth_m - self.motion_margin.at_distance(depth_m)).max(NEAR_M)
            };
            most = most.max((f64::from(vertical_m) * scales[0] + f64::from(other_m) * scales[1]) / depth_m);
        }
        most as f32
    }
}
