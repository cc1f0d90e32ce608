//! Says where sea and where land lie beyond the outline of a dataset's ground, so that the backdrop can continue them.

use glam::DVec2;

use super::inference::SeaChoice;
use super::overview::Overview;
use crate::earth::coastline::CoastSide;
use crate::raster::Raster;

/// Ground that ends at the Earth's coast ends at the sea, unless it is higher than this.
const MAX_CLIFF_M: f32 = 150.0;
/// A shore is this low, and higher by `SHORE_SLOPE` for each metre of a cell's width.
const SHORE_HEIGHT_M: f32 = 8.0;
const SHORE_SLOPE: f32 = 0.15;
/// Far from the Earth's coasts, voids are sea only if they are at least this share of the raster.
const MIN_VOID_SHARE: f32 = 0.05;

/// A point on the ground's outline.
#[derive(Clone, Copy)]
pub struct RimPoint {
    /// It is in the dataset's grid.
    pub position: DVec2,
    /// The sea lies beyond it.
    pub is_sea: bool,
}

/// Returns the outline's points. `is_sea` has the samples of ground that are sea. Enclosed voids have no outline.
pub fn trace(overview: &Overview, is_sea: &Raster<bool>, choice: SeaChoice) -> Vec<RimPoint> {
    let heights_m = &overview.heights_m;
    let is_outside =
        heights_m.map(f32::is_nan).filter_regions(|void| void.iter().any(|&index| heights_m.is_on_border(index)));
    let is_beside_outside = |index: usize| heights_m.neighbours(index).any(|neighbour| is_outside[neighbour]);
    let ground = (0..heights_m.values.len()).filter(|&index| !heights_m[index].is_nan());
    let rim: Vec<usize> = ground.filter(|&index| heights_m.is_on_border(index) || is_beside_outside(index)).collect();

    let shore_m = SHORE_HEIGHT_M + SHORE_SLOPE * overview.cell_m;
    let void_rim_m: Vec<f32> =
        rim.iter().filter(|&&index| is_beside_outside(index)).map(|&index| heights_m[index]).collect();
    let is_mostly_void = is_outside.count() as f32 >= MIN_VOID_SHARE * heights_m.values.len() as f32;
    let is_island = overview.sides.is_some() && is_mostly_void && looks_like_island(overview, &void_rim_m, shore_m);
    let ends_at_sea = |index: usize| match overview.side(index) {
        _ if choice == SeaChoice::Absent || !is_beside_outside(index) => false,
        _ if is_island => true,
        CoastSide::Offshore | CoastSide::Coastal => heights_m[index] < MAX_CLIFF_M + shore_m,
        CoastSide::Inland => choice == SeaChoice::Present && heights_m[index] < MAX_CLIFF_M + shore_m,
    };
    let point =
        |index| RimPoint { position: overview.grid_position(index), is_sea: is_sea[index] || ends_at_sea(index) };
    rim.into_iter().map(point).collect()
}

/// Whether nearly all the ground beside the voids is at sea level, and the land rises well above it.
fn looks_like_island(overview: &Overview, void_rim_m: &[f32], shore_m: f32) -> bool {
    let shore_count = void_rim_m.iter().filter(|&height_m| (-2.0..shore_m).contains(height_m)).count();
    10 * shore_count > 9 * void_rim_m.len()
        && overview.heights_m.values.iter().any(|&height_m| height_m > 3.0 * shore_m)
}
