//! The tiles that a continuous mesh is cut into, and the vertices that it needs for no triangle to lie across two.

use foldhash::HashSet;
use glam::IVec2;

use super::RefineRequest;
use super::error_metric::ErrorMetric;
use super::vertex_file::VertexFile;
use crate::camera::view::Magnification;
use crate::geo::globe_horizon::GlobeHorizon;
use crate::lod::bisection::{StoredVertex, is_sample, midpoint, parents, tile_corners, tile_triangles};
use crate::lod::tile_bounds::TileBounds;
use crate::tile::{Accuracy, DEEPEST_LEVEL, Deviation, TileKey};

/// For each side of a tile, and then for its centre, the two corners that it lies between.
pub(super) fn between(key: TileKey) -> [[usize; 2]; 5] {
    let [from, _, to] = tile_triangles(key)[0];
    [[0, 1], [0, 2], [1, 3], [2, 3], [from, to]]
}

/// Each child's corners, among its parent's four and the five of `between`.
pub(super) const CHILDREN: [[usize; 4]; 4] = [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]];

#[derive(Default)]
pub struct Tiling {
    /// The tiles whose children take their place.
    pub(super) split: HashSet<TileKey>,
    /// With all their ancestors.
    pub(super) forced: HashSet<IVec2>,
}

struct Walk<'a> {
    map: &'a VertexFile,
    metric: &'a ErrorMetric<'a>,
    aim: &'a RefineRequest,
    is_finer: &'a dyn Fn(TileKey) -> bool,
    /// By how much the thresholds are raised.
    slack: f64,
    tiling: Tiling,
}

impl Tiling {
    /// Its vertices take at most about half of the triangles allowed, even if that blurs the textures.
    pub fn new(
        map: &VertexFile,
        metric: &ErrorMetric,
        aim: &RefineRequest,
        is_finer: &dyn Fn(TileKey) -> bool,
    ) -> Self {
        let mut walk = Walk { map, metric, aim, is_finer, slack: 1.0, tiling: Self::default() };
        let root = metric.tree.shape.root();
        while !walk.visit(root, tile_corners(root).map(|at| map.get(at).0.height_m)) {
            (walk.slack, walk.tiling) = (walk.slack * std::f64::consts::SQRT_2, Self::default());
        }
        walk.tiling
    }

    pub fn forces(&self, at: IVec2) -> bool {
        self.forced.contains(&at)
    }
}

/// Of a tile's mesh at its finest, where the triangles are the source's own.
pub(super) fn finest(metric: &ErrorMetric, key: TileKey) -> Accuracy {
    let deviation = Deviation { vertical_m: metric.tree.tolerance_m, horizontal_cells: 0.0 };
    Accuracy { deviation, longest_edge_cells: key.side_cells().min(1.0) as f32 * std::f32::consts::SQRT_2 }
}

impl Walk<'_> {
    /// Returns whether the vertices are still few enough.
    fn visit(&mut self, key: TileKey, heights: [f32; 4]) -> bool {
        let places = tile_corners(key);
        let sample = |[from, to]: [usize; 2]| match midpoint(places[from], places[to]) {
            at if is_sample(at) => self.map.get(at).0,
            _ => StoredVertex::between([heights[from], heights[to]]),
        };
        if key.level == DEEPEST_LEVEL {
            return true;
        }
        let (pairs, centre) = (between(key), sample(between(key)[4]));
        let off_m = centre.error.cells() * self.metric.tree.cell_m + self.metric.tree.tolerance_m;
        let around =
            heights.iter().fold([f32::MAX, f32::MIN], |[low, high], z| [low.min(z - off_m), high.max(z + off_m)]);
        let known = self.metric.tree.nodes.get(&key.ancestor(0)).map_or(around, |node| node.range_m);
        if !self.needs_children(key, [around[0].max(known[0]), around[1].min(known[1])]) {
            return true;
        }
        let sides =
            [0, 1, 2, 3].map(|side| match centre.ground_quadrants & (1 << pairs[side][0] | 1 << pairs[side][1]) {
                0 => f32::NAN,
                _ => sample(pairs[side]).height_m,
            });
        let nine = [&heights[..], &sides, &[centre.height_m]].concat();
        self.tiling.split.insert(key);
        pairs.into_iter().for_each(|[from, to]| self.force(midpoint(places[from], places[to])));
        let mut children =
            key.children().into_iter().enumerate().filter(|(i, _)| centre.ground_quadrants >> i & 1 != 0);
        4 * self.tiling.forced.len() <= self.aim.max_triangles
            && children.all(|(i, child)| self.visit(child, CHILDREN[i].map(|corner| nine[corner])))
    }

    fn needs_children(&self, key: TileKey, range_m: [f32; 2]) -> bool {
        let RefineRequest { views, motion_margin: lead, thresholds, lowest_m, .. } = self.aim;
        let footprint = TileBounds::new(self.metric.placement, key, range_m, self.metric.exaggeration);
        let see = |view: &crate::camera::view::View| {
            let wider = footprint.obb.expanded(lead.at_distance(footprint.obb.distance(view.eye)));
            let curve = GlobeHorizon::new(self.metric.placement.world, view.eye, *lowest_m)
                .filter(|_| view.orthographic_far_m.is_none());
            view.magnification(&wider).filter(|_| curve.is_none_or(|curve| !curve.hides(&wider)))
        };
        views.iter().filter_map(see).reduce(Magnification::max).is_some_and(|magnification| {
            let texel_px = key.texel_cells() * footprint.cell_m * magnification.perpendicular;
            // The bisection's own errors end at the cells. A curved world needs smaller triangles than that.
            let sag_px =
                footprint.sag_m(finest(self.metric, key).longest_edge_cells.into()) * magnification.any_direction;
            texel_px > thresholds.texture_px * self.slack && (self.is_finer)(key)
                || sag_px > thresholds.geometry_px * self.slack / 4.0
        })
    }

    fn force(&mut self, at: IVec2) {
        let last = tile_corners(self.metric.tree.shape.root())[3].x;
        let is_inner = at.min_element() >= 0 && at.max_element() <= last && at % last != IVec2::ZERO;
        if is_inner && self.tiling.forced.insert(at) {
            parents(at).into_iter().for_each(|parent| self.force(parent));
        }
    }
}
