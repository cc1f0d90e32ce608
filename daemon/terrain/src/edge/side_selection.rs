//! Chooses the tiles whose sides some views need. The choice is a function of the views alone, and not of what is loaded.

use foldhash::HashMap;
use glam::{DVec2, DVec3};

use super::outline::{JOINING_TOLERANCE, MAX_JOINED_EDGES, OUTWARD_STEPS, has_ragged_outline, is_closed_edge};
use crate::camera::view::{Magnification, View};
use crate::geo::globe_horizon::GlobeHorizon;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::tile_bounds::TileBounds;
use crate::scene_data::{Dataset, SceneData};
use crate::tile::{Accuracy, Deviation, HeightNode, TILE_CELLS, TileKey};

/// Under the lowest ground, the block is this fraction of its longer side thick.
const THICKNESS_PER_LENGTH: f64 = 0.015;
/// The Earth's curve gives a wider block its form, so on a globe that thickness has this limit.
const MAX_THICKNESS_ON_GLOBE_M: f64 = 2000.0;
/// This fraction of the relief is added to the thickness.
const THICKNESS_PER_RELIEF: f64 = 0.1;
/// A tile of this level is one cell wide.
const FINEST_LEVEL: i8 = -(TILE_CELLS.ilog2() as i8);
/// A cache with more tiles than this starts afresh.
const MAX_CACHED_TILES: usize = 1 << 14;

/// Returns the height of the base that all the scene's blocks share, with the exaggeration.
pub fn block_base_m(scene: &SceneData, exaggeration: f64) -> f64 {
    let length_m = |dataset: &Dataset| dataset.tree.shape.cells().max_element() * f64::from(dataset.tree.cell_m);
    let thickness_m = THICKNESS_PER_LENGTH * scene.datasets.iter().map(length_m).fold(0.0, f64::max);
    let thickness_m = if scene.world.is_globe() { thickness_m.min(MAX_THICKNESS_ON_GLOBE_M) } else { thickness_m };
    let [low_m, high_m] = scene.range_m().map(|height_m| f64::from(height_m) * exaggeration);
    low_m - thickness_m - THICKNESS_PER_RELIEF * (high_m - low_m)
}

/// What the sides of one dataset are chosen for.
pub struct SideQuery<'a> {
    pub dataset: &'a Dataset,
    pub views: &'a [View],
    /// The Earth's horizon for each view, if it hides anything.
    pub horizons: &'a [Option<GlobeHorizon>],
    pub exaggeration: f64,
    pub base_m: f64,
    pub threshold_px: f64,
    /// The sides that face away from the eyes are drawn too.
    pub shows_inner_faces: bool,
}

/// A tile that may have some outline.
#[derive(Clone)]
pub struct SideTile {
    /// The box from the ground down to the base.
    pub obb: OrientedBox,
    /// How far the sides' top must be raised to reach the true outline everywhere.
    pub raise_m: f64,
    /// How far the top must be moved inward to lie within the true outline.
    pub inset_m: f64,
    /// The bounds of the ground.
    bounds: TileBounds,
    /// It is `None` if no finer tile has more exact sides.
    accuracy: Option<Accuracy>,
    /// Some points of the raster's edges in the tile. It is `None` if the outline may face any way.
    edge_points: Option<Vec<EdgePoint>>,
    /// The most that an edge turns between two of those points, in radians.
    turn_angle: f64,
}

#[derive(Clone, Copy)]
struct EdgePoint {
    position: DVec3,
    outward: DVec3,
}

/// The tiles of one dataset that have been looked at.
#[derive(Default)]
pub struct SideBoundsCache {
    /// The exaggeration and the base that the tiles are for.
    made_for: [f64; 2],
    /// `None` stands for a tile without any outline.
    tiles: HashMap<TileKey, Option<SideTile>>,
}

impl SideBoundsCache {
    /// Returns `None` for a tile without any outline.
    pub fn tile(&mut self, query: &SideQuery, key: TileKey) -> Option<&SideTile> {
        let made_for = [query.exaggeration, query.base_m];
        if self.made_for != made_for || self.tiles.len() > MAX_CACHED_TILES {
            *self = Self { made_for, tiles: HashMap::default() };
        }
        self.tiles.entry(key).or_insert_with(|| SideTile::new(query, key)).as_ref()
    }
}

