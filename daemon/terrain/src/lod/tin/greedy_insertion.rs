//! Greedy insertion, after Garland and Heckbert, "Fast Polygonal Approximation of Terrains and Height Fields": the
//! sample where the mesh is worst becomes a point. Each time the mesh meets a tolerance of the chain, it is an LOD.

use std::collections::BinaryHeap;

use glam::IVec2;

use super::delaunay::Delaunay;
use super::lod_chain::{MAX_GRID_CELLS, TinChain, TinLod, TinPoint};
use super::mesh_goal::{MeshGoal, TOLERANCE_FACTORS};
use super::triangle_error::{Corner, ErrorScanner, MaxError};
use crate::geometry::morton::morton_code;
use crate::patch::MAX_TIN_POINTS;
use crate::tile::{HeightGrid, floor_power_of_two};

/// A new triangle is first scanned in only about this many rows, since most are replaced before the next LOD. Fewer
/// rows are quicker, and choose worse points.
const SPARSE_SCAN_ROWS: i32 = 8;

/// The worst sample stands out from its neighbours too, so its point is pulled toward the old mesh by this fraction of
/// the finest tolerance. That saves about a twentieth of the points.
const PULL_FRACTION: f32 = 0.4;

/// Meshes a grid of up to 1,024 cells a side. The outline of its ground is kept exactly. The result is `None` if the
/// outline alone takes more points than a TIN may have.
pub fn greedy_tin(grid: &HeightGrid, goal: MeshGoal) -> Option<TinChain> {
    assert!(grid.width.min(grid.height) > 1 && grid.width.max(grid.height) <= MAX_GRID_CELLS + 1);
    let fixed_points = fixed_points(grid, goal.fixed_spacing_cells);
    if fixed_points.len() + 4 > MAX_TIN_POINTS {
        return None;
    }
    let mut mesher = GreedyMesher::new(grid, goal.tolerance_m);
    mesher.insert_fixed_points(fixed_points);

    let mut lods: Vec<TinLod> = Vec::new();
    let mut triangles = Vec::new();
    // The first LOD has only the fixed points.
    let finer_tolerances_m = TOLERANCE_FACTORS.map(|factor| factor * mesher.finest_tolerance_m);
    for tolerance_m in [f32::INFINITY].into_iter().chain(finer_tolerances_m) {
        let max_points = goal.max_points + lods.first().map_or(MAX_TIN_POINTS, |first| first.point_count as usize);
        if mesher.refine(tolerance_m, max_points.min(MAX_TIN_POINTS)).is_err() {
            break;
        }
        if lods.last().is_none_or(|last| last.point_count as usize != mesher.points.len()) {
            lods.push(mesher.current_lod());
            triangles.push(mesher.mesh.triangles_except(&mesher.void_triangles));
        }
    }

    let GreedyMesher { mut points, void_triangles, cells, step_m, .. } = mesher;
    points.truncate(lods.last()?.point_count as usize);
    let mut chain = TinChain { cells, step_m, points, lods, void_triangles, triangles };
    sort_new_points_by_morton_code(&mut chain);
    Some(chain)
}

/// Puts the points that each LOD adds into the order that the codec needs, and renumbers the triangles' corners.
fn sort_new_points_by_morton_code(chain: &mut TinChain) {
    let mut old_indices: Vec<u16> = (0..chain.points.len() as u16).collect();
    for [coarser, finer] in chain.lods.array_windows() {
        let added = &mut old_indices[coarser.point_count as usize..finer.point_count as usize];
        added.sort_by_cached_key(|&index| morton_code(chain.points[usize::from(index)].position));
    }
    let mut new_indices = vec![0; old_indices.len()];
    for (new_index, &old_index) in (0..).zip(&old_indices) {
        new_indices[usize::from(old_index)] = new_index;
    }
    for triangles in &mut chain.triangles {
        for corner in triangles.as_flattened_mut() {
            *corner = new_indices[usize::from(*corner)];
        }
    }
    chain.points = old_indices.into_iter().map(|index| chain.points[usize::from(index)]).collect();
}

