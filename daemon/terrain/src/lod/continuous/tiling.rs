//! Chooses the tiles that a continuous mesh is cut into, and the vertices that it needs so that no triangle lies across
//! two of them.

use foldhash::HashSet;
use glam::IVec2;

use super::error_metric::{ErrorMetric, horizon_of};
use super::refine_request::RefineRequest;
use super::vertex_file::VertexFile;
use crate::camera::view::{Magnification, View};
use crate::lod::bisection::{StoredVertex, is_sample, midpoint, parents, tile_corners, tile_triangles};
use crate::lod::tile_bounds::TileBounds;
use crate::tile::{Accuracy, DEEPEST_LEVEL, Deviation, EMPTY_RANGE, HeightTree, TileKey, widen_range};

/// The two corners at the ends of each side of a tile: the first row, first column, last column and last row.
pub(super) const SIDE_CORNERS: [[usize; 2]; 4] = [[0, 1], [0, 2], [1, 3], [2, 3]];

/// Returns the corners of one of a tile's children, from the tile's corners, the midpoints of its sides in the order of
/// `SIDE_CORNERS`, and its centre. Children and corners are in reading order.
#[inline(always)]
pub(super) fn child_corners<T: Copy>(child: usize, corners: &[T; 4], sides: &[T; 4], centre: T) -> [T; 4] {
    let [top, left, right, bottom] = sides;
    match child {
        0 => [corners[0], *top, *left, centre],
        1 => [*top, corners[1], centre, *right],
        2 => [*left, centre, corners[2], *bottom],
        _ => [centre, *right, *bottom, corners[3]],
    }
}

/// Returns whether either of the quadrants along a tile's side has ground, given the tile's centre.
pub(super) fn side_has_ground(centre: StoredVertex, [from, to]: [usize; 2]) -> bool {
    centre.ground_quadrants & (1 << from | 1 << to) != 0
}

/// Returns the accuracy of a tile's mesh at its finest, where the triangles are the source's own.
pub(super) fn full_detail_accuracy(tree: &HeightTree, key: TileKey) -> Accuracy {
    Accuracy {
        deviation: Deviation::vertical(tree.tolerance_m),
        longest_edge_cells: key.side_cells().min(1.0) as f32 * std::f32::consts::SQRT_2,
    }
}

/// A cut through a dataset's quadtree, each of whose tiles gets a patch and a texture.
#[derive(Default)]
pub struct Tiling {
    /// The tiles whose children take their place.
    pub(super) split_tiles: HashSet<TileKey>,
    /// The positions of the tiles' corners and of all their ancestors in the bisection.
    pub(super) forced_vertices: HashSet<IVec2>,
}

impl Tiling {
    /// Chooses the tiles for a request. Their vertices take at most about half of the triangles allowed, even if that
    /// blurs the textures. `has_finer_surface` tells whether the textures of a tile's children would show more.
    pub fn new(
        file: &VertexFile,
        metric: &ErrorMetric,
        request: &RefineRequest,
        has_finer_surface: &dyn Fn(TileKey) -> bool,
    ) -> Self {
        let root = metric.tree.shape.root();
        let corner_heights_m = tile_corners(root).map(|corner| file.read(corner).vertex.height_m);
        let mut threshold_factor = 1.0;
        loop {
            let mut walk =
                TilingWalk { file, metric, request, has_finer_surface, threshold_factor, tiling: Self::default() };
            match walk.visit(root, corner_heights_m) {
                Ok(()) => return walk.tiling,
                Err(TooManyVertices) => threshold_factor *= std::f64::consts::SQRT_2,
            }
        }
    }

    /// Returns whether the mesh must have the vertex at a position in steps.
    pub fn forces(&self, position: IVec2) -> bool {
        self.forced_vertices.contains(&position)
    }
}

/// The forced vertices would take too much of the budget.
struct TooManyVertices;

/// One attempt at a tiling.
struct TilingWalk<'a> {
    file: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    request: &'a RefineRequest,
    has_finer_surface: &'a dyn Fn(TileKey) -> bool,
    /// The request's thresholds are raised by this factor.
    threshold_factor: f64,
    tiling: Tiling,
}

