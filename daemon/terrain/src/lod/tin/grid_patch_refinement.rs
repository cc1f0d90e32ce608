//! Chooses the lines of a chain of grid patches (Baumann et al., section 3.2). A regular grid halves its spacing until
//! it meets a tolerance. A non-regular one adds the lines through the sample where it is worst.
//!
//! Axis 0 stands for the columns, and axis 1 for the rows.

use foldhash::HashMap;
use glam::IVec2;

use super::grid_patch::{GridPatchChain, GridPatchLod, sorted};
use super::lod_chain::TinLod;
use super::mesh_goal::{MeshGoal, TOLERANCE_FACTORS};
use super::triangle_error::{Corner, ErrorScanner, MaxError};
use crate::patch::MAX_TIN_POINTS;
use crate::tile::{HeightGrid, PatchKind, floor_power_of_two};

impl GridPatchChain {
    /// Meshes a grid. The result is `None` for `PatchKind::Tin`, for a grid with voids, and if even the coarsest LOD
    /// has too many points.
    pub fn new(grid: &HeightGrid, goal: MeshGoal, kind: PatchKind) -> Option<Self> {
        if kind == PatchKind::Tin || grid.has_voids() {
            return None;
        }
        let is_regular = kind == PatchKind::RegularGrid;
        let mut spacing = if is_regular {
            1 << goal.fixed_spacing_cells.clamp(1, grid.width.max(grid.height)).ilog2()
        } else {
            goal.fixed_spacing_cells.max(1)
        };
        let mut mesher = GridPatchMesher::new(grid, goal.tolerance_m);
        mesher.add_lines_every(spacing);
        if mesher.point_count() > MAX_TIN_POINTS {
            return None;
        }

        let max_points = (goal.max_points + mesher.point_count()).min(MAX_TIN_POINTS);
        let mut lods = vec![GridPatchLod { line_counts: mesher.line_counts(), lod: mesher.current_lod() }];
        'chain: for factor in TOLERANCE_FACTORS {
            let mut worst = mesher.worst_cell();
            while worst.max.error_m > factor * goal.tolerance_m {
                if is_regular && spacing > 1 {
                    spacing /= 2;
                    mesher.add_lines_every(spacing);
                } else if !mesher.split_cell(worst) {
                    break;
                }
                if mesher.point_count() > max_points {
                    break 'chain;
                }
                worst = mesher.worst_cell();
            }
            if lods.last().is_some_and(|last| (last.lod.point_count as usize) < mesher.point_count()) {
                lods.push(GridPatchLod { line_counts: mesher.line_counts(), lod: mesher.current_lod() });
            }
        }
        Some(mesher.into_chain(lods))
    }
}

/// A cell of the patch, which spans the grid's cells between two of the patch's columns and two of its rows.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct PatchCell {
    first: IVec2,
    last: IVec2,
}

#[derive(Clone, Copy, Default)]
struct MeasuredCell {
    cell: PatchCell,
    max: MaxError,
}

struct GridPatchMesher<'a> {
    grid: &'a HeightGrid,
    scanner: ErrorScanner,
    /// The scanner's heights are counted from this.
    base_m: f32,
    /// Heights are rounded to multiples of this.
    step_m: f32,
    /// The error that rounding in the scan can hide.
    rounding_m: f32,
    /// The lines of each axis, in the order in which they were added.
    lines: [Vec<u16>; 2],
    /// The same lines in ascending order.
    sorted_lines: [Vec<u16>; 2],
    /// The error of each cell that has been measured so far.
    errors: HashMap<PatchCell, MaxError>,
}

