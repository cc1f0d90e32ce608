//! Finds the facet at a point.

use std::sync::Arc;

use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::{SourceTin, source_tin_codec, squares_near_triangle};
use crate::geometry::rect::Rect;
use crate::tile::{Digest, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// In cells. A place that is written in decimals counts as on a vertex or an edge if it is this near.
const NEAR: f64 = 1.0 / (1 << 15) as f64;

pub struct PointLocator {
    pub tin: SourceTin,
    origin: DVec2,
    /// Buckets to a cell, and along a side.
    scale: DVec2,
    side: i64,
    /// Where each bucket's triangles begin.
    starts: Vec<u32>,
    triangles: Vec<u32>,
}

impl PointLocator {
    /// Takes what `HeightTree::facets_in` gives.
    pub fn load(grids: &TileCache, (key, digest): (TileKey, Digest)) -> Result<Arc<PointLocator>, MissingTile> {
        grids.keep(digest, || {
            let located = PointLocator::new(
                grids.decode(digest, source_tin_codec::decode)?,
                [key.origin(), key.origin() + key.side_cells()],
            );
            let bytes = located.bytes();
            Ok((located, bytes))
        })
    }

    /// For points within a rectangle.
    pub fn new(facets: SourceTin, [low, high]: Rect) -> Self {
        let side = ((facets.triangles.len() as f64 / 4.0).sqrt() as i64).clamp(1, 1024);
        let (scale, mut entries) = (side as f64 / (high - low), Vec::new());
        for (number, triangle) in (0..).zip(&facets.triangles) {
            let corners = facets.corners(triangle).map(|corner| (corner.xy() - low) * scale);
            let buckets = squares_near_triangle(
                corners,
                2.0 * NEAR * scale.max_element(),
                [I64Vec2::ZERO, I64Vec2::splat(side - 1)],
            );
            entries.extend(buckets.map(|at| ((at.y * side + at.x) as u32, number)));
        }
        entries.sort_unstable();
        let starts = (0..=(side * side) as u32).map(|bucket| entries.partition_point(|entry| entry.0 < bucket) as u32);
        let (starts, triangles) = (starts.collect(), entries.into_iter().map(|entry| entry.1).collect());
        Self { tin: facets, origin: low, scale, side, starts, triangles }
    }

    pub fn bytes(&self) -> usize {
        let SourceTin { points, triangles, grid_cell_mask: plain, .. } = &self.tin;
        size_of_val(&points[..])
            + size_of_val(&triangles[..])
            + plain.len()
            + 4 * (self.starts.len() + self.triangles.len())
    }

    pub fn height(&self, at: DVec2) -> Option<f64> {
        let bucket = ((at - self.origin) * self.scale).as_i64vec2().clamp(I64Vec2::ZERO, I64Vec2::splat(self.side - 1));
        let [start, end] = [0, 1].map(|next| self.starts[(bucket.y * self.side + bucket.x + next) as usize] as usize);
        let near = self.triangles[start..end].iter().map(|&i| self.tin.corners(&self.tin.triangles[i as usize]));
        let found = near.filter_map(|corners| on_triangle(corners.map(|corner| corner - at.extend(0.0))));
        found.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, height)| height)
    }
}

/// The height at the origin, with a rank: a near corner's comes before the inside's, and that before a near edge's.
fn on_triangle(corners @ [a, b, c]: [DVec3; 3]) -> Option<(f64, f64)> {
    if a.min(b).min(c).xy().max_element() > NEAR || a.max(b).max(c).xy().min_element() < -NEAR {
        return None;
    }
    let nearest = |points: [DVec3; 3]| {
        let all = points.into_iter().map(|point| (point.xy().length(), point.z));
        all.filter(|(away, _)| *away <= NEAR).min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let areas = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
    let inside = || {
        let is_inside = areas.min_element() >= 0.0 && areas.element_sum() > 0.0;
        is_inside.then(|| (0.0, areas.dot(DVec3::new(a.z, b.z, c.z)) / areas.element_sum()))
    };
    let on_edge = |(from, to): (DVec3, DVec3)| {
        from.lerp(to, (-from.xy().dot((to - from).xy()) / (to - from).xy().length_squared()).clamp(0.0, 1.0))
    };
    let at_corner = nearest(corners).map(|(away, height)| (away - 1.0, height));
    at_corner.or_else(inside).or_else(|| nearest([(a, b), (b, c), (c, a)].map(on_edge)))
}
