//! A vertex's error in pixels (Lindstrom and Pascucci, section 3.1). It is the most that the vertex's error in metres
//! spans anywhere in its bounding sphere. Errors and spheres are both nested, so it is never more than a parent's.

use glam::{DVec2, DVec3, DVec4, IVec2};

use super::refine_request::{MotionMargin, RefineRequest};
use super::vertex_file::{VertexFile, VertexRecord};
use crate::camera::view::{Magnification, NEAR_M, View};
use crate::geo::georeference::Georeference;
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geo::world::{SurfacePoint, World};
use crate::geometry::rect::grid_points;
use crate::lod::bisection::{
    SIZE_CLASS_COUNT, StoredVertex, error_stretch, grid_position, hypotenuse_cells, is_sample, size_class, tile_corners,
};
use crate::lod::tile_bounds::TileBounds;
use crate::tile::HeightTree;

/// A triangle's sag below a curved world counts this many times. It is not morphed, so it must pop less. A larger
/// weight costs triangles on a globe.
const SAG_WEIGHT: f64 = 6.0;
/// A sphere's radius on level ground, in hypotenuses. A child is a hypotenuse over √8 away, and each generation is
/// smaller by √2. What this has beyond their sum keeps the spheres nested.
const RADIUS_PER_HYPOTENUSE: f64 = 1.25;

/// The error that leaving a vertex out causes, in two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct VertexError {
    /// The error of the heights, before exaggeration.
    pub vertical_m: f32,
    /// The error that the world's shape and the map projection add, which no exaggeration changes.
    pub world_m: f32,
}

/// A vertex of the bisection, placed in the world and measured for some views.
#[derive(Clone, Copy, Debug)]
pub struct MeshVertex {
    /// The position in steps of the bisection.
    pub position: IVec2,
    pub stored: StoredVertex,
    /// The point of the world's surface under the vertex.
    pub surface_point: SurfacePoint,
    /// The radius of a sphere round the vertex that holds its diamond, the source under it, and its descendants'
    /// spheres.
    pub radius_m: f32,
    pub error_m: VertexError,
    /// The most pixels that `error_m` spans in any view.
    pub error_px: f32,
    /// Whether the mesh must have the vertex, since it is a corner of a tile or an ancestor of one.
    pub is_forced: bool,
    /// The vertex's node in a `SplitMergeMesh`.
    pub node: u32,
}

/// Measures the vertices of one dataset for one request.
pub struct ErrorMetric<'a> {
    pub(super) tree: &'a HeightTree,
    pub(super) georeference: &'a Georeference,
    pub(super) exaggeration: f64,
    motion_margin: MotionMargin,
    views: Vec<ViewTerms>,
    /// The terms of each size class.
    sizes: Vec<SizeTerms>,
}

/// What the metric needs of one view.
struct ViewTerms {
    view: View,
    /// The four side planes of the frustum, with unit normals.
    planes: [DVec4; 4],
    /// The least depth of something in the picture, for each metre of its distance.
    min_depth_per_m: f64,
    /// The pixels that a metre of `VertexError::vertical_m` spans at a depth of one metre.
    vertical_scale_px: f64,
    /// The same for `VertexError::world_m`.
    world_scale_px: f64,
    horizon: Option<GlobeHorizon>,
}

/// What all vertices of one size class have in common.
#[derive(Clone, Copy)]
struct SizeTerms {
    /// The radius of the bounding sphere on level ground.
    radius_cells: f64,
    radius_m: f64,
    /// The sag of the diamond's triangles, times `SAG_WEIGHT`.
    weighted_sag_m: f64,
}

impl<'a> ErrorMetric<'a> {
    pub fn new(tree: &'a HeightTree, georeference: &'a Georeference, request: &RefineRequest) -> Self {
        let exaggeration = request.exaggeration;
        let root_bounds = TileBounds::new(georeference, tree.shape.root(), tree.range_m(), exaggeration);
        let max_cell_m = max_cell_step_m(tree, georeference, exaggeration);
        let size_terms = |size_class: usize| {
            let edge_cells = hypotenuse_cells(size_class);
            let radius_cells = RADIUS_PER_HYPOTENUSE * edge_cells;
            let weighted_sag_m = SAG_WEIGHT * root_bounds.smooth_sag_m(edge_cells);
            SizeTerms { radius_cells, radius_m: radius_cells * max_cell_m, weighted_sag_m }
        };
        let view_terms = |view: &View| ViewTerms::new(view, tree, georeference.world, &root_bounds, request);
        Self {
            tree,
            georeference,
            exaggeration,
            motion_margin: request.motion_margin,
            views: request.views.iter().map(view_terms).collect(),
            sizes: (0..SIZE_CLASS_COUNT).map(size_terms).collect(),
        }
    }

    /// Returns the first view's eye.
    pub fn eye(&self) -> DVec3 {
        self.views.first().map_or(DVec3::ZERO, |terms| terms.view.eye)
    }