/// How thoroughly a triangle is measured.
#[derive(Clone, Copy)]
enum Scan {
    /// About `SPARSE_SCAN_ROWS` rows are scanned, so the true error may be larger.
    Sparse,
    Exact,
}

/// A tolerance cannot be met with the points that are allowed.
struct OutOfPoints;

/// A triangle and its error, packed so that one comparison orders entries by the error.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueueEntry(u64);

impl QueueEntry {
    fn new(triangle: usize, error_m: f32) -> Self {
        Self(u64::from(error_m.to_bits()) << 32 | triangle as u64)
    }

    fn triangle(self) -> usize {
        self.0 as u32 as usize
    }

    fn error_m(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }
}

struct GreedyMesher<'a> {
    grid: &'a HeightGrid,
    scanner: ErrorScanner,
    cells: IVec2,
    /// The scanner's heights are counted from this.
    base_m: f32,
    /// The points' heights are rounded to multiples of this.
    step_m: f32,
    finest_tolerance_m: f32,
    /// The error that rounding in the scan can hide.
    rounding_m: f32,
    mesh: Delaunay,
    /// The mesh's points as they are stored.
    points: Vec<TinPoint>,
    /// The same points as the scanner takes them.
    corners: Vec<Corner>,
    /// For each sample, whether it is a point of the mesh.
    is_inserted: Vec<bool>,
    void_triangles: Vec<u32>,
    /// The error of each triangle.
    errors: Vec<MaxError>,
    /// For each triangle, whether some of its rows were left out when its error was measured.
    is_estimated: Vec<bool>,
    /// The triangles to split, the worst first. An entry is stale if its triangle's error has changed since.
    queue: BinaryHeap<QueueEntry>,
}

