//! Ground for tests.

use glam::DVec2;
use proptest::test_runner::{Config, RngSeed};

use crate::lod::tin::TinChain;
use crate::tile::HeightGrid;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2004), failure_persistence: None, ..Config::default() }
}

fn noise(x: usize, y: usize, seed: u32) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b) ^ seed;
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// Hills with grain and a cliff.
pub fn rough_ground(width: usize, height: usize, seed: u32) -> HeightGrid {
    let phase = (seed % 100) as f32;
    HeightGrid::from_fn(width, height, |x, y| {
        let (u, v) = (x as f32, y as f32);
        let cliff = if (u + 0.6 * v + phase) % 70.0 > 35.0 { 25.0 } else { 0.0 };
        1000.0 + 60.0 * (u / 11.0 + phase).sin() * (v / 17.0).cos() + 4.0 * noise(x, y, seed) + cliff
    })
}

/// Adds square and single voids.
pub fn with_voids(grid: HeightGrid, seed: u32) -> HeightGrid {
    let void = |x, y| noise(x / 5, y / 5, !seed) < 0.15 || noise(x, y, !seed) < 0.01;
    HeightGrid::from_fn(grid.width, grid.height, |x, y| if void(x, y) { f32::NAN } else { grid.at(x, y) })
}

/// Evenly spread points that avoid the grid's lines.
pub fn spread(grid: &HeightGrid, count: u32) -> impl Iterator<Item = DVec2> + use<> {
    let cells = DVec2::new(grid.width as f64, grid.height as f64) - 1.0;
    (1..=count).map(move |i| (DVec2::new(0.754_877_666, 0.569_840_291) * f64::from(i)).fract() * cells)
}

/// How far a height is outside the span between the two diagonals' surfaces; `None` over a void.
fn gap_to_source(grid: &HeightGrid, at: DVec2, height: f64) -> Option<f64> {
    let [a, b, c, d] = grid.cell(at.x as usize, at.y as usize)?.map(f64::from);
    let DVec2 { x, y } = at.fract();
    let plane = a + (b - a) * x + (c - a) * y;
    let [one, two] = [x.min(y), (x + y - 1.0).max(0.0)].map(|share| plane + (a + d - b - c) * share);
    Some((one.min(two) - height).max(height - one.max(two)).max(0.0))
}

/// The largest gap on a dense sampling of the triangles, edges included, and their area.
pub fn inspect(grid: &HeightGrid, tin: &TinChain, triangles: &[[u16; 3]]) -> (f64, f64) {
    let (mut gap, mut area) = (0f64, 0.0);
    for triangle in triangles {
        let [a, b, c] = triangle.map(|i| tin.points[i as usize]).map(|p| p.position.as_dvec2().extend(tin.height_m(p)));
        area += (b - a).truncate().perp_dot((c - a).truncate()) / 2.0;
        for (i, j) in (0..=12).flat_map(|i| (0..=12 - i).map(move |j| (i, j))) {
            let share = DVec2::new(i.into(), j.into()) / 12.0 * (1.0 - 3e-7) + 1e-7;
            let point = a + (b - a) * share.x + (c - a) * share.y;
            gap = gap.max(gap_to_source(grid, point.truncate(), point.z).expect("a triangle over a void"));
        }
    }
    (gap, area)
}
