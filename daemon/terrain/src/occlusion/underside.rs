//! Finds the *openings* through which a ray can get under the ground without hitting it: voids, edges that face the eye,
//! and places where another dataset takes over. They come from the tree alone, so they do not depend on what is loaded
//! or culled.

use foldhash::HashMap;
use glam::{BVec2, DMat2, DVec2, DVec3};

use super::dataset_sides::RasterEdges;
use super::horizon_plane::{HorizonPlane, HorizonSpan};
use super::occluder::horizon_columns;
use crate::camera::view::View;
use crate::geo::wrap::GlobeWrap;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::selection_query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::tile::{SUBTILE_LEVEL, TileKey};

/// An opening's box is split until it is this many times its radius away. Smaller boxes leave more undersides hidden,
/// and make more spans to test.
const SPLIT_DISTANCE_RADII: f64 = 12.0;
/// A cache with more tiles than this starts afresh.
const MAX_CACHED_TILES: usize = 1 << 15;

/// The openings of one dataset, as one view sees them.
pub(crate) struct Openings {
    pub plane: HorizonPlane,
    spans: Vec<HorizonSpan>,
}

/// A tile that has a void, meets another dataset, or lies at an edge of the raster.
struct OpenTile {
    obb: OrientedBox,
    /// It has a void or meets another dataset, and so is open to an eye on any side.
    is_open_all_round: bool,
    /// The raster's edges that it lies at, without those that are closed on a globe.
    open_edges: RasterEdges,
    half_size_cells: DVec2,
    /// The tile's middle at height zero.
    middle: DVec3,
    /// The matrix from metres along the box's horizontal axes to cells.
    cells_from_box: DMat2,
    /// The most that the grid's lines turn across the tile, in radians.
    grid_turn_angle: f64,
}

/// What is known of the tiles that have been looked at.
#[derive(Default)]
pub(crate) struct OpeningCache {
    /// `None` stands for a tile without any opening.
    tiles: HashMap<TileKey, Option<Box<OpenTile>>>,
}

impl OpenTile {
    /// Returns `None` for a tile without any opening.
    fn new(query: &SelectionQuery, key: TileKey, meets_other_dataset: &dyn Fn(TileKey) -> bool) -> Option<Self> {
        let SelectionQuery { tree, georeference, exaggeration, .. } = *query;
        if !tree.shape.has_tile(key) {
            return None;
        }
        let node = tree.nodes.get(&key.ancestor(0))?;
        let open_edges = RasterEdges::of_tile(tree.shape, key).intersection(unwrapped_edges(georeference.wrap));
        let is_open_all_round = node.void_subtiles.intersects(key) || meets_other_dataset(key);
        if !is_open_all_round && !open_edges.any() {
            return None;
        }
        let bounds = TileBounds::new(georeference, key, node.range_m, exaggeration);
        let [first, last] = tree.shape.tile_extent(key);
        let middle = (first + last) / 2.0;
        let [u, v] = georeference.cell_vectors(middle).map(|step| (bounds.obb.axes.transpose() * step).truncate());
        Some(Self {
            obb: bounds.obb,
            is_open_all_round,
            open_edges,
            half_size_cells: (last - first) / 2.0,
            middle: georeference.surface_point(middle).ground,
            cells_from_box: DMat2::from_cols(u, v).inverse(),
            grid_turn_angle: bounds.grid_turn_angle(key.side_cells()),
        })
    }

    /// Whether a ray from an eye may get under the ground in this tile.
    fn is_open_to(&self, eye: DVec3, key: TileKey) -> bool {
        // The eye is placed in the grid as that runs here. On a globe an edge can turn to face an eye over the raster.
        let eye_cells = self.cells_from_box * (self.obb.axes.transpose() * (eye - self.middle)).truncate();
        let margin_cells = (key.side_cells() + eye_cells.length()) * self.grid_turn_angle + 1e-3;
        let inner = self.half_size_cells - margin_cells;
        let facing_edges = RasterEdges::facing(eye_cells, [-inner, inner]);
        self.is_open_all_round || !eye_cells.is_finite() || self.open_edges.intersection(facing_edges).any()
    }
}

/// Returns the raster's edges that neither wrap round the globe nor end in a pole.
fn unwrapped_edges(wrap: GlobeWrap) -> RasterEdges {
    let [first, last] = wrap.poles.map(|pole| BVec2::new(!wrap.wraps_longitude, pole.is_none()));
    RasterEdges { first, last }
}

/// Returns how far beyond a tile's box its seams reach.
pub(super) fn seam_margin_px(query: &SelectionQuery) -> f64 {
    query.thresholds.geometry_px + 0.25
}

/// Finds the openings that one view sees. Returns `None` for a view that has no horizon plane.
pub(crate) fn find_openings(
    query: &SelectionQuery,
    view: &View,
    meets_other_dataset: &dyn Fn(TileKey) -> bool,
    cache: &mut OpeningCache,
) -> Option<Openings> {
    let plane = HorizonPlane::new(query.georeference.world, view, horizon_columns(query))?;
    if cache.tiles.len() > MAX_CACHED_TILES {
        cache.tiles.clear();
    }
    let mut spans = Vec::new();
    let mut stack = vec![query.tree.shape.root()];
    while let Some(key) = stack.pop() {
        let tile =
            cache.tiles.entry(key).or_insert_with(|| OpenTile::new(query, key, meets_other_dataset).map(Box::new));
        let Some(tile) = tile.as_deref().filter(|tile| tile.is_open_to(view.eye, key)) else { continue };
        let Some(span) = plane.span(&tile.obb, 2.0 * seam_margin_px(query)) else { continue };
        let is_beside_view = plane.covers_view && (span.high.x < 0.0 || span.low.x > plane.column_count as f32);
        if is_beside_view {
            continue;
        }
        let split_distance_m = tile.obb.half_size.truncate().length() * SPLIT_DISTANCE_RADII;
        if key.level > SUBTILE_LEVEL && tile.obb.is_within(view.eye, split_distance_m) {
            stack.extend(key.children());
        } else {
            spans.push(span);
        }
    }
    Some(Openings { plane, spans })
}

impl Openings {
    /// Whether a ray to some point within `margin_px` of a box may have gone through an opening.
    #[inline]
    pub fn lead_to(&self, obb: &OrientedBox, margin_px: f64) -> bool {
        if self.spans.is_empty() {
            return false;
        }
        let Some(target) = self.plane.span(obb, margin_px) else { return true };
        self.spans.iter().any(|opening| {
            let is_beside = opening.high.x < target.low.x || opening.low.x > target.high.x;
            let is_nearer = opening.low.z <= target.high.z;
            let is_high_enough = opening.high.y >= target.low.y;
            !is_beside && is_nearer && is_high_enough
        })
    }
}
