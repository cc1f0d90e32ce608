//! Heights for voids: a smooth membrane over the ground around them, by pulling means up a pyramid and pushing them
//! back down (Gortler et al., "The Lumigraph").
//!
//! The coarse part of the pyramid is made once for the whole raster, and the fine part in a window around each tile.
//! Nothing reaches a tile from beyond that window's margin, so neighbouring tiles agree to the bit.

use glam::{DVec2, I64Vec2, USizeVec2};
use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid, RasterShape, TILE_CELLS, TileKey};

use crate::raster::mosaic::Window;

/// Halvings done within a window.
const FINE_LEVELS: u32 = 4;
const RELAXATIONS: usize = 6;
/// More than the reach of the relaxations and interpolations of all fine levels, and a multiple of the coarsest cell.
const MARGIN: i64 = 128;
/// The most cells along the side of the whole raster's grid of means.
const MOST_MEANS: u32 = 2048;

/// Means over the squares of a subtree, gathered tile by tile.
#[derive(Serialize, Deserialize)]
pub struct Means {
    /// Samples along a square's side: a power of two.
    pitch: usize,
    /// Among the whole raster's squares.
    corner: USizeVec2,
    width: usize,
    /// Sums are whole numbers of 1/1024 m, so that their order does not matter.
    sums: Vec<(i64, u32)>,
}

/// A tile's sums and counts, each with its first sample.
pub struct Squares(Vec<(USizeVec2, i64, u32)>);

impl Squares {
    /// Of a level-0 tile's grid, which has an apron.
    pub fn new(key: TileKey, grid: &HeightGrid) -> Self {
        const SQUARE: usize = 1 << FINE_LEVELS;
        let own = |side: usize| (side - 2 * APRON).min(TILE_CELLS as usize);
        let (width, height) = (own(grid.width), own(grid.height));
        let mut squares = Vec::new();
        for top in (0..height).step_by(SQUARE) {
            let (mut sums, mut counts) = ([0f32; TILE_CELLS as usize], [0u32; TILE_CELLS as usize]);
            for y in top..height.min(top + SQUARE) {
                for ((sum, count), value) in
                    sums.iter_mut().zip(&mut counts).zip(&grid.row(y + APRON)[APRON..][..width])
                {
                    *sum += if value.is_nan() { 0.0 } else { *value };
                    *count += u32::from(!value.is_nan());
                }
            }
            for (left, (sums, counts)) in (0..width).step_by(SQUARE).zip(sums.chunks(SQUARE).zip(counts.chunks(SQUARE)))
            {
                let at = (key.origin() + DVec2::new(left as f64, top as f64)).as_usizevec2();
                squares.push((at, (sums.iter().sum::<f32>() * 1024.0) as i64, counts.iter().sum::<u32>()));
            }
        }
        Self(squares)
    }
}

impl Means {
    pub fn new(shape: RasterShape, top: TileKey) -> Self {
        let pitch =
            shape.columns.max(shape.rows).div_ceil(MOST_MEANS).next_power_of_two().max(1 << FINE_LEVELS) as usize;
        let (first, samples) = (top.origin().as_usizevec2(), (shape.cells() + 1.0).as_usizevec2());
        let size =
            (samples - first).min(USizeVec2::splat(top.side_cells() as usize + 1)).map(|side| side.div_ceil(pitch));
        Self { pitch, corner: first / pitch, width: size.x, sums: vec![(0, 0); size.element_product()] }
    }

    fn add_at(&mut self, square: USizeVec2, (sum, count): (i64, u32)) {
        let at = square - self.corner;
        let own = &mut self.sums[at.y * self.width + at.x];
        *own = (own.0 + sum, own.1 + count);
    }

    pub fn add(&mut self, squares: Squares) {
        squares.0.into_iter().for_each(|(at, sum, count)| self.add_at(at / self.pitch, (sum, count)));
    }

    /// Takes in those of a subtree within its own.
    pub fn include(&mut self, part: &Self) {
        for (i, &own) in part.sums.iter().enumerate() {
            self.add_at(part.corner + USizeVec2::new(i % part.width, i / part.width), own);
        }
    }