impl<'a> GreedyMesher<'a> {
    fn new(grid: &'a HeightGrid, tolerance_m: f32) -> Self {
        let [low, high] = grid.range().unwrap_or_default();
        let cells = IVec2::new(grid.width as i32, grid.height as i32) - 1;
        let rounding_m = (high - low) * 1e-6;
        // Single precision sets a floor on the tolerance.
        let finest_tolerance_m = tolerance_m.max(16.0 * rounding_m).max(low.abs().max(high.abs()) * 1e-7);
        Self {
            grid,
            scanner: ErrorScanner::new(grid, low),
            cells,
            base_m: low,
            step_m: floor_power_of_two(finest_tolerance_m / 8.0),
            finest_tolerance_m,
            rounding_m,
            mesh: Delaunay::new(cells),
            points: Vec::new(),
            corners: Vec::new(),
            is_inserted: vec![false; grid.values.len()],
            void_triangles: Vec::new(),
            errors: Vec::new(),
            is_estimated: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// Makes the first mesh from the grid's corners and the given points, and measures its triangles over ground.
    fn insert_fixed_points(&mut self, positions: Vec<IVec2>) {
        for corner in 0..4 {
            self.record_point(self.mesh.point(corner), 0.0);
        }
        for position in positions {
            if !self.is_inserted[self.scanner.index(position)] {
                self.mesh.insert(position, self.mesh.locate(position));
                self.record_point(position, 0.0);
            }
        }
        for triangle in 0..self.mesh.triangle_count() {
            let centre = self.mesh.triangle_points(triangle).iter().sum::<IVec2>() / 3;
            if self.grid.cell(centre.x as usize, centre.y as usize).is_some() {
                self.measure(triangle, f32::INFINITY, Scan::Exact);
            } else {
                self.void_triangles.push(triangle as u32);
            }
        }
    }

    /// Gives the mesh's newest point its height, `offset_m` above the source's. The rounded height is what is measured.
    fn record_point(&mut self, position: IVec2, offset_m: f32) {
        let sample = self.scanner.index(position);
        let height_m = self.grid.values[sample] + offset_m;
        let height_m = if height_m.is_nan() { self.base_m } else { height_m };
        let step_m = f64::from(self.step_m);
        let steps = (f64::from(height_m) / step_m).round();
        self.points.push(TinPoint { position, height: steps as i32 });
        self.corners.push(Corner { position, height_m: (steps * step_m - f64::from(self.base_m)) as f32 });
        self.is_inserted[sample] = true;
    }

    /// Measures a triangle, and queues it if it will ever need a split.
    fn measure(&mut self, triangle: usize, tolerance_m: f32, scan: Scan) {
        let points = self.mesh.triangle(triangle);
        let corners = points.map(|point| self.corners[point]);
        let row_stride = match scan {
            Scan::Sparse => {
                let [a, b, c] = corners.map(|corner| corner.position.y);
                ((a.max(b).max(c) - a.min(b).min(c)) / SPARSE_SCAN_ROWS).max(1)
            }
            Scan::Exact => 1,
        };
        let mut max = self.scanner.scan_triangle(corners, row_stride);
        // A triangle with a sample beyond the tolerance is split before the next LOD, so its edges can wait.
        if max.error_m <= tolerance_m && row_stride == 1 {
            for [from, to] in [[0, 1], [1, 2], [2, 0]] {
                // Of the two triangles on an edge, the one in which its indices ascend answers for it.
                if points[from] < points[to] {
                    self.scanner.scan_edge(corners[from], corners[to], &mut max);
                }
            }
        }

        self.is_estimated.resize(self.mesh.triangle_count(), false);
        self.is_estimated[triangle] = row_stride > 1;
        self.errors.resize(self.mesh.triangle_count(), MaxError::default());
        self.errors[triangle] = max;
        if max.error_m > self.finest_tolerance_m {
            self.queue.push(QueueEntry::new(triangle, max.error_m));
        }
    }

    /// Inserts points until the mesh is within the tolerance.
    fn refine(&mut self, tolerance_m: f32, max_points: usize) -> Result<(), OutOfPoints> {
        // Sparse scans do most of the work. What they missed is then found exactly, so that no triangle is scanned
        // again and again.
        self.split_queued(tolerance_m, max_points, Scan::Sparse)?;
        for triangle in 0..self.is_estimated.len() {
            if self.is_estimated[triangle] {
                self.measure(triangle, tolerance_m, Scan::Exact);
            }
        }
        self.split_queued(tolerance_m, max_points, Scan::Exact)
    }

    /// Inserts the worst sample of the worst triangle, for as long as that is beyond the tolerance.
    fn split_queued(&mut self, tolerance_m: f32, max_points: usize, scan: Scan) -> Result<(), OutOfPoints> {
        while let Some(&entry) = self.queue.peek()
            && entry.error_m() > tolerance_m
        {
            self.queue.pop();
            let triangle = entry.triangle();
            let MaxError { error_m, samples } = self.errors[triangle];
            if entry != QueueEntry::new(triangle, error_m) {
                continue;
            }
            if self.points.len() >= max_points {
                return Err(OutOfPoints);
            }
            // No edge crosses between two neighbouring points, so one of the samples is not yet a point.
            let sample = samples.into_iter().find(|&sample| !self.is_inserted[sample as usize]).ok_or(OutOfPoints)?;
            self.insert_sample(sample, triangle);
            for i in 0..self.mesh.changed().len() {
                self.measure(self.mesh.changed()[i] as usize, tolerance_m, scan);
            }
            // A sample beside an edge may lie in the neighbour, and leave this triangle as it was.
            if !self.mesh.changed().contains(&(triangle as u32)) {
                self.queue.push(entry);
            }
        }
        Ok(())
    }

    /// Makes a sample that lies in or near a triangle a point of the mesh.
    fn insert_sample(&mut self, sample: u32, near_triangle: usize) {
        let position = self.scanner.position(sample);
        let triangle = self.mesh.locate_from(position, near_triangle);
        let [ab, bc, ca] = self.mesh.edge_areas(triangle, position).map(|area| area as f32);
        let [a, b, c] = self.mesh.triangle(triangle).map(|point| self.corners[point].height_m);
        let old_mesh_m = (a * bc + b * ca + c * ab) / (ab + bc + ca) + self.base_m;
        let toward_old_mesh = (old_mesh_m - self.grid.values[sample as usize]).signum();
        self.mesh.insert(position, triangle);
        self.record_point(position, toward_old_mesh * self.finest_tolerance_m * PULL_FRACTION);
    }

    fn current_lod(&self) -> TinLod {
        let mut error_m = 0f32;
        let mut longest_squared = 0;
        for triangle in 0..self.mesh.triangle_count() {
            if self.void_triangles.binary_search(&(triangle as u32)).is_ok() {
                continue;
            }
            let [a, b, c] = self.mesh.triangle_points(triangle);
            longest_squared =
                longest_squared.max(a.distance_squared(b)).max(b.distance_squared(c)).max(c.distance_squared(a));
            error_m = error_m.max(self.errors[triangle].error_m);
        }
        TinLod {
            point_count: self.points.len() as u32,
            error_m: error_m + self.rounding_m,
            longest_edge_cells: (longest_squared as f32).sqrt(),
        }
    }
}

/// Returns the points that every LOD has, in Morton order: those at the fixed spacing, and the outline of the ground.
/// Neighbouring samples are always joined by a Delaunay edge, so with all of the outline in the mesh no triangle is
/// partly over a void.
fn fixed_points(grid: &HeightGrid, spacing_cells: usize) -> Vec<IVec2> {
    let mut points = Vec::new();
    let mut add_if_on_ground = |x: usize, y: usize| {
        let is_ground = |&(x, y): &(usize, usize)| grid.cell(x, y).is_some();
        if !grid.at(x, y).is_nan() && HeightGrid::cells_around(x, y).iter().any(is_ground) {
            points.push(IVec2::new(x as i32, y as i32));
        }
    };
    let spaced = |samples: usize| (0..samples - 1).step_by(spacing_cells.max(1)).chain([samples - 1]);
    for y in spaced(grid.height) {
        for x in spaced(grid.width) {
            add_if_on_ground(x, y);
        }
    }
    if grid.has_voids() {
        for y in 0..grid.height - 1 {
            for x in (0..grid.width - 1).filter(|&x| grid.cell(x, y).is_none()) {
                add_if_on_ground(x, y);
                add_if_on_ground(x + 1, y);
                add_if_on_ground(x, y + 1);
                add_if_on_ground(x + 1, y + 1);
            }
        }
    }
    points.sort_by_cached_key(|&position| morton_code(position));
    points.dedup();
    points
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::{measure_mesh, rough_ground, seeded, with_voids};

    fn goal(tolerance_m: f32) -> MeshGoal {
        MeshGoal { tolerance_m, fixed_spacing_cells: 32, max_points: MAX_TIN_POINTS }
    }

    proptest! {
        #![proptest_config(seeded(60))]
        #[test]
        fn every_lod_covers_the_ground_within_its_error(
            width in 2..70usize, height in 2..70usize, seed: u32, voids: bool, tolerance in 0.05..20f32,
        ) {
            let grid = rough_ground(width, height, seed);
            let grid = if voids { with_voids(grid, seed) } else { grid };
            let tin = greedy_tin(&grid, goal(tolerance)).unwrap();
            let cells = (0..width * height).filter(|i| grid.cell(i % width, i / width).is_some()).count();
            for (lod, triangles) in tin.lods.iter().zip(&tin.triangles) {
                let measured = measure_mesh(&grid, &tin, triangles);
                let error_m = measured.max_error_m;
                prop_assert!(error_m <= f64::from(lod.error_m) + 1e-6, "{error_m} m in {lod:?}");
                prop_assert_eq!(measured.area_cells, cells as f64);
            }
            prop_assert!(tin.lods.last().unwrap().error_m <= tolerance + 1e-3);
        }
    }

    #[test]
    fn a_point_budget_ends_the_chain_with_a_true_error() {
        let grid = rough_ground(65, 65, 1);
        let tin = greedy_tin(&grid, MeshGoal { max_points: 500, ..goal(0.5) }).unwrap();
        let last = tin.lods.last().unwrap();
        assert!(tin.points.len() <= 509 && last.error_m > 0.5);
        assert!(measure_mesh(&grid, &tin, tin.triangles.last().unwrap()).max_error_m <= last.error_m.into());
    }
}
