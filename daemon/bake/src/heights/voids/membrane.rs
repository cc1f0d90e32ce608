//! Interpolates heights for voids, as a smooth membrane over the ground around them. It uses the pull-push algorithm of
//! Gortler et al., "The Lumigraph": means are pulled up a pyramid, and pushed back down.
//!
//! The coarse levels of the pyramid are made once for the whole raster, and the fine levels in a window around each
//! tile. Nothing reaches a tile from beyond that window's margin, so neighbouring tiles agree to the bit.

use glam::{DVec2, I64Vec2, USizeVec2};
use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid, RasterShape, TILE_CELLS, TileKey};

use crate::raster::Window;

/// The number of levels that are made within a tile's window.
const FINE_LEVELS: u32 = 4;
/// The side, in samples, of the blocks that are one cell of the coarsest fine level.
const BLOCK_SIDE: usize = 1 << FINE_LEVELS;
/// The number of Jacobi iterations at each level. More make a smoother membrane, and need a wider margin.
const RELAXATIONS: usize = 6;
/// The margin of a tile's window. It is more than the reach of the relaxations and interpolations of all the fine
/// levels, and is a multiple of `BLOCK_SIDE`.
const MARGIN_SAMPLES: i64 = 128;
/// The most cells along a side of the whole raster's coarse grid. It bounds the memory that the grid takes.
const MAX_COARSE_SIDE: u32 = 2048;
/// Sums are whole numbers of 1/1024 m, so that the order of adding does not matter.
const SUM_STEPS_PER_M: f32 = 1024.0;

/// The sum and the number of some heights.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct HeightSum {
    steps: i64,
    count: u32,
}

impl HeightSum {
    /// Returns the mean, which is NaN if there are no heights.
    fn mean_m(self) -> f32 {
        (self.steps as f64 / f64::from(SUM_STEPS_PER_M) / f64::from(self.count)) as f32
    }
}

/// The sum over one square block of a tile.
pub struct BlockSum {
    /// The position of the block's first sample in the raster.
    first_sample: USizeVec2,
    sum: HeightSum,
}

/// Sums the heights of a level-0 tile block by block. `grid` has the apron.
pub fn block_sums(key: TileKey, grid: &HeightGrid) -> Vec<BlockSum> {
    const TILE_SIDE: usize = TILE_CELLS as usize;
    // The last row and column of a full tile are left to the neighbour that shares them.
    let width = (grid.width - 2 * APRON).min(TILE_SIDE);
    let height = (grid.height - 2 * APRON).min(TILE_SIDE);
    let mut blocks = Vec::new();
    for top in (0..height).step_by(BLOCK_SIDE) {
        let mut column_sums = [0f32; TILE_SIDE];
        let mut column_counts = [0u32; TILE_SIDE];
        for y in top..height.min(top + BLOCK_SIDE) {
            let row = &grid.row(y + APRON)[APRON..][..width];
            for (x, &value) in row.iter().enumerate() {
                column_sums[x] += if value.is_nan() { 0.0 } else { value };
                column_counts[x] += u32::from(!value.is_nan());
            }
        }
        for left in (0..width).step_by(BLOCK_SIDE) {
            let sum_m: f32 = column_sums[left..][..BLOCK_SIDE].iter().sum();
            let count = column_counts[left..][..BLOCK_SIDE].iter().sum();
            blocks.push(BlockSum {
                first_sample: key.origin().as_usizevec2() + USizeVec2::new(left, top),
                sum: HeightSum { steps: (sum_m * SUM_STEPS_PER_M) as i64, count },
            });
        }
    }
    blocks
}

/// The sums of heights over the cells of the coarse grid that lie in one subtree, gathered tile by tile.
#[derive(Serialize, Deserialize)]
pub struct CoarseSums {
    /// The side of a coarse cell in samples, which is a power of two.
    cell_side: usize,
    /// The position of the first cell in the whole raster's coarse grid.
    first_cell: USizeVec2,
    /// The number of cells in a row.
    width: usize,
    sums: Vec<HeightSum>,
}

