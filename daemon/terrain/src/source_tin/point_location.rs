//! Finds the source's triangle at a position, with a uniform grid of buckets.

use std::sync::Arc;

use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::scan_conversion::squares_near_triangle;
use super::source_tin_codec;
use super::stored_triangles::SourceTin;
use crate::geometry::rect::Rect;
use crate::tile::StoredTile;
use crate::tile_cache::{MissingTile, TileCache};

/// A position that is written in decimals counts as on a vertex or an edge if it is this near.
const SNAP_CELLS: f64 = 1.0 / (1 << 15) as f64;

/// A source TIN with a spatial index.
pub struct PointLocator {
    pub tin: SourceTin,
    origin: DVec2,
    buckets_per_cell: DVec2,
    buckets_per_side: i64,
    /// The index in `bucket_triangles` at which each bucket begins, and then that at which the last one ends.
    bucket_starts: Vec<u32>,
    bucket_triangles: Vec<u32>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct BucketEntry {
    bucket: u32,
    triangle: u32,
}

impl PointLocator {
    /// Loads and indexes the payload that `HeightTree::source_tin_for` has found.
    pub fn load(cache: &TileCache, StoredTile { key, digest }: StoredTile) -> Result<Arc<Self>, MissingTile> {
        let extent = [key.origin(), key.origin() + key.side_cells()];
        let load = || Ok(Self::new(cache.decode(digest, source_tin_codec::decode)?, extent));
        cache.get_or_load(digest, load, Self::bytes)
    }

    /// Indexes a TIN for positions within a rectangle.
    pub fn new(tin: SourceTin, [low, high]: Rect) -> Self {
        let buckets_per_side = ((tin.triangles.len() as f64 / 4.0).sqrt() as i64).clamp(1, 1024);
        let buckets_per_cell = buckets_per_side as f64 / (high - low);
        let all_buckets = [I64Vec2::ZERO, I64Vec2::splat(buckets_per_side - 1)];
        let margin = 2.0 * SNAP_CELLS * buckets_per_cell.max_element();

        let mut entries = Vec::new();
        for (triangle, indices) in (0..).zip(&tin.triangles) {
            let corners = tin.corners(indices).map(|corner| (corner.xy() - low) * buckets_per_cell);
            let entry =
                |square: I64Vec2| BucketEntry { bucket: (square.y * buckets_per_side + square.x) as u32, triangle };
            entries.extend(squares_near_triangle(corners, margin, all_buckets).map(entry));
        }
        entries.sort_unstable();

        let start_of = |bucket: u32| entries.partition_point(|entry| entry.bucket < bucket) as u32;
        let bucket_starts = (0..=(buckets_per_side * buckets_per_side) as u32).map(start_of).collect();
        let bucket_triangles = entries.into_iter().map(|entry| entry.triangle).collect();
        Self { tin, origin: low, buckets_per_cell, buckets_per_side, bucket_starts, bucket_triangles }
    }

    /// Returns the memory that the TIN and its index take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.tin.points[..])
            + size_of_val(&self.tin.triangles[..])
            + self.tin.grid_cell_mask.len()
            + size_of_val(&self.bucket_starts[..])
            + size_of_val(&self.bucket_triangles[..])
    }

    /// Returns the height in metres at a position in grid coordinates, or `None` if no triangle is there.
    pub fn height(&self, position: DVec2) -> Option<f64> {
        let hits = self.triangles_near(position).iter().filter_map(|&triangle| {
            let corners = self.tin.corners(&self.tin.triangles[triangle as usize]);
            hit_at_origin(corners.map(|corner| corner - position.extend(0.0)))
        });
        best_hit(hits).map(|hit| hit.height_m)
    }

    fn triangles_near(&self, position: DVec2) -> &[u32] {
        let square = ((position - self.origin) * self.buckets_per_cell).as_i64vec2();
        let square = square.clamp(I64Vec2::ZERO, I64Vec2::splat(self.buckets_per_side - 1));
        let bucket = (square.y * self.buckets_per_side + square.x) as usize;
        &self.bucket_triangles[self.bucket_starts[bucket] as usize..self.bucket_starts[bucket + 1] as usize]
    }
}

/// A triangle's height at or near a position.
struct Hit {
    /// The lowest rank wins: it is negative at a corner, zero inside, and the distance in cells beside an edge.
    rank: f64,
    height_m: f64,
}

fn best_hit(hits: impl Iterator<Item = Hit>) -> Option<Hit> {
    hits.min_by(|a, b| a.rank.total_cmp(&b.rank))
}

/// Finds a triangle's height at the origin, if it is over the origin or within `SNAP_CELLS` of it.
fn hit_at_origin([a, b, c]: [DVec3; 3]) -> Option<Hit> {
    if a.min(b).min(c).xy().max_element() > SNAP_CELLS || a.max(b).max(c).xy().min_element() < -SNAP_CELLS {
        return None;
    }
    if let Some(corner) = snap_origin_to([a, b, c]) {
        return Some(Hit { rank: corner.rank - 1.0, ..corner });
    }
    let areas = DVec3::new(b.xy().perp_dot(c.xy()), c.xy().perp_dot(a.xy()), a.xy().perp_dot(b.xy()));
    if areas.min_element() >= 0.0 && areas.element_sum() > 0.0 {
        return Some(Hit { rank: 0.0, height_m: areas.dot(DVec3::new(a.z, b.z, c.z)) / areas.element_sum() });
    }
    snap_origin_to([nearest_on_edge(a, b), nearest_on_edge(b, c), nearest_on_edge(c, a)])
}

/// Finds the nearest of the points that are within `SNAP_CELLS` of the origin. Its rank is its distance.
fn snap_origin_to(points: [DVec3; 3]) -> Option<Hit> {
    let hits = points.into_iter().map(|point| Hit { rank: point.xy().length(), height_m: point.z });
    best_hit(hits.filter(|hit| hit.rank <= SNAP_CELLS))
}

/// Returns the point of an edge that is nearest to the origin, seen from above.
fn nearest_on_edge(from: DVec3, to: DVec3) -> DVec3 {
    let edge = (to - from).xy();
    from.lerp(to, (-from.xy().dot(edge) / edge.length_squared()).clamp(0.0, 1.0))
}