    /// Reads and measures the vertex at a position in steps. `ends_m` are the heights at the ends of its hypotenuse.
    #[inline(always)]
    pub fn vertex(&self, file: &VertexFile, position: IVec2, ends_m: [f32; 2]) -> MeshVertex {
        let in_grid = grid_position(self.tree.shape, position);
        let mut vertex = MeshVertex {
            position,
            stored: StoredVertex::between(ends_m),
            surface_point: self.georeference.surface_point(in_grid),
            radius_m: 0.0,
            error_m: VertexError::default(),
            error_px: 0.0,
            is_forced: false,
            node: 0,
        };
        // Within a cell the source is flat, so a vertex there has no error.
        if !is_sample(position) {
            return vertex;
        }
        let VertexRecord { vertex: stored, height_radius_m } = file.read(position);
        let size = self.sizes[size_class(position)];
        let pole_error_m = self.georeference.pole_error_m([in_grid - size.radius_cells, in_grid + size.radius_cells]);
        vertex.stored = stored;
        vertex.radius_m = (size.radius_m + f64::from(height_radius_m) * self.exaggeration) as f32;
        vertex.error_m = VertexError {
            vertical_m: self.vertical_error_m(stored),
            world_m: (size.weighted_sag_m + self.georeference.error_m + pole_error_m) as f32,
        };
        vertex.error_px = self.error_px(self.centre(&vertex), vertex.radius_m, vertex.error_m);
        vertex
    }

    /// Returns how far the source can be from a vertex's diamond while that is not split, before exaggeration.
    #[inline(always)]
    pub(super) fn vertical_error_m(&self, vertex: StoredVertex) -> f32 {
        vertex.error.cells() * self.tree.cell_m + self.tree.tolerance_m
    }

    /// Returns the root tile's corners in reading order. Every mesh has them.
    pub(super) fn root_corners(&self, file: &VertexFile) -> [MeshVertex; 4] {
        let corner = |position| MeshVertex { is_forced: true, ..self.vertex(file, position, [0.0; 2]) };
        tile_corners(self.tree.shape.root()).map(corner)
    }

    /// Returns the centre of a vertex's sphere, which is the vertex with the exaggeration and without a morph.
    #[inline(always)]
    pub fn centre(&self, vertex: &MeshVertex) -> DVec3 {
        vertex.surface_point.at_height(f64::from(vertex.stored.height_m) * self.exaggeration)
    }

    /// Returns the most pixels that an error spans anywhere in a sphere, or 0 if no view sees any of the sphere.
    #[inline(always)]
    pub fn error_px(&self, centre: DVec3, radius_m: f32, error: VertexError) -> f32 {
        let radius_m = f64::from(radius_m);
        let mut max_px = 0f64;
        for terms in &self.views {
            let offset = centre - terms.view.eye;
            let distance_m = offset.length();
            let culling_radius_m = radius_m + self.motion_margin.at_distance(distance_m + radius_m);
            if terms.planes.iter().any(|plane| plane.dot(offset.extend(1.0)) < -culling_radius_m)
                || terms.horizon.is_some_and(|horizon| horizon.hides_sphere(centre, culling_radius_m))
            {
                continue;
            }
            let depth_m = if terms.view.orthographic_far_m.is_some() {
                1.0
            } else {
                let sphere_depth_m = -offset.dot(terms.view.world_from_view.z_axis) - radius_m;
                let visible_depth_m = sphere_depth_m.max((distance_m - radius_m) * terms.min_depth_per_m);
                (visible_depth_m - self.motion_margin.at_distance(visible_depth_m)).max(NEAR_M)
            };
            let at_unit_depth_px =
                f64::from(error.vertical_m) * terms.vertical_scale_px + f64::from(error.world_m) * terms.world_scale_px;
            max_px = max_px.max(at_unit_depth_px / depth_m);
        }
        max_px as f32
    }
}

impl ViewTerms {
    fn new(view: &View, tree: &HeightTree, world: World, root_bounds: &TileBounds, request: &RefineRequest) -> Self {
        let max_stretch = view.max_perspective_stretch();
        let vertical = match view.magnification(&root_bounds.obb) {
            Some(magnification) => magnification.vertical / magnification.perpendicular,
            None => max_stretch,
        };
        let relative = Magnification { perpendicular: 1.0, vertical, any_direction: max_stretch };
        let planes = view.frustum_planes();
        Self {
            view: *view,
            planes: [0, 1, 2, 3].map(|i| planes[i].as_dvec4() / f64::from(planes[i].truncate().length())),
            min_depth_per_m: max_stretch.recip(),
            vertical_scale_px: error_stretch(tree, relative, request.exaggeration) * view.focal_px(),
            world_scale_px: max_stretch * view.focal_px(),
            horizon: horizon_of(view, world, request.lowest_m),
        }
    }
}

/// Returns the horizon behind which the globe hides things from a view. An orthographic view has none.
pub(super) fn horizon_of(view: &View, world: World, lowest_m: f64) -> Option<GlobeHorizon> {
    if view.orthographic_far_m.is_some() { None } else { GlobeHorizon::new(world, view.eye, lowest_m) }
}

/// Returns the longest that a step of one cell is, in any direction and anywhere on the dataset.
fn max_cell_step_m(tree: &HeightTree, georeference: &Georeference, exaggeration: f64) -> f64 {
    let [_, highest_m] = tree.range_m();
    let top_m = f64::from(highest_m.max(0.0)) * exaggeration;
    let mut max_step_m = 0f64;
    for position in grid_points([DVec2::ZERO, tree.shape.cells()], 5) {
        let [u, v] = georeference.cell_vectors(position);
        let uu = u.length_squared();
        let vv = v.length_squared();
        // This is the larger singular value of the map from cells to metres.
        let on_surface_m = ((uu + vv) / 2.0 + ((uu - vv) / 2.0).hypot(u.dot(v))).sqrt();
        let up_gradient = georeference.world.up_gradient(georeference.surface_point(position));
        max_step_m = max_step_m.max(on_surface_m * (1.0 + top_m * up_gradient.max_element()));
    }
    max_step_m
}
