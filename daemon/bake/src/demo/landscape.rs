//! The demo's two elevation datasets: the mountain range at its final heights, and a quarry within it.

use glam::Vec2;
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, Landscape, erode, sample_bilinear, uv_of};
use super::noise::{fractal_noise, smoothstep};

const LOWEST_M: f32 = 600.0;
const HIGHEST_M: f32 = 3300.0;
/// How far east and south the quarry's first sample is from that of the landscape.
pub const QUARRY_OFFSET_M: Vec2 = Vec2::new(12_400.0, 13_400.0);
pub const QUARRY_CELL_M: f32 = 2.0;
/// The number of samples along a side of the quarry's grid.
const QUARRY_SIDE: usize = 401;

/// Generates the mountain range, with heights in whole decimetres.
pub fn mountains() -> Landscape {
    let eroded = erode();
    let [min, max] = eroded.heights.range().unwrap_or([0.0, 1.0]);
    let mut heights = domain_warp(&eroded.heights);
    for height in &mut heights.values {
        let height_m = LOWEST_M + (*height - min) / (max - min) * (HIGHEST_M - LOWEST_M);
        *height = (height_m * 10.0).round() / 10.0;
    }
    Landscape { heights, drainage_m2: domain_warp(&eroded.drainage_m2) }
}

/// Distorts a grid gently, which makes the rivers wind and hides the grid that they were carved on.
fn domain_warp(grid: &HeightGrid) -> HeightGrid {
    HeightGrid::from_fn(grid.width, grid.width, |x, y| {
        let uv = uv_of(x, y, grid.width);
        let displacement = Vec2::new(fractal_noise(uv * 26.0, 3, 71), fractal_noise(uv * 26.0, 3, 81));
        sample_bilinear(grid, 0.01 + uv * 0.98 + 0.007 * displacement)
    })
}

/// Generates a terraced pit as a finer survey would have it, with heights in whole centimetres.
pub fn quarry(landscape: &Landscape) -> HeightGrid {
    const DEPTH_M: f32 = 110.0;
    const FLOOR_RADIUS_CELLS: f32 = 30.0;
    const BENCH_WIDTH_CELLS: f32 = 9.0;
    const BENCH_HEIGHT_M: f32 = 15.0;
    let ground_m =
        |position: Vec2| sample_bilinear(&landscape.heights, (QUARRY_OFFSET_M + position * QUARRY_CELL_M) / EXTENT_M);
    let centre = Vec2::splat((QUARRY_SIDE / 2) as f32);
    let floor_m = ground_m(centre) - DEPTH_M;
    HeightGrid::from_fn(QUARRY_SIDE, QUARRY_SIDE, |x, y| {
        let position = Vec2::new(x as f32, y as f32);
        let radius_cells = (position - centre).length() * (1.0 + 0.12 * fractal_noise(position / 90.0, 2, 91));
        let benches = (radius_cells - FLOOR_RADIUS_CELLS).max(0.0) / BENCH_WIDTH_CELLS;
        let pit_m = floor_m + BENCH_HEIGHT_M * (benches.floor() + smoothstep(0.6, 1.0, benches.fract()));
        (ground_m(position).min(pit_m) * 100.0).round() / 100.0
    })
}
