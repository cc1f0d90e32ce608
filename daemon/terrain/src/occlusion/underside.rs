//! Finds where a ray can get under the ground without hitting it: at voids, at edges that face the eye, and where another
//! dataset takes over. These openings come from the tree alone, so they do not depend on what is loaded or culled.

use foldhash::HashMap;
use glam::{BVec2, DMat2, DVec2, DVec3};

use super::horizon_plane::{HorizonPlane, HorizonSpan};
use super::{horizon_columns, seam_margin_px};
use crate::camera::view::View;
use crate::geo::wrap::GlobeWrap;
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::tile::{SUBTILE_LEVEL, TileKey};

/// An opening's box is split until it is this many times its size away.
const FINENESS: f64 = 12.0;
/// A cache with more tiles than this starts afresh.
const MOST_CACHED: usize = 1 << 15;

/// The openings of one dataset, as one view sees them.
pub struct Openings {
    pub plane: HorizonPlane,
    spans: Vec<HorizonSpan>,
}

/// A tile that has a void, meets another dataset, or lies at an edge of the raster.
struct OpenTile {
    bounds: OrientedBox,
    /// It is open from every side.
    is_open: bool,
    /// Whether it has the raster's first column and row, and its last, as an edge.
    edges: [BVec2; 2],
    /// Its first and last corner, in cells from its middle.
    half_cells: DVec2,
    middle: DVec3,
    grid_from_level: DMat2,
    /// The most that the grid's lines turn across it, in radians.
    turn: f64,
}

/// What is known of the tiles that have been looked at. `None` stands for a tile without any opening.
#[derive(Default)]
pub struct OpeningCache(HashMap<TileKey, Option<Box<OpenTile>>>);

impl OpenTile {
    fn new(query: &SelectionQuery, key: TileKey, is_joined: &dyn Fn(TileKey) -> bool) -> Option<Box<Self>> {
        let (tree, placement) = (query.tree, query.georeference);
        let node = tree.nodes.get(&key.ancestor(0)).filter(|_| tree.shape.has_tile(key))?;
        let (first, last) = tree.shape.tile_extent(key);
        let GlobeWrap { wraps_longitude: wraps, poles } = placement.wrap;
        let [open_first, open_last] = poles.map(|pole| BVec2::new(!wraps, pole.is_none()));
        let edges = [first.cmpeq(DVec2::ZERO) & open_first, last.cmpeq(tree.shape.cells()) & open_last];
        let is_open = node.void_subtiles.intersects(key) || is_joined(key);
        if !is_open && !(edges[0] | edges[1]).any() {
            return None;
        }
        let footprint = TileBounds::new(placement, key, node.range_m, query.exaggeration);
        let (middle, bounds) = ((first + last) / 2.0, footprint.obb);
        let [u, v] = placement.cell_vectors(middle).map(|step| (bounds.axes.transpose() * step).truncate());
        Some(Box::new(Self {
            bounds,
            is_open,
            edges,
            half_cells: (last - first) / 2.0,
            middle: placement.surface_point(middle).ground,
            grid_from_level: DMat2::from_cols(u, v).inverse(),
            turn: footprint.grid_turn_angle(key.side_cells()),
        }))
    }

    fn faces(&self, eye: DVec3, key: TileKey) -> bool {
        // This is the eye in the grid as it runs here. On a globe an edge can turn to face an eye that is over the raster.
        let eye = self.grid_from_level * (self.bounds.axes.transpose() * (eye - self.middle)).truncate();
        let inner = self.half_cells - ((key.side_cells() + eye.length()) * self.turn + 1e-3);
        self.is_open || !eye.is_finite() || (self.edges[0] & eye.cmplt(-inner) | self.edges[1] & eye.cmpgt(inner)).any()
    }
}

/// `is_joined` tells the tiles that meet another dataset. Returns `None` for a view that has no horizon plane.
pub(crate) fn find_openings(
    query: &SelectionQuery,
    view: &View,
    is_joined: &dyn Fn(TileKey) -> bool,
    cache: &mut OpeningCache,
) -> Option<Openings> {
    let plane = HorizonPlane::new(query.georeference.world, view, horizon_columns(query))?;
    if cache.0.len() > MOST_CACHED {
        cache.0.clear();
    }
    let (mut spans, mut keys) = (Vec::new(), vec![query.tree.shape.root()]);
    while let Some(key) = keys.pop() {
        let tile = cache.0.entry(key).or_insert_with(|| OpenTile::new(query, key, is_joined));
        let Some(OpenTile { bounds, .. }) = tile.as_deref().filter(|tile| tile.faces(view.eye, key)) else { continue };
        let Some(span) = plane.span(bounds, 2.0 * seam_margin_px(query)) else { continue };
        if plane.bounded && (span.high.x < 0.0 || span.low.x > plane.columns as f32) {
            continue;
        }
        if key.level > SUBTILE_LEVEL && bounds.is_within(view.eye, bounds.half_size.truncate().length() * FINENESS) {
            keys.extend(key.children());
        } else {
            spans.push(span);
        }
    }
    Some(Openings { plane, spans })
}

impl Openings {
    /// Whether a ray to some point within `margin_px` of a box may have gone through one.
    #[inline]
    pub fn lead_to(&self, bounds: &OrientedBox, margin_px: f64) -> bool {
        let leads_to = |span: HorizonSpan| {
            self.spans.iter().any(|opening| {
                let beside = opening.high.x < span.low.x || opening.low.x > span.high.x;
                !beside && opening.low.z <= span.high.z && opening.high.y >= span.low.y
            })
        };
        !self.spans.is_empty() && self.plane.span(bounds, margin_px).is_none_or(leads_to)
    }
}
