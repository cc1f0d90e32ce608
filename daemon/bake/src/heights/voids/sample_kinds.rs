//! Sorts the void samples of a level-0 tile by how wide the void is around each.
//!
//! A sample's kind depends only on the samples within a margin of it, so neighbouring tiles agree where they overlap.

use glam::{I64Vec2, USizeVec2};
use serde::{Deserialize, Serialize};
use terrain::tile::{APRON, HeightGrid};

use super::bit_mask::BitMask;
use crate::error::Result;
use crate::raster::{ElevationRaster, Window};

/// The number of rows or columns that the windows of two neighbouring tiles share.
pub const OVERLAP: usize = 2 * APRON + 1;
/// The widest gap between tiles that is closed, in cells of the files.
const MAX_GAP_CELLS: usize = 2;
/// A thin void that runs along a row or a column for this many samples is taken for a gap between tiles.
const STRAIGHT_RUN_SAMPLES: usize = 16;
/// A raster that is too small for such a run needs one that crosses it, less a border of nodata, or one of this length.
const SHORTEST_STRAIGHT_RUN_SAMPLES: usize = 6;
/// The side of the square that fits into a wide void. It is also the margin that is read around a tile.
const WIDE_SAMPLES: usize = 32;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum SampleKind {
    Ground,
    /// It is beyond the raster, or in a wide gap between the files of a mosaic.
    Outside,
    /// It is in a void that is no wider than a gap between tiles.
    Thin,
    /// It is in a void that is neither thin nor wide.
    Narrow,
    /// It is in a void that has room for a large square, which may reach outside.
    Wide,
}

impl SampleKind {
    /// Returns whether such a sample could be given a height.
    pub fn is_void(self) -> bool {
        !matches!(self, Self::Ground | Self::Outside)
    }
}

/// The samples of a level-0 tile, with its apron.
#[derive(Clone, Copy)]
pub struct LeafSamples<'a> {
    pub raster: &'a ElevationRaster,
    pub window: Window,
    pub grid: &'a HeightGrid,
}

impl LeafSamples<'_> {
    /// Returns whether files have all the samples.
    pub fn is_covered(self) -> bool {
        !self.raster.coverage(self.window).contains(&false)
    }

    /// Returns whether no sample has a height, and the window alone has room for a wide void.
    pub fn is_wide_void(self) -> bool {
        self.window.size.min_element() >= WIDE_SAMPLES as i64 && self.grid.values.iter().all(|height| height.is_nan())
    }
}

/// What is known about each sample of a tile's window, in row-major order.
pub struct SampleKinds {
    pub kinds: Vec<SampleKind>,
    /// Whether some file has the sample.
    pub is_covered: Vec<bool>,
    /// Whether it is thin, and in a straight run of thin samples.
    pub is_straight: Vec<bool>,
}

impl SampleKinds {
    pub fn new(leaf: LeafSamples) -> Result<Self> {
        let LeafSamples { raster, window, grid } = leaf;
        let is_covered = raster.coverage(window);
        let kind_of = |(height, &is_covered): (&f32, &bool)| match (height.is_nan(), is_covered) {
            (false, _) => SampleKind::Ground,
            (true, false) => SampleKind::Outside,
            (true, true) => SampleKind::Narrow,
        };
        let kinds = grid.values.iter().zip(&is_covered).map(kind_of).collect();
        let mut samples = Self { kinds, is_covered, is_straight: vec![false; window.area()] };
        if samples.may_reach_outside(leaf) {
            samples.measure_widths(leaf)?;
        }
        Ok(samples)
    }

    /// Returns whether any void is not plainly enclosed within the tile. The widths of those that are do not matter.
    fn may_reach_outside(&self, leaf: LeafSamples) -> bool {
        let whole_raster = Window::covering(leaf.raster.grid.shape);
        self.kinds.iter().enumerate().any(|(sample, kind)| match kind {
            SampleKind::Ground => false,
            SampleKind::Outside => {
                let position = leaf.window.corner + position_in(leaf.grid, sample).as_i64vec2();
                position.cmpge(I64Vec2::ZERO).all() && position.cmplt(whole_raster.size).all()
            }
            _ => is_in_overlap(leaf.grid, sample),
        })
    }

    fn measure_widths(&mut self, leaf: LeafSamples) -> Result<()> {
        let LeafSamples { raster, window, .. } = leaf;
        let margin = WIDE_SAMPLES as i64;
        let surroundings = Window { corner: window.corner - margin, size: window.size + 2 * margin };
        let width = surroundings.size.x as usize;
        let heights =
            if leaf.is_wide_void() { vec![f32::NAN; surroundings.area()] } else { raster.read(surroundings)?.values };

        // The grid of a mosaic may be finer than that of some of its files.
        let wider_than_gap = raster.file_cell_span().as_usizevec2() * (MAX_GAP_CELLS + 1);
        let wider_than_gap = wider_than_gap.min(USizeVec2::splat(WIDE_SAMPLES - STRAIGHT_RUN_SAMPLES));
        let void = BitMask::new(&heights, width, f32::is_nan);
        let outside = BitMask::new(&raster.coverage(surroundings), width, |covered| !covered).opened(wider_than_gap);
        let wide = void.opened(USizeVec2::splat(WIDE_SAMPLES));
        let thin = void.without(&void.opened(wider_than_gap));
        let run = Window::covering(raster.grid.shape).size.as_usizevec2().map(straight_run_samples);
        let straight = [run.with_y(1), run.with_x(1)].map(|line| thin.opened(line));

        let indices = window.row_starts_in(surroundings).flat_map(|start| start..start + window.size.x as usize);
        for ((kind, is_straight), i) in self.kinds.iter_mut().zip(&mut self.is_straight).zip(indices) {
            *kind = if *kind == SampleKind::Ground {
                SampleKind::Ground
            } else if outside.contains(i) {
                SampleKind::Outside
            } else if wide.contains(i) {
                SampleKind::Wide
            } else if thin.contains(i) {
                *is_straight = straight.iter().any(|runs| runs.contains(i));
                SampleKind::Thin
            } else {
                SampleKind::Narrow
            };
        }
        Ok(())
    }
}

fn straight_run_samples(raster_side: usize) -> usize {
    raster_side.saturating_sub(2).clamp(SHORTEST_STRAIGHT_RUN_SAMPLES, STRAIGHT_RUN_SAMPLES).min(raster_side)
}

/// Returns the column and the row of the sample with this row-major index.
pub fn position_in(grid: &HeightGrid, sample: usize) -> USizeVec2 {
    USizeVec2::new(sample % grid.width, sample / grid.width)
}

/// Returns whether a sample of a tile's window is in the window of a neighbouring tile too.
pub fn is_in_overlap(grid: &HeightGrid, sample: usize) -> bool {
    let USizeVec2 { x, y } = position_in(grid, sample);
    x < OVERLAP || y < OVERLAP || x + OVERLAP >= grid.width || y + OVERLAP >= grid.height
}
