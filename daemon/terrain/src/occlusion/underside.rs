//! Where a ray can get under the ground without hitting it: at voids, at edges that face the eye, and where another
//! dataset takes over. They come from the tree alone, so they do not depend on what is loaded or culled.

use glam::{BVec2, DMat2, DVec2, DVec3};

use super::horizon_plane::{HorizonPlane, Span};
use crate::closure::Closure;
use crate::select::Query;
use crate::tile::TileKey;
use crate::tree::VOID_LEVEL;

/// An opening's box is split until it is this many times its size away.
const FINENESS: f64 = 12.0;

pub struct Openings(Vec<Span>);

impl Openings {
    /// `is_joined` tells the tiles that meet another dataset.
    pub fn new(query: &Query, upright: &HorizonPlane, margin_px: f64, is_joined: &dyn Fn(TileKey) -> bool) -> Self {
        let (tree, mut spans) = (query.tree, Vec::new());
        let mut keys = vec![tree.shape.root()];
        while let Some(key) = keys.pop() {
            let Some(node) = tree.nodes.get(&key.ancestor(0)).filter(|_| tree.shape.has(key)) else { continue };
            let (first, last) = tree.shape.extent(key);
            let Closure { wraps, poles } = query.placement.closure;
            let [open_first, open_last] = poles.map(|pole| BVec2::new(!wraps, pole.is_none()));
            let (at_first, at_last) =
                (first.cmpeq(DVec2::ZERO) & open_first, last.cmpeq(tree.shape.cells()) & open_last);
            let is_open = node.voids.meet(key) || is_joined(key);
            if !is_open && !(at_first | at_last).any() {
                continue;
            }
            let footprint = query.footprint(key, node.range_m);
            // The eye, in the grid as it runs here. On a globe an edge can turn to face an eye that is over the raster.
            let (middle, bounds) = ((first + last) / 2.0, footprint.bounds);
            let level = |way: DVec3| (bounds.axes.transpose() * way).truncate();
            let [u, v] = query.placement.steps(middle).map(level);
            let away = DMat2::from_cols(u, v).inverse() * level(upright.eye - query.placement.site(middle).ground);
            let slack = (key.span() + away.length()) * footprint.turn(key.span()) + 1e-3;
            let within = !(at_first & (middle + away).cmplt(first + slack)
                | at_last & (middle + away).cmpgt(last - slack))
            .any();
            if !is_open && within && away.is_finite() {
                continue;
            }
            let Some(span) = upright.span(&bounds, margin_px) else { continue };
            if upright.bounded && (span.high.x < 0.0 || span.low.x > upright.columns as f32) {
                continue;
            }
            if key.level > VOID_LEVEL && bounds.half.truncate().length() * FINENESS > bounds.distance(upright.eye) {
                keys.extend(key.children());
            } else {
                spans.push(span);
            }
        }
        Self(spans)
    }

    /// Whether a ray to some of a span may have gone through one.
    pub fn lead_to(&self, span: &Span) -> bool {
        self.0.iter().any(|opening| {
            let beside = opening.high.x < span.low.x || opening.low.x > span.high.x;
            !beside && opening.low.z <= span.high.z && opening.high.y >= span.low.y
        })
    }
}
