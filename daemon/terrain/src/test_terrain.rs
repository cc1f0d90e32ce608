//! Synthetic terrain for unit tests, and a check of a mesh against it.

use glam::DVec2;
use proptest::test_runner::{Config, RngSeed};

use crate::lod::tin::TinChain;
use crate::tile::HeightGrid;

/// Configures a property test so that it runs the same cases each time.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2004), failure_persistence: None, ..Config::default() }
}

/// Returns white noise from 0 to 1.
fn noise(x: usize, y: usize, seed: u32) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b) ^ seed;
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// Returns hills with noise and cliffs.
pub fn rough_ground(width: usize, height: usize, seed: u32) -> HeightGrid {
    let phase = (seed % 100) as f32;
    HeightGrid::from_fn(width, height, |x, y| {
        let u = x as f32;
        let v = y as f32;
        let cliff = if (u + 0.6 * v + phase) % 70.0 > 35.0 { 25.0 } else { 0.0 };
        1000.0 + 60.0 * (u / 11.0 + phase).sin() * (v / 17.0).cos() + 4.0 * noise(x, y, seed) + cliff
    })
}

/// Adds square voids and single void samples to a grid.
pub fn with_voids(grid: HeightGrid, seed: u32) -> HeightGrid {
    let is_void = |x, y| noise(x / 5, y / 5, !seed) < 0.15 || noise(x, y, !seed) < 0.01;
    HeightGrid::from_fn(grid.width, grid.height, |x, y| if is_void(x, y) { f32::NAN } else { grid.at(x, y) })
}

/// Returns evenly spread points that avoid the grid's lines.
pub fn spread(grid: &HeightGrid, count: u32) -> impl Iterator<Item = DVec2> + use<> {
    let cells = DVec2::new(grid.width as f64, grid.height as f64) - 1.0;
    (1..=count).map(move |i| (DVec2::new(0.754_877_666, 0.569_840_291) * f64::from(i)).fract() * cells)
}

/// Returns how far a height lies outside the span between the surfaces of a cell's two diagonals, or `None` over a
/// void.
fn distance_to_source_m(grid: &HeightGrid, position: DVec2, height_m: f64) -> Option<f64> {
    let [a, b, c, d] = grid.cell(position.x as usize, position.y as usize)?.map(f64::from);
    let DVec2 { x, y } = position.fract();
    let plane = a + (b - a) * x + (c - a) * y;
    let twist = a + d - b - c;
    let on_main_diagonal = plane + twist * x.min(y);
    let on_other_diagonal = plane + twist * (x + y - 1.0).max(0.0);
    let low = on_main_diagonal.min(on_other_diagonal);
    let high = on_main_diagonal.max(on_other_diagonal);
    Some((low - height_m).max(height_m - high).max(0.0))
}

/// What a dense sampling of a mesh's triangles, edges included, has found.
pub struct MeshMeasurement {
    pub max_error_m: f64,
    pub area_cells: f64,
}

/// Measures one LOD of a TIN against its grid. It panics if a triangle lies over a void.
pub fn measure_mesh(grid: &HeightGrid, tin: &TinChain, triangles: &[[u16; 3]]) -> MeshMeasurement {
    let mut max_error_m = 0f64;
    let mut area_cells = 0.0;
    for triangle in triangles {
        let corners = triangle.map(|index| tin.points[index as usize]);
        let [a, b, c] = corners.map(|point| point.position.as_dvec2().extend(tin.height_m(point)));
        area_cells += (b - a).truncate().perp_dot((c - a).truncate()) / 2.0;
        for i in 0..=12 {
            for j in 0..=12 - i {
                let weights = DVec2::new(i.into(), j.into()) / 12.0 * (1.0 - 3e-7) + 1e-7;
                let point = a + (b - a) * weights.x + (c - a) * weights.y;
                let error_m = distance_to_source_m(grid, point.truncate(), point.z).expect("a triangle over a void");
                max_error_m = max_error_m.max(error_m);
            }
        }
    }
    MeshMeasurement { max_error_m, area_cells }
}