impl CoarseSums {
    /// Makes empty sums for the subtree under `top`.
    pub fn new(shape: RasterShape, top: TileKey) -> Self {
        let longer_side = shape.columns.max(shape.rows);
        let cell_side = (longer_side.div_ceil(MAX_COARSE_SIDE).next_power_of_two() as usize).max(BLOCK_SIDE);
        let first_sample = top.origin().as_usizevec2();
        let samples_to_raster_end = (shape.cells() + 1.0).as_usizevec2() - first_sample;
        let samples = samples_to_raster_end.min(USizeVec2::splat(top.side_cells() as usize + 1));
        let size = samples.map(|side| side.div_ceil(cell_side));
        let sums = vec![HeightSum::default(); size.element_product()];
        Self { cell_side, first_cell: first_sample / cell_side, width: size.x, sums }
    }

    /// Adds the sums of one tile.
    pub fn add_blocks(&mut self, blocks: &[BlockSum]) {
        for block in blocks {
            self.add_to_cell(block.first_sample / self.cell_side, block.sum);
        }
    }

    /// Adds the sums of a subtree that lies within this one.
    pub fn merge(&mut self, subtree: &Self) {
        for (i, &sum) in subtree.sums.iter().enumerate() {
            self.add_to_cell(subtree.first_cell + USizeVec2::new(i % subtree.width, i / subtree.width), sum);
        }
    }

    /// Turns the sums of the whole raster into a coarse grid of means that has no voids.
    pub fn into_membrane(self) -> Membrane {
        let values: Vec<f32> = self.sums.into_iter().map(HeightSum::mean_m).collect();
        let mut means = HeightGrid { width: self.width, height: values.len() / self.width, values };
        let levels = means.width.max(means.height).next_power_of_two().ilog2();
        pull_push(&mut means, levels, &|_, _| 0.0);
        Membrane {
            cell_side: self.cell_side as f64,
            first_cell: DVec2::ZERO,
            width: means.width,
            heights: means.values,
        }
    }

    fn add_to_cell(&mut self, cell: USizeVec2, added: HeightSum) {
        let local = cell - self.first_cell;
        let sum = &mut self.sums[local.y * self.width + local.x];
        sum.steps += added.steps;
        sum.count += added.count;
    }
}

/// A coarse grid of heights without voids, over the whole raster or a part of it.
#[derive(Serialize, Deserialize)]
pub struct Membrane {
    /// The side of a coarse cell, in samples.
    cell_side: f64,
    /// The position of the first cell in the whole raster's coarse grid.
    first_cell: DVec2,
    /// The number of cells in a row.
    width: usize,
    heights: Vec<f32>,
}

impl Membrane {
    /// Crops the whole raster's membrane to what the tiles of one subtree read.
    pub fn crop_around(&self, top: TileKey) -> Self {
        let size = USizeVec2::new(self.width, self.heights.len() / self.width);
        let cell_at = |position: DVec2| (position / self.cell_side).max(DVec2::ZERO).as_usizevec2().min(size);
        let margin_samples = 2.0 * (MARGIN_SAMPLES as f64 + self.cell_side);
        let start = cell_at(top.origin() - margin_samples);
        let end = cell_at(top.origin() + top.side_cells() + margin_samples);
        let rows = self.heights.chunks(self.width).take(end.y).skip(start.y);
        let heights = rows.flat_map(|row| &row[start.x..end.x]).copied().collect();
        Self { cell_side: self.cell_side, first_cell: start.as_dvec2(), width: end.x - start.x, heights }
    }

    /// Returns the window that must be read to fill a level-0 tile.
    pub fn fill_window(key: TileKey) -> Window {
        let side = i64::from(TILE_CELLS) + 2 * MARGIN_SAMPLES;
        Window { corner: key.origin().as_i64vec2() - MARGIN_SAMPLES, size: I64Vec2::splat(side) }
    }