impl<'a> GridPatchMesher<'a> {
    fn new(grid: &'a HeightGrid, tolerance_m: f32) -> Self {
        let [low, high] = grid.range().unwrap_or_default();
        let borders = [grid.width, grid.height].map(|samples| vec![0, samples as u16 - 1]);
        Self {
            grid,
            scanner: ErrorScanner::new(grid, low),
            base_m: low,
            step_m: floor_power_of_two((tolerance_m / 8.0).max(low.abs().max(high.abs()) * 1e-7)),
            rounding_m: (high - low) * 1e-6,
            lines: borders.clone(),
            sorted_lines: borders,
            errors: HashMap::default(),
        }
    }

    fn point_count(&self) -> usize {
        self.lines[0].len() * self.lines[1].len()
    }

    fn line_counts(&self) -> [u16; 2] {
        self.lines.each_ref().map(|lines| lines.len() as u16)
    }

    /// Adds a line, and returns whether it is new.
    fn add_line(&mut self, axis: usize, line: i32) -> bool {
        let Err(rank) = self.sorted_lines[axis].binary_search(&(line as u16)) else { return false };
        self.sorted_lines[axis].insert(rank, line as u16);
        self.lines[axis].push(line as u16);
        true
    }

    fn add_lines_every(&mut self, spacing: usize) {
        for (axis, samples) in [self.grid.width, self.grid.height].into_iter().enumerate() {
            for line in (0..samples).step_by(spacing) {
                self.add_line(axis, line as i32);
            }
        }
    }

    fn source_height_m(&self, position: IVec2) -> f32 {
        self.grid.at(position.x as usize, position.y as usize)
    }

    fn quantized_height(&self, position: IVec2) -> i32 {
        (self.source_height_m(position) / self.step_m).round() as i32
    }

    /// Measures the two triangles of a cell, which is split from its first corner to its last.
    fn measure(&mut self, cell: PatchCell) -> MaxError {
        if let Some(&known) = self.errors.get(&cell) {
            return known;
        }
        let corner = |position: IVec2| {
            let height_m = f64::from(self.quantized_height(position)) * f64::from(self.step_m) - f64::from(self.base_m);
            Corner { position, height_m: height_m as f32 }
        };
        let PatchCell { first, last } = cell;
        let [a, b, c, d] = [first, first.with_x(last.x), first.with_y(last.y), last].map(corner);
        let upper = self.scanner.scan_triangle([a, b, d], 1);
        let lower = self.scanner.scan_triangle([a, d, c], 1);
        let mut max = if upper.error_m > lower.error_m { upper } else { lower };
        self.scanner.scan_edge(a, d, &mut max);
        self.errors.insert(cell, max);
        max
    }

    /// Finds the cell with the largest error. Of equal ones it takes the last in reading order.
    fn worst_cell(&mut self) -> MeasuredCell {
        let mut worst = MeasuredCell::default();
        for row in 1..self.sorted_lines[1].len() {
            for column in 1..self.sorted_lines[0].len() {
                let [columns, rows] = &self.sorted_lines;
                let first = IVec2::new(columns[column - 1].into(), rows[row - 1].into());
                let last = IVec2::new(columns[column].into(), rows[row].into());
                let cell = PatchCell { first, last };
                let max = self.measure(cell);
                if max.error_m.total_cmp(&worst.max.error_m).is_ge() {
                    worst = MeasuredCell { cell, max };
                }
            }
        }
        worst
    }

    /// Adds the column or the row through a cell's worst sample if that removes most of its error, and else both.
    /// Returns whether any line is new.
    fn split_cell(&mut self, MeasuredCell { cell, max }: MeasuredCell) -> bool {
        for sample in max.samples {
            let position = self.scanner.position(sample);
            let errors_left_m = [0, 1].map(|axis| self.error_left_by_line_m(cell, position, axis));
            let better = if errors_left_m[1] < errors_left_m[0] { 1 } else { 0 };
            let other = 1 - better;
            let added_better = self.add_line(better, position[better]);
            if added_better && errors_left_m[better] < max.error_m / 2.0 {
                return true;
            }
            let added_other = self.add_line(other, position[other]);
            if added_better || added_other {
                return true;
            }
        }
        false
    }

