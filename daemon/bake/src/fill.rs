//! Heights for voids: a smooth membrane over the ground around them, by pulling means up a pyramid and pushing them
//! back down (Gortler et al., "The Lumigraph").
//!
//! The coarse part of the pyramid is made once for the whole raster, and the fine part in a window around each tile.
//! Nothing reaches a tile from beyond that window's margin, so neighbouring tiles agree to the bit.

use glam::{DVec2, I64Vec2};
use parking_lot::Mutex;
use terrain::heights::HeightGrid;
use terrain::tile::{BLOCK, Shape, TileKey};
use terrain::tree::APRON;

use crate::raster::Window;

/// Halvings done within a window.
const FINE_LEVELS: u32 = 4;
const RELAXATIONS: usize = 6;
/// More than the reach of the relaxations and interpolations of all fine levels, and a multiple of the coarsest cell.
const MARGIN: i64 = 128;
/// The most cells along the side of the whole raster's grid of means.
const MOST_MEANS: u32 = 2048;

/// Means over squares of the whole raster, gathered tile by tile.
pub struct Means {
    /// Samples along a square's side: a power of two.
    pitch: usize,
    width: usize,
    /// Sums are whole numbers of 1/1024 m, so that their order does not matter.
    sums: Mutex<Vec<(i64, u32)>>,
}

impl Means {
    pub fn new(shape: Shape) -> Self {
        let pitch = shape.columns.max(shape.rows).div_ceil(MOST_MEANS).next_power_of_two().max(1 << FINE_LEVELS);
        let [width, height] = [shape.columns, shape.rows].map(|side| side.div_ceil(pitch) as usize);
        Self { pitch: pitch as usize, width, sums: vec![(0, 0); width * height].into() }
    }

    /// Takes in a level-0 tile's grid, which has an apron.
    pub fn add(&self, key: TileKey, grid: &HeightGrid) {
        const SQUARE: usize = 1 << FINE_LEVELS;
        let own = |side: usize| (side - 2 * APRON).min(BLOCK as usize);
        let (width, height) = (own(grid.width), own(grid.height));
        let mut squares = Vec::new();
        for top in (0..height).step_by(SQUARE) {
            let (mut sums, mut counts) = ([0f32; BLOCK as usize], [0u32; BLOCK as usize]);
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
                let at = (key.origin() + DVec2::new(left as f64, top as f64)).as_usizevec2() / self.pitch;
                squares.push((
                    at.y * self.width + at.x,
                    (sums.iter().sum::<f32>() * 1024.0) as i64,
                    counts.iter().sum::<u32>(),
                ));
            }
        }
        let mut sums = self.sums.lock();
        squares.into_iter().for_each(|(i, sum, count)| sums[i] = (sums[i].0 + sum, sums[i].1 + count));
    }

    pub fn into_membrane(self) -> Membrane {
        let mean = |(sum, count): (i64, u32)| (sum as f64 / 1024.0 / f64::from(count)) as f32;
        let values: Vec<f32> = self.sums.into_inner().into_iter().map(mean).collect();
        let mut means = HeightGrid { width: self.width, height: values.len() / self.width, values };
        let levels = means.width.max(means.height).next_power_of_two().ilog2();
        fill(&mut means, levels, &|_, _| 0.0);
        Membrane { pitch: self.pitch as f64, means }
    }
}

pub struct Membrane {
    pitch: f64,
    means: HeightGrid,
}

impl Membrane {
    /// What must be read to fill a tile.
    pub fn window(key: TileKey) -> Window {
        Window { corner: key.origin().as_i64vec2() - MARGIN, size: I64Vec2::splat(i64::from(BLOCK) + 2 * MARGIN) }
    }

    /// Fills every void of the samples of `window`.
    pub fn fill(&self, window: Window, samples: &mut HeightGrid) {
        fill(samples, FINE_LEVELS, &|x, y| {
            let at = window.corner.as_dvec2() + (DVec2::new(x as f64, y as f64) + 0.5) * f64::from(1 << FINE_LEVELS);
            interpolate(&self.means, at / self.pitch - 0.5)
        });
    }
}

fn interpolate(grid: &HeightGrid, at: DVec2) -> f32 {
    let at = at.clamp(DVec2::ZERO, DVec2::new(grid.width as f64, grid.height as f64) - 1.0);
    let (x, y, share) = (at.x as usize, at.y as usize, at.fract().as_vec2());
    let row = |y: usize| grid.at(x, y) * (1.0 - share.x) + grid.at((x + 1).min(grid.width - 1), y) * share.x;
    row(y) * (1.0 - share.y) + row((y + 1).min(grid.height - 1)) * share.y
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
    let mut guesses: Vec<f32> =
        voids.iter().map(|&(x, y)| interpolate(&coarse, DVec2::new(x as f64, y as f64) / 2.0 - 0.25)).collect();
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