impl SideTile {
    fn new(query: &SideQuery, key: TileKey) -> Option<Self> {
        let SideQuery { dataset, exaggeration, base_m, .. } = *query;
        let tree = &dataset.tree;
        let node = tree.nodes.get(&key.ancestor(0)).filter(|_| tree.shape.has_tile(key))?;
        let edge_points = (!has_ragged_outline(tree, key)).then(|| edge_points(dataset, key));
        if edge_points.as_ref().is_some_and(Vec::is_empty) || f64::from(node.range_m[1]) * exaggeration <= base_m {
            return None;
        }
        let georeference = &dataset.georeference;
        let bounds = TileBounds::new(georeference, key, node.range_m, exaggeration);
        let down_to_base = [(base_m / exaggeration) as f32, node.range_m[1]];
        let accuracy = accuracy(dataset, key, node);
        let Accuracy { deviation, longest_edge_cells } = accuracy.unwrap_or_default();
        Some(Self {
            obb: TileBounds::new(georeference, key, down_to_base, exaggeration).obb,
            raise_m: f64::from(deviation.vertical_m) * exaggeration + bounds.smooth_sag_m(longest_edge_cells.into()),
            inset_m: f64::from(deviation.horizontal_cells) * bounds.cell_m,
            accuracy: accuracy.filter(|_| key.level > FINEST_LEVEL),
            edge_points,
            turn_angle: bounds.grid_turn_angle(key.side_cells() / 2.0),
            bounds,
        })
    }

    /// Returns the largest magnification in the views that may see a side, or `None` if none does.
    pub fn magnification(&self, query: &SideQuery) -> Option<Magnification> {
        if !query.views.iter().any(|view| view.is_needed_locally(&self.obb)) {
            return None;
        }
        let in_view = |(view, horizon): (&View, &Option<GlobeHorizon>)| {
            let is_facing = query.shows_inner_faces || self.may_face(view);
            let is_in_sight = is_facing && horizon.is_none_or(|horizon| !horizon.hides(&self.bounds.obb));
            if is_in_sight { view.magnification(&self.obb) } else { None }
        };
        query.views.iter().zip(query.horizons).filter_map(in_view).reduce(Magnification::max)
    }

    /// Whether the sides are too coarse at a magnification, and those of the tile's children are finer.
    pub fn needs_children(&self, query: &SideQuery, magnification: Magnification) -> bool {
        self.accuracy.is_some_and(|accuracy| self.bounds.error_px(accuracy, magnification) > query.threshold_px)
    }

    fn may_face(&self, view: &View) -> bool {
        let faces_eye = |point: &EdgePoint| {
            let is_orthographic = view.orthographic_far_m.is_some();
            let to_eye = if is_orthographic { view.world_from_view.z_axis } else { view.eye - point.position };
            to_eye.dot(point.outward) > -self.turn_angle * to_eye.length()
        };
        self.edge_points.as_ref().is_none_or(|points| points.iter().any(faces_eye))
    }
}

/// Returns how near a tile's outline is to the source's, or `None` if it is the same.
fn accuracy(dataset: &Dataset, key: TileKey, node: &HeightNode) -> Option<Accuracy> {
    let tree = &dataset.tree;
    if tree.source_tin_for(key).is_some() || (key.level <= 0 && !tree.has_source_tin_in(key)) {
        return None;
    }
    let cell_size = key.ancestor(0).texel_cells() as f32;
    let deviation = Deviation {
        vertical_m: node.grid_deviation.vertical_m * (1.0 + JOINING_TOLERANCE as f32),
        horizontal_cells: if has_ragged_outline(tree, key) { cell_size } else { 0.0 },
    };
    Some(Accuracy { deviation, longest_edge_cells: MAX_JOINED_EDGES as f32 * cell_size })
}

/// Returns the ends and the middle of each open edge of the raster that a tile lies at.
fn edge_points(dataset: &Dataset, key: TileKey) -> Vec<EdgePoint> {
    let georeference = &dataset.georeference;
    let shape = dataset.tree.shape;
    let [first, last] = shape.tile_extent(key);
    let half_size = (last - first) / 2.0;
    let mut points = Vec::new();
    for step in OUTWARD_STEPS.into_iter().filter(|&step| !is_closed_edge(georeference, step)) {
        let outward = step.as_dvec2();
        let middle = first + half_size + outward * half_size;
        if shape.contains(middle + outward * 1e-3) {
            continue;
        }
        for fraction in [-1.0, 0.0, 1.0] {
            let position = middle + outward.perp() * half_size * fraction;
            let [u, v] = georeference.cell_vectors(position);
            let in_world = |direction: DVec2| u * direction.x + v * direction.y;
            let outward = in_world(outward).reject_from(in_world(outward.perp())).normalize_or_zero();
            points.push(EdgePoint { position: georeference.surface_point(position).ground, outward });
        }
    }
    points
}
