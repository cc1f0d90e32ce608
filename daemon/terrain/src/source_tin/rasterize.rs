//! Rasterizes the source's triangles into the grid that replaces them at a distance, and bounds the error of that grid.
//!
//! Within a cell the TIN is flat between its vertices and the points where its edges cross the cell's sides. Those
//! *break points* therefore bound its distance from any plane.

use std::f32::consts::SQRT_2;

use foldhash::HashSet;
use glam::{DVec2, DVec3, I64Vec2, Vec3Swizzles};

use super::stored_triangles::{CELL_MASK_BYTES, SourceTin};
use crate::tile::{APRON, Deviation, HeightGrid, SubtileMask, TILE_CELLS, TileKey};

/// A tile's rasterization depends on the triangles that come this near to the tile.
pub const RASTERIZE_MARGIN_CELLS: f64 = APRON as f64 + 2.0;

/// How the grid of a level-0 tile relates to the triangles that were rasterized into it.
pub struct Rasterization {
    /// The distance between the grid and the triangles.
    pub deviation: Deviation,
    /// The subtiles in which the ground ends among the triangles.
    pub outline_subtiles: SubtileMask,
    /// The subtiles in which the grid is not the source.
    pub source_tin_subtiles: SubtileMask,
    /// The value for `SourceTin::grid_cell_mask`.
    pub grid_cell_mask: Vec<u8>,
}

/// A vertex, or a point where an edge crosses a line of the grid.
struct BreakPoint {
    /// The x and y count cells from the grid's first sample.
    point: DVec3,
    is_on_outline: bool,
}

/// What the break points in one cell show.
#[derive(Clone, Copy, Default)]
struct CellCoverage {
    has_break_point: bool,
    has_outline: bool,
    /// The largest distance of a break point from the plane that fits the cell's corners.
    plane_error_m: f32,
}

impl Rasterization {
    /// Writes the triangles' heights into `grid`, rounded to `step_m` unless that is 0. The grid is that of the level-0
    /// tile `key`, with the apron. Each cell that a triangle touches becomes ground. `is_replaced` tells which cells of
    /// the raster's ground the triangles cover.
    pub fn new(
        tin: &SourceTin,
        key: TileKey,
        grid: &mut HeightGrid,
        step_m: f32,
        is_replaced: impl Fn(I64Vec2) -> bool,
    ) -> Self {
        let origin = key.origin() - APRON as f64;
        let original = grid.clone();
        let sampled = tin.sample_heights(tin.triangles.len(), origin, 1.0, [grid.width, grid.height]);
        let break_points = find_break_points(tin, origin, DVec2::new(grid.width as f64, grid.height as f64));
        for (value, &height) in grid.values.iter_mut().zip(&sampled.values) {
            if !height.is_nan() {
                *value = round_to_step(height, step_m);
            }
        }
        fill_corners_beside_outline(grid, &break_points, step_m);
        let coverage = measure_coverage(grid, &break_points);

        let mut result = Self {
            deviation: Deviation::default(),
            outline_subtiles: SubtileMask(0),
            source_tin_subtiles: SubtileMask(0),
            grid_cell_mask: Vec::new(),
        };
        for y in APRON..grid.height - 1 - APRON {
            for x in APRON..grid.width - 1 - APRON {
                let Some([a, b, c, d]) = grid.cell(x, y) else { continue };
                let was_ground = original.cell(x, y).is_some();
                if was_ground && !is_replaced(origin.as_i64vec2() + I64Vec2::new(x as i64, y as i64)) {
                    result.mark_grid_cell(x - APRON, y - APRON);
                    continue;
                }
                let cell = coverage[y * grid.width + x];
                // By either diagonal, the cell's own surface is within this of the plane.
                let twist_m = (a + d - b - c).abs() / 4.0;
                let mut deviation = Deviation::vertical(cell.plane_error_m.max(twist_m + step_m / 2.0) + twist_m);
                if (!was_ground && cell.has_outline) || sampled.cell(x, y).is_none() {
                    // The cell's corners are each within a diagonal of a break point, and have that point's height.
                    deviation.vertical_m += a.max(b).max(c).max(d) - a.min(b).min(c).min(d);
                    deviation.horizontal_cells = SQRT_2 * if cell.has_break_point { 1.0 } else { 1.5 };
                    result.outline_subtiles.mark_near_sample(x, y);
                }
                result.source_tin_subtiles.mark_near_sample(x, y);
                result.deviation = result.deviation.max(deviation);
            }
        }
        result
    }

    fn mark_grid_cell(&mut self, x: usize, y: usize) {
        let bit = y * TILE_CELLS as usize + x;
        self.grid_cell_mask.resize(CELL_MASK_BYTES, 0);
        self.grid_cell_mask[bit / 8] |= 1 << (bit % 8);
    }
}

fn round_to_step(height_m: f32, step_m: f32) -> f32 {
    if step_m > 0.0 { (height_m / step_m).round() * step_m } else { height_m }
}

/// Returns the index of a sample, or of the cell that it is the first corner of, if it lies in the grid.
fn index_in(grid: &HeightGrid, sample: I64Vec2) -> Option<usize> {
    let is_inside = sample.min_element() >= 0 && sample.x < grid.width as i64 && sample.y < grid.height as i64;
    is_inside.then(|| sample.y as usize * grid.width + sample.x as usize)
}