    /// Fills every void among the samples of a [`Self::fill_window`].
    pub fn fill(&self, window: Window, samples: &mut HeightGrid) {
        let block_height = |x: usize, y: usize| {
            let centre = window.corner.as_dvec2() + (DVec2::new(x as f64, y as f64) + 0.5) * BLOCK_SIDE as f64;
            bilinear(&self.heights, self.width, centre / self.cell_side - 0.5 - self.first_cell)
        };
        pull_push(samples, FINE_LEVELS, &block_height);
    }
}

/// Interpolates a row-major grid. A position beyond the grid is clamped to it.
fn bilinear(values: &[f32], width: usize, position: DVec2) -> f32 {
    let last = USizeVec2::new(width, values.len() / width) - 1;
    let position = position.clamp(DVec2::ZERO, last.as_dvec2());
    let before = position.as_usizevec2();
    let after = (before + 1).min(last);
    let fraction = position.fract().as_vec2();
    let along_row =
        |y: usize| values[y * width + before.x] * (1.0 - fraction.x) + values[y * width + after.x] * fraction.x;
    along_row(before.y) * (1.0 - fraction.y) + along_row(after.y) * fraction.y
}

/// Fills a grid's voids. `top_height` gives the height of a sample that is still void after `levels` halvings.
fn pull_push(grid: &mut HeightGrid, levels: u32, top_height: &dyn Fn(usize, usize) -> f32) {
    let width = grid.width;
    let void_indices = (0..grid.values.len()).filter(|&i| grid.values[i].is_nan());
    let voids: Vec<USizeVec2> = void_indices.map(|i| USizeVec2::new(i % width, i / width)).collect();
    if levels == 0 || voids.is_empty() {
        for void in voids {
            grid.values[void.y * width + void.x] = top_height(void.x, void.y);
        }
        return;
    }
    let mut coarse = pull(grid);
    pull_push(&mut coarse, levels - 1, top_height);
    let mut estimates: Vec<f32> =
        voids.iter().map(|void| bilinear(&coarse.values, coarse.width, void.as_dvec2() / 2.0 - 0.25)).collect();
    write_estimates(grid, &voids, &estimates);
    for _ in 0..RELAXATIONS {
        relax(grid, &voids, &mut estimates);
        write_estimates(grid, &voids, &estimates);
    }
}

/// Halves a grid. Each sample is the mean of those of its four that are not void.
fn pull(grid: &HeightGrid) -> HeightGrid {
    HeightGrid::from_fn(grid.width.div_ceil(2), grid.height.div_ceil(2), |x, y| {
        let left = 2 * x;
        let top = 2 * y;
        let right = (left + 1).min(grid.width - 1);
        let bottom = (top + 1).min(grid.height - 1);
        let four = [grid.at(left, top), grid.at(right, top), grid.at(left, bottom), grid.at(right, bottom)];
        let valid = four.into_iter().filter(|value| !value.is_nan());
        valid.clone().sum::<f32>() / valid.count() as f32
    })
}

/// Moves each estimate toward the mean of its four neighbours.
fn relax(grid: &HeightGrid, voids: &[USizeVec2], estimates: &mut [f32]) {
    for (&USizeVec2 { x, y }, estimate) in voids.iter().zip(estimates) {
        let horizontal = grid.at(x.saturating_sub(1), y) + grid.at((x + 1).min(grid.width - 1), y);
        let vertical = grid.at(x, y.saturating_sub(1)) + grid.at(x, (y + 1).min(grid.height - 1));
        // Keeping a tenth of the old value damps the checkerboard that plain averaging leaves.
        *estimate = 0.1 * *estimate + 0.225 * (horizontal + vertical);
    }
}

fn write_estimates(grid: &mut HeightGrid, voids: &[USizeVec2], estimates: &[f32]) {
    for (void, &estimate) in voids.iter().zip(estimates) {
        grid.values[void.y * grid.width + void.x] = estimate;
    }
}
