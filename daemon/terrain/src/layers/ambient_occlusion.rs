//! Ambient occlusion from the pyramid of heights: ground is darker the deeper it lies below its surroundings.
//!
//! Each level adds one *band*, which is the mean slope from a sample up to its neighbours. For gentle ground that is the
//! share of the sky that the ground hides at that distance (Zakšek, Oštir and Kokalj, "Sky-View Factor as a Relief
//! Visualization Technique"). Each band is compressed on its own, so lowlands show nearly as much form as mountains. A
//! tile sums all the bands above its own level, and so differs from its parent by one band of fine detail.

use std::sync::Arc;

use glam::{DVec2, I64Vec2, Vec2};
use multiversion::multiversion;

use crate::geo::georeference::Georeference;
use crate::tile::{APRON, HeightGrid, HeightTree, LevelWindow, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// The coarsest band has at least this many cells along the raster. Fewer would darken whole regions.
const MIN_BAND_CELLS: f64 = 20.0;
/// A band is zero within this many samples of a void or of the raster's edge, where coarse heights are skewed.
const BAND_RADIUS: usize = 2;
/// Slopes below this one count in proportion, and steeper ones by their fourth root.
const KNEE_SLOPE: f32 = 0.0025;
/// In bands with shorter cells the knee is higher, so that the noise of a survey does not show as relief.
const KNEE_CELL_M: f32 = 600.0;
/// What each compressed band is multiplied by.
const BAND_WEIGHT: f32 = 0.6;
/// The levels above the root are rounded to this step, which is too fine to matter.
const HEIGHT_STEP_M: f32 = 1.0 / 65536.0;

/// The grids of the levels above the root, from fine to coarse.
struct LevelsAboveRoot(Vec<HeightGrid>);

/// The heights of one dataset, at any level above 0.
struct HeightPyramid<'a> {
    cache: &'a TileCache,
    tree: &'a HeightTree,
    /// The sides of a cell of the source, in the middle of the raster.
    cell_m: Vec2,
    coarsest_level: i8,
}

/// Returns the occlusion of each cell of a tile of level 0 or above, with a border of one cell. It is 0 on a plane,
/// positive in hollows and negative on ridges.
pub fn tile_occlusion(
    cache: &TileCache,
    georeference: &Georeference,
    tree: &HeightTree,
    key: TileKey,
) -> Result<HeightGrid, MissingTile> {
    let cells = tree.shape.cells();
    let axes = georeference.ground_from_grid(cells / 2.0);
    let pyramid = HeightPyramid {
        cache,
        tree,
        cell_m: DVec2::new(axes.x_axis.length(), axes.y_axis.length()).as_vec2(),
        coarsest_level: (cells.max_element() / MIN_BAND_CELLS).log2().floor() as i8,
    };
    let first = I64Vec2::new(key.x.into(), key.y.into()) * i64::from(TILE_CELLS) - 1;
    let window = LevelWindow { level: key.level, first, last: first + i64::from(TILE_CELLS) + 1 };
    pyramid.coarser_bands(window, 0.5)
}

impl HeightPyramid<'_> {
    /// Sums the bands above a window's level, at the points that lie `shift` past its samples along both axes.
    fn coarser_bands(&self, window: LevelWindow, shift: f64) -> Result<HeightGrid, MissingTile> {
        let size = (window.last - window.first + 1).as_usizevec2();
        if window.level >= self.coarsest_level {
            return Ok(HeightGrid { width: size.x, height: size.y, values: vec![0.0; size.element_product()] });
        }
        let in_coarser = |sample: I64Vec2| (sample.as_dvec2() + shift) / 2.0;
        let nearest = |sample: I64Vec2| (in_coarser(sample) + 0.5).floor().as_i64vec2();
        let coarser = LevelWindow { level: window.level + 1, first: nearest(window.first), last: nearest(window.last) }
            .expanded(1);

        let mut sum = self.coarser_bands(coarser, 0.0)?;
        let heights = self.heights(coarser.expanded(BAND_RADIUS as i64))?;
        add_band(&mut sum, &heights, self.cell_m * 2f32.powi(coarser.level.into()));
        let start = in_coarser(window.first) - coarser.first.as_dvec2();
        Ok(upsample_columns(&upsample_rows(&sum, start.x, size.x), start.y, size.y))
    }

    /// Returns a window's heights, which are void beyond the raster.
    fn heights(&self, window: LevelWindow) -> Result<HeightGrid, MissingTile> {
        let mut heights = window.void_grid();
        // A coarse level's last sample may lie beyond the raster, and then only repeats the edge.
        let last_on_raster = (self.tree.shape.cells() / 2f64.powi(window.level.into())).as_i64vec2();
        let on_raster = LevelWindow { last: window.last.min(last_on_raster), ..window };
        let root = self.tree.shape.root();
        if window.level > root.level {
            if let Some(grid) = self.levels_above_root()?.0.get((window.level - root.level - 1) as usize) {
                on_raster.copy_tile(TileKey { level: window.level, ..root }, grid, &mut heights);
            }
            return Ok(heights);
        }
        for key in on_raster.tiles() {
            if let Some(node) = self.tree.nodes.get(&key) {
                on_raster.copy_tile(key, &*self.cache.height_grid(node.grid)?, &mut heights);
            }
        }
        Ok(heights)
    }

    fn levels_above_root(&self) -> Result<Arc<LevelsAboveRoot>, MissingTile> {
        let Some(root) = self.tree.root() else { return Ok(Arc::new(LevelsAboveRoot(Vec::new()))) };
        let root_level = self.tree.shape.root().level;
        let downsample = || {
            let stored = self.cache.height_grid(root.grid)?;
            let apron = if root_level == 0 { APRON } else { 0 };
            let root_grid = stored.crop(apron, apron, stored.width - 2 * apron, stored.height - 2 * apron);
            let mut levels: Vec<HeightGrid> = Vec::new();
            for _ in root_level..self.coarsest_level {
                let (coarser, _) = levels.last().unwrap_or(&root_grid).downsample(HEIGHT_STEP_M);
                levels.push(coarser);
            }
            Ok(LevelsAboveRoot(levels))
        };
        let bytes_of = |levels: &LevelsAboveRoot| levels.0.iter().map(|grid| size_of_val(&grid.values[..])).sum();
        self.cache.get_or_load(root.grid, downsample, bytes_of)
    }
}