    /// Returns the error that a sample would keep if only the line of `axis` through it were added.
    fn error_left_by_line_m(&self, cell: PatchCell, position: IVec2, axis: usize) -> f32 {
        let along = 1 - axis;
        let mut from = position;
        let mut to = position;
        from[along] = cell.first[along];
        to[along] = cell.last[along];
        let fraction = (position[along] - from[along]) as f32 / (to[along] - from[along]) as f32;
        let [sample_m, from_m, to_m] = [position, from, to].map(|position| self.source_height_m(position));
        (sample_m - from_m - (to_m - from_m) * fraction).abs()
    }

    fn current_lod(&mut self) -> TinLod {
        let widest_gap =
            |lines: &[u16]| lines.array_windows().map(|[from, to]| f32::from(to - from)).fold(0.0, f32::max);
        TinLod {
            point_count: self.point_count() as u32,
            error_m: self.worst_cell().max.error_m + self.rounding_m,
            longest_edge_cells: widest_gap(&self.sorted_lines[0]).hypot(widest_gap(&self.sorted_lines[1])),
        }
    }

    /// Drops the lines that were added after the finest LOD, and reads the heights where the others cross.
    fn into_chain(self, lods: Vec<GridPatchLod>) -> GridPatchChain {
        let line_counts = lods[lods.len() - 1].line_counts;
        let lines = [0, 1].map(|axis| self.lines[axis][..usize::from(line_counts[axis])].to_vec());
        let columns = sorted(&lines[0]);
        let mut heights = Vec::new();
        for y in sorted(&lines[1]) {
            heights.extend(columns.iter().map(|&x| self.quantized_height(IVec2::new(x.into(), y.into()))));
        }
        GridPatchChain { step_m: self.step_m, lines, lods, heights }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::test_terrain::{measure_mesh, rough_ground, seeded};

    const GOAL: MeshGoal = MeshGoal { tolerance_m: 2.0, fixed_spacing_cells: 32, max_points: 5000 };

    proptest! {
        #![proptest_config(seeded(30))]
        #[test]
        fn every_lod_covers_the_ground_within_its_error(
            width in 2..60usize, height in 2..60usize, seed: u32, regular: bool,
        ) {
            let grid = rough_ground(width, height, seed);
            let kind = if regular { PatchKind::RegularGrid } else { PatchKind::NonRegularGrid };
            let tin = GridPatchChain::new(&grid, GOAL, kind).unwrap().to_tin();
            for (lod, triangles) in tin.lods.iter().zip(&tin.triangles) {
                let measured = measure_mesh(&grid, &tin, triangles);
                let error_m = measured.max_error_m;
                prop_assert!(error_m <= f64::from(lod.error_m) + 1e-6, "{error_m} m in {lod:?}");
                prop_assert_eq!(measured.area_cells, ((width - 1) * (height - 1)) as f64);
                prop_assert!(triangles.as_flattened().iter().all(|&point| u32::from(point) < lod.point_count));
            }
            prop_assert!(tin.lods.last().unwrap().error_m <= GOAL.tolerance_m + 1e-3);
        }
    }

    #[test]
    fn a_dyke_gets_columns_and_no_rows() {
        let grid = HeightGrid::from_fn(200, 200, |x, _| (30.0 - (x as f32 - 77.0).abs()).clamp(0.0, 20.0));
        let goal = MeshGoal { fixed_spacing_cells: 256, ..GOAL };
        assert_eq!(GridPatchChain::likely_kind(&grid, goal, 40), Some(PatchKind::NonRegularGrid));
        assert_eq!(GridPatchChain::new(&grid, goal, PatchKind::NonRegularGrid).unwrap().lines[1], [0, 199]);
        assert_eq!(GridPatchChain::likely_kind(&rough_ground(200, 200, 1), goal, 3000), None);
    }
}