/// Gives each void corner of a cell on the outline the height of the nearest break point of the outline.
fn fill_corners_beside_outline(grid: &mut HeightGrid, break_points: &[BreakPoint], step_m: f32) {
    /// Of two that are equally near, the lower one wins.
    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    struct Candidate {
        distance_squared: f64,
        height_m: f32,
    }

    let mut nearest = vec![Candidate { distance_squared: f64::INFINITY, height_m: f32::NAN }; grid.values.len()];
    for BreakPoint { point, .. } in break_points.iter().filter(|break_point| break_point.is_on_outline) {
        for cell in cells_at(point.xy()) {
            for corner in [cell, cell + I64Vec2::X, cell + I64Vec2::Y, cell + I64Vec2::ONE] {
                let distance_squared = corner.as_dvec2().distance_squared(point.xy());
                let candidate = Candidate { distance_squared, height_m: point.z as f32 };
                if let Some(i) = index_in(grid, corner)
                    && candidate < nearest[i]
                {
                    nearest[i] = candidate;
                }
            }
        }
    }
    for (value, candidate) in grid.values.iter_mut().zip(nearest) {
        if value.is_nan() {
            *value = round_to_step(candidate.height_m, step_m);
        }
    }
}

/// Returns the coverage of each cell, at the index of its first corner.
fn measure_coverage(grid: &HeightGrid, break_points: &[BreakPoint]) -> Vec<CellCoverage> {
    let mut coverage = vec![CellCoverage::default(); grid.values.len()];
    for &BreakPoint { point, is_on_outline } in break_points {
        for cell in cells_at(point.xy()) {
            let Some(i) = index_in(grid, cell) else { continue };
            coverage[i].has_break_point = true;
            coverage[i].has_outline |= is_on_outline;
            if let Some(corners) = grid.cell(cell.x as usize, cell.y as usize) {
                let [a, b, c, d] = corners.map(f64::from);
                let DVec2 { x, y } = point.xy() - cell.as_dvec2() - 0.5;
                let plane_m = (a + b + c + d) / 4.0 + (b + d - a - c) / 2.0 * x + (c + d - a - b) / 2.0 * y;
                coverage[i].plane_error_m = coverage[i].plane_error_m.max((point.z - plane_m).abs() as f32);
            }
        }
    }
    coverage
}

/// Returns the cells that a position is in or on.
#[inline(always)]
fn cells_at(position: DVec2) -> impl Iterator<Item = I64Vec2> {
    let first = (position - 1e-9).floor().as_i64vec2();
    let last = (position + 1e-9).floor().as_i64vec2();
    (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| I64Vec2::new(x, y)))
}

/// Finds the break points within a cell of the grid of `size` samples that starts at `origin`.
fn find_break_points(tin: &SourceTin, origin: DVec2, size: DVec2) -> Vec<BreakPoint> {
    let mut break_points = Vec::new();
    // Points are worked out in the dataset's own coordinates, so that each tile finds the very same ones.
    let mut add = |point: DVec3, is_on_outline: bool| {
        let point = point - origin.extend(0.0);
        if point.xy().min_element() >= -1.0 && point.xy().cmple(size).all() {
            break_points.push(BreakPoint { point, is_on_outline });
        }
    };
    for &point in &tin.points {
        add(point, false);
    }

    let edges = || tin.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let edge_set: HashSet<[u32; 2]> = edges().collect();
    for [from, to] in edges() {
        let is_on_outline = !edge_set.contains(&[to, from]);
        if !is_on_outline && from > to {
            continue; // An inner edge comes twice, and is taken in its ascending direction.
        }
        let from = tin.points[from as usize];
        let to = tin.points[to as usize];
        if is_on_outline {
            add(from, is_on_outline);
            add(to, is_on_outline);
        }
        for axis in (0..2).filter(|&axis| from[axis] != to[axis]) {
            let low = from[axis].min(to[axis]).max(origin[axis] - 1.0);
            let high = from[axis].max(to[axis]).min(origin[axis] + size[axis]);
            for line in low.ceil() as i64..=high.floor() as i64 {
                let mut crossing = from + (to - from) * ((line as f64 - from[axis]) / (to[axis] - from[axis]));
                crossing[axis] = line as f64;
                add(crossing, is_on_outline);
            }
        }
    }
    break_points
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::source_tin::PointLocator;
    use crate::test_terrain::{seeded, spread};

    proptest! {
        #![proptest_config(seeded(300))]
        #[test]
        fn the_grid_covers_the_triangles_and_is_within_its_deviation_of_them(
            points in prop::collection::vec([0..48, 0..48, 0..40], 3),
        ) {
            // Many of them lie on the grid's own lines.
            let points: Vec<DVec3> = points.into_iter().map(|at| glam::IVec3::from(at).as_dvec3() / 4.0).collect();
            let mut tin = SourceTin { points, triangles: vec![[0, 1, 2]], ..SourceTin::default() };
            let [a, b, c] = tin.corners(&[0, 1, 2]);
            prop_assume!((b - a).cross(c - a).z > 0.0);
            tin.points.push(((a + b + c) / 3.0).with_z(7.0));
            tin.triangles = vec![[0, 1, 3], [1, 2, 3], [2, 0, 3]];
            let mut grid = HeightGrid::void(15, 15);
            let key = TileKey { level: 0, x: 0, y: 0 };
            let deviation = Rasterization::new(&tin, key, &mut grid, 0.25, |_| false).deviation;
            let locator = PointLocator::new(tin, [DVec2::ZERO, DVec2::splat(12.0)]);
            for at in spread(&HeightGrid::void(13, 13), 1500) {
                if let Some(truth) = locator.height(at) {
                    let error_m = (grid.interpolate(at + 1.0).unwrap() - truth).abs();
                    prop_assert!(error_m <= f64::from(deviation.vertical_m));
                }
            }
        }
    }
}