/// Adds the band of some heights, which have a border of `BAND_RADIUS` round the sum's samples.
#[multiversion(targets("x86_64+avx2"))]
fn add_band(sum: &mut HeightGrid, heights: &HeightGrid, cell_m: Vec2) {
    let knee = KNEE_SLOPE * (KNEE_CELL_M / cell_m.max_element()).sqrt().max(1.0);
    let per_m = 0.25 / cell_m;
    let width = sum.width;
    for (y, row) in sum.values.chunks_exact_mut(width).enumerate() {
        let shifted = |dx: usize, dy: usize| &heights.row(y + dy)[dx..][..width];
        let [far_left, left, centre, right, far_right] = [0, 1, 2, 3, 4].map(|dx| shifted(dx, BAND_RADIUS));
        let [far_above, above, below, far_below] = [0, 1, 3, 4].map(|dy| shifted(BAND_RADIUS, dy));
        for x in 0..width {
            let slope =
                (left[x] + right[x] - 2.0 * centre[x]) * per_m.x + (above[x] + below[x] - 2.0 * centre[x]) * per_m.y;
            let root = (slope.abs() + knee).sqrt();
            let band = BAND_WEIGHT * slope / (root * root.sqrt());
            let is_clear_of_voids = (band + far_left[x] + far_right[x] + far_above[x] + far_below[x]).is_finite();
            row[x] += if is_clear_of_voids { band } else { 0.0 };
        }
    }
}

/// The samples that a quadratic B-spline takes for one position.
#[derive(Clone, Copy)]
struct SplineTaps {
    first: usize,
    weights: [f32; 3],
}

impl SplineTaps {
    fn at(position: f64) -> Self {
        let nearest = (position + 0.5).floor();
        let past = (position - nearest) as f32;
        let weights = [0.5 * (0.5 - past).powi(2), 0.75 - past * past, 0.5 * (0.5 + past).powi(2)];
        Self { first: nearest as usize - 1, weights }
    }

    #[inline(always)]
    fn apply(self, samples: [f32; 3]) -> f32 {
        self.weights[0] * samples[0] + self.weights[1] * samples[1] + self.weights[2] * samples[2]
    }
}

/// Resamples each row at `width` positions that are half a sample apart, from `start` on.
fn upsample_rows(grid: &HeightGrid, start: f64, width: usize) -> HeightGrid {
    let all_taps: Vec<SplineTaps> = (0..width).map(|x| SplineTaps::at(start + x as f64 / 2.0)).collect();
    let mut values = Vec::with_capacity(width * grid.height);
    for row in grid.values.chunks_exact(grid.width) {
        values.extend(
            all_taps.iter().map(|taps| taps.apply([row[taps.first], row[taps.first + 1], row[taps.first + 2]])),
        );
    }
    HeightGrid { width, height: grid.height, values }
}

/// Resamples each column at `height` positions that are half a sample apart, from `start` on.
fn upsample_columns(grid: &HeightGrid, start: f64, height: usize) -> HeightGrid {
    let mut values = Vec::with_capacity(grid.width * height);
    for y in 0..height {
        let taps = SplineTaps::at(start + y as f64 / 2.0);
        let [above, middle, below] = [0, 1, 2].map(|dy| grid.row(taps.first + dy));
        values.extend(above.iter().zip(middle).zip(below).map(|((&a, &b), &c)| taps.apply([a, b, c])));
    }
    HeightGrid { width: grid.width, height, values }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn band_at_centre(height_m: impl Fn(f32, f32) -> f32) -> f32 {
        let heights = HeightGrid::from_fn(5, 5, |x, y| height_m(x as f32 - 2.0, y as f32 - 2.0));
        let mut sum = HeightGrid::from_fn(1, 1, |_, _| 0.0);
        add_band(&mut sum, &heights, Vec2::splat(300.0));
        sum.at(0, 0)
    }

    #[test]
    fn a_band_is_zero_on_a_plane_and_beside_a_void() {
        assert_eq!(band_at_centre(|x, y| 40.0 * x - 25.0 * y), 0.0);
        assert_eq!(band_at_centre(|x, _| if x > 1.0 { f32::NAN } else { 50.0 * x.abs() }), 0.0);
    }

    #[test]
    fn a_valley_fifty_times_as_deep_is_only_a_few_times_as_dark() {
        let shallow = band_at_centre(|x, _| 3.0 * x.abs());
        let deep = band_at_centre(|x, _| 150.0 * x.abs());
        assert!(shallow > 0.0 && (2.0..5.0).contains(&(deep / shallow)), "{shallow} and {deep}");
    }
}