impl TilingWalk<'_> {
    /// Splits a tile and its descendants as far as they need it.
    fn visit(&mut self, key: TileKey, corner_heights_m: [f32; 4]) -> Result<(), TooManyVertices> {
        if key.level == DEEPEST_LEVEL {
            return Ok(());
        }
        let corners = tile_corners(key);
        let file = self.file;
        let vertex_between = |[from, to]: [usize; 2]| {
            let position = midpoint(corners[from], corners[to]);
            if is_sample(position) {
                file.read(position).vertex
            } else {
                StoredVertex::between([corner_heights_m[from], corner_heights_m[to]])
            }
        };
        let [from, _, to] = tile_triangles(key)[0];
        let diagonal = [from, to];
        let centre = vertex_between(diagonal);
        if !self.needs_children(key, self.source_range_m(key, corner_heights_m, centre)) {
            return Ok(());
        }

        let side_heights_m = SIDE_CORNERS
            .map(|side| if side_has_ground(centre, side) { vertex_between(side).height_m } else { f32::NAN });
        self.tiling.split_tiles.insert(key);
        for [from, to] in SIDE_CORNERS.into_iter().chain([diagonal]) {
            self.force_with_ancestors(midpoint(corners[from], corners[to]));
        }
        // A vertex makes about two triangles.
        if 4 * self.tiling.forced_vertices.len() > self.request.max_triangles {
            return Err(TooManyVertices);
        }
        for (i, child) in key.children().into_iter().enumerate() {
            if centre.ground_quadrants >> i & 1 != 0 {
                self.visit(child, child_corners(i, &corner_heights_m, &side_heights_m, centre.height_m))?;
            }
        }
        Ok(())
    }

    /// Bounds the source under a tile by its corners and its centre's error, and by the stored range if there is one.
    fn source_range_m(&self, key: TileKey, corner_heights_m: [f32; 4], centre: StoredVertex) -> [f32; 2] {
        let [low, high] = widen_range(EMPTY_RANGE, corner_heights_m, self.metric.vertical_error_m(centre));
        match self.metric.tree.nodes.get(&key.ancestor(0)) {
            Some(node) => [low.max(node.range_m[0]), high.min(node.range_m[1])],
            None => [low, high],
        }
    }

    /// Returns whether a tile is visible, and either its texels or its sag are too large.
    fn needs_children(&self, key: TileKey, range_m: [f32; 2]) -> bool {
        let bounds = TileBounds::new(self.metric.georeference, key, range_m, self.metric.exaggeration);
        let magnifications = self.request.views.iter().filter_map(|view| self.magnification_in(view, &bounds));
        let Some(magnification) = magnifications.reduce(Magnification::max) else { return false };

        let thresholds = self.request.thresholds;
        let texel_px = key.texel_cells() * bounds.cell_m * magnification.perpendicular;
        if texel_px > thresholds.texture_px * self.threshold_factor && (self.has_finer_surface)(key) {
            return true;
        }
        // The bisection's own errors end at the cells. A curved world can need smaller triangles than that.
        let longest_edge_cells = full_detail_accuracy(self.metric.tree, key).longest_edge_cells;
        let sag_px = bounds.sag_m(longest_edge_cells.into()) * magnification.any_direction;
        sag_px > thresholds.geometry_px * self.threshold_factor / 4.0
    }

    /// Returns a tile's magnification in a view, or `None` if the view cannot see it even after the motion allowed for.
    fn magnification_in(&self, view: &View, bounds: &TileBounds) -> Option<Magnification> {
        let margin_m = self.request.motion_margin.at_distance(bounds.obb.distance(view.eye));
        let expanded = bounds.obb.expanded(margin_m);
        let magnification = view.magnification(&expanded)?;
        let horizon = horizon_of(view, self.metric.georeference.world, self.request.lowest_m);
        if horizon.is_some_and(|horizon| horizon.hides(&expanded)) { None } else { Some(magnification) }
    }

    fn force_with_ancestors(&mut self, position: IVec2) {
        let root_side = tile_corners(self.metric.tree.shape.root())[3].x;
        let is_in_root = position.min_element() >= 0 && position.max_element() <= root_side;
        let is_root_corner = position % root_side == IVec2::ZERO;
        if is_in_root && !is_root_corner && self.tiling.forced_vertices.insert(position) {
            for parent in parents(position) {
                self.force_with_ancestors(parent);
            }
        }
    }
}