    /// Of the whole raster.
    pub fn into_membrane(self) -> Membrane {
        let mean = |(sum, count): (i64, u32)| (sum as f64 / 1024.0 / f64::from(count)) as f32;
        let values: Vec<f32> = self.sums.into_iter().map(mean).collect();
        let mut means = HeightGrid { width: self.width, height: values.len() / self.width, values };
        let levels = means.width.max(means.height).next_power_of_two().ilog2();
        fill(&mut means, levels, &|_, _| 0.0);
        Membrane { pitch: self.pitch as f64, corner: DVec2::ZERO, width: means.width, means: means.values }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Membrane {
    pitch: f64,
    corner: DVec2,
    width: usize,
    means: Vec<f32>,
}

impl Membrane {
    /// Of the whole raster's: all that a subtree's tiles read.
    pub fn around(&self, top: TileKey) -> Self {
        let (size, reach) =
            (USizeVec2::new(self.width, self.means.len() / self.width), 2.0 * (MARGIN as f64 + self.pitch));
        let [first, end] = [top.origin() - reach, top.origin() + top.side_cells() + reach]
            .map(|at| (at / self.pitch).max(DVec2::ZERO).as_usizevec2().min(size));
        let rows = self.means.chunks(self.width).take(end.y).skip(first.y);
        let means = rows.flat_map(|row| &row[first.x..end.x]).copied().collect();
        Self { pitch: self.pitch, corner: first.as_dvec2(), width: end.x - first.x, means }
    }

    /// What must be read to fill a tile.
    pub fn window(key: TileKey) -> Window {
        Window { corner: key.origin().as_i64vec2() - MARGIN, size: I64Vec2::splat(i64::from(TILE_CELLS) + 2 * MARGIN) }
    }

    /// Fills every void of the samples of `window`.
    pub fn fill(&self, window: Window, samples: &mut HeightGrid) {
        fill(samples, FINE_LEVELS, &|x, y| {
            let at = window.corner.as_dvec2() + (DVec2::new(x as f64, y as f64) + 0.5) * f64::from(1 << FINE_LEVELS);
            interpolate(&self.means, self.width, at / self.pitch - 0.5 - self.corner)
        });
    }
}

fn interpolate(values: &[f32], width: usize, at: DVec2) -> f32 {
    let last = USizeVec2::new(width, values.len() / width) - 1;
    let at = at.clamp(DVec2::ZERO, last.as_dvec2());
    let (x, y, share) = (at.x as usize, at.y as usize, at.fract().as_vec2());
    let row = |y: usize| values[y * width + x] * (1.0 - share.x) + values[y * width + (x + 1).min(last.x)] * share.x;
    row(y) * (1.0 - share.y) + row((y + 1).min(last.y)) * share.y
}

/// `coarsest` gives what is still void after `levels` halvings.
fn fill(grid: &mut HeightGrid, levels: u32, coarsest: &dyn Fn(usize, usize) -> f32) {
    let (width, height) = (grid.width, grid.height);
    let voids: Vec<(usize, usize)> =
        (0..grid.values.len()).filter(|&i| grid.values[i].is_nan()).map(|i| (i % width, i / width)).collect();
    if levels == 0 || voids.is_empty() {
        voids.into_iter().for_each(|(x, y)| grid.values[y * width + x] = coarsest(x, y));
        return;
    }
    let mut coarse = HeightGrid::from_fn(width.div_ceil(2), height.div_ceil(2), |x, y| {
        let four = [0, 1, 2, 3].map(|i| grid.at((2 * x + i % 2).min(width - 1), (2 * y + i / 2).min(height - 1)));
        let known = four.into_iter().filter(|value| !value.is_nan());
        known.clone().sum::<f32>() / known.count() as f32
    });
    fill(&mut coarse, levels - 1, coarsest);
    let mut guesses: Vec<f32> = voids
        .iter()
        .map(|&(x, y)| interpolate(&coarse.values, coarse.width, DVec2::new(x as f64, y as f64) / 2.0 - 0.25))
        .collect();
    for round in 0..=RELAXATIONS {
        voids.iter().zip(&guesses).for_each(|(&(x, y), &guess)| grid.values[y * width + x] = guess);
        for (&(x, y), guess) in voids.iter().zip(&mut guesses).filter(|_| round < RELAXATIONS) {
            let across = grid.at(x.saturating_sub(1), y) + grid.at((x + 1).min(width - 1), y);
            let down = grid.at(x, y.saturating_sub(1)) + grid.at(x, (y + 1).min(height - 1));
            // A share of the old value damps the checkerboard that plain averaging leaves.
            *guess = 0.1 * *guess + 0.225 * (across + down);
        }
    }
}
