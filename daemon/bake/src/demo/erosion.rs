//! A mountain range carved by its own rivers: uplift against the stream power law, solved implicitly from the outlets
//! upstream, on ever finer grids.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::{DVec2, IVec2, Vec2};
use terrain::tile::HeightGrid;

use super::noise::{fractal, hash, step};

pub const EXTENT_M: f32 = 20_480.0;
/// The side of each grid, and its rounds of erosion.
const STAGES: [(usize, usize); 5] = [(65, 80), (129, 30), (257, 16), (513, 8), (1025, 4)];
/// The slope at which a stream that drains one square metre would keep pace with the greatest uplift.
const STEEPNESS: f32 = 75.0;
const CONCAVITY: f32 = 0.43;
/// The steepest slope at that uplift.
const REPOSE: f32 = 1.3;

pub struct Land {
    pub heights: HeightGrid,
    /// The square metres that drain through each sample.
    pub drainage: HeightGrid,
}

/// From 0 to 1, at a share of the way east and south. A broad valley opens toward the south.
fn uplift(at: Vec2) -> f32 {
    let valley = 0.5 + 0.1 * (at.y * 8.0).sin() + 0.05 * fractal(at * 4.0, 2, 5);
    let open = step(0.15, 0.75, at.y);
    let flanks = 1.0 - open * (1.0 - step(0.01 + 0.06 * open, 0.08 + 0.3 * open, (at.x - valley).abs()));
    let massif = (-(at - Vec2::new(0.42, 0.22)).length_squared() * 22.0).exp();
    let rate = (0.16 + 0.45 * step(0.9, 0.25, at.y) + 0.7 * massif) * (0.85 + 0.6 * fractal(at * 3.5, 3, 11));
    (0.008 + flanks * rate).max(0.008)
}

pub fn erode() -> Land {
    let mut land =
        Land { heights: HeightGrid::from_fn(2, 2, |_, y| 400.0 * (1 - y) as f32), drainage: HeightGrid::void(2, 2) };
    for (side, rounds) in STAGES {
        let (cell_m, coarse) = (EXTENT_M / (side - 1) as f32, land.heights);
        let share = |x: usize, y: usize| Vec2::new(x as f32, y as f32) / (side - 1) as f32;
        let mut heights = HeightGrid::from_fn(side, side, |x, y| {
            let rough = (hash(IVec2::new(x as i32, y as i32), side as u32) - 0.5) * cell_m * 0.35 * uplift(share(x, y));
            sample(&coarse, share(x, y)) + rough
        });
        let rates = HeightGrid::from_fn(side, side, |x, y| {
            uplift(share(x, y)) * (1.0 + 0.45 * fractal(share(x, y) * 28.0, 4, 23))
        });
        let mut drainage = Vec::new();
        for round in 0..rounds {
            drainage = carve(&mut heights, &rates, cell_m, round as u32);
            creep(&mut heights, 0.12);
        }
        land = Land { heights, drainage: HeightGrid { width: side, height: side, values: drainage } };
    }
    land
}

/// Bilinear, at a share of the way across and down.
pub fn sample(grid: &HeightGrid, share: Vec2) -> f32 {
    let at = share.as_dvec2().clamp(DVec2::ZERO, DVec2::splat(1.0 - 1e-9)) * (grid.width - 1) as f64;
    let ([a, b, c, d], inside) = (grid.cell(at.x as usize, at.y as usize).unwrap_or_default(), at.fract().as_vec2());
    (a + (b - a) * inside.x) * (1.0 - inside.y) + (c + (d - c) * inside.x) * inside.y
}

/// One round. Returns the drainage.
fn carve(heights: &mut HeightGrid, rates: &HeightGrid, cell_m: f32, seed: u32) -> Vec<f32> {
    let (side, values) = (heights.width, &mut heights.values);
    let beside = |i: usize| {
        let steps = [(-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)].into_iter();
        steps.filter_map(move |(dx, dy): (isize, isize)| {
            let (x, y) = ((i % side).checked_add_signed(dx)?, (i / side).checked_add_signed(dy)?);
            (x < side && y < side).then_some((y * side + x, if dx * dy == 0 { 1.0 } else { std::f32::consts::SQRT_2 }))
        })
    };
    // Flooding from the outlets on the southern edge orders the samples, and gives each pit a way out.
    let rank = |height: f32| (height + 1000.0).max(0.0).to_bits();
    let outlets = (side - 1) * side + side * 2 / 5..(side - 1) * side + side * 7 / 10;
    let mut shore: BinaryHeap<_> = outlets.clone().map(|i| Reverse((rank(values[i]), i as u32))).collect();
    let (mut reached, mut flooded, mut order) = (vec![false; values.len()], vec![false; values.len()], Vec::new());
    outlets.clone().for_each(|i| reached[i] = true);
    while let Some(Reverse((_, i))) = shore.pop() {
        let i = i as usize;
        // A little chance keeps streams from running dead straight along the grid.
        let fall = |&(next, way): &(usize, f32)| {
            (values[i] - values[next]) / way * (0.6 + hash(IVec2::new(i as i32, next as i32), seed))
        };
        let below = beside(i).filter(|(next, _)| flooded[*next]).max_by(|a, b| fall(a).total_cmp(&fall(b)));
        order.extend(below.filter(|_| !outlets.contains(&i)).map(|(next, way)| (i, next, way * cell_m)));
        flooded[i] = true;
        for (next, _) in beside(i).filter(|(next, _)| !std::mem::replace(&mut reached[*next], true)) {
            shore.push(Reverse((rank(values[next]), next as u32)));
        }
    }
    let mut drainage = vec![cell_m * cell_m; values.len()];
    order.iter().rev().for_each(|&(i, next, _)| drainage[next] += drainage[i]);
    outlets.for_each(|i| values[i] = 0.0);
    for (i, next, way_m) in order {
        let power = (drainage[i] / cell_m / cell_m).powf(CONCAVITY) * 0.12;
        let balance = values[next] + way_m * (STEEPNESS / drainage[i].powf(CONCAVITY)).min(REPOSE) * rates.values[i];
        values[i] = ((values[i] + power * balance) / (1.0 + power)).max(values[next] + 0.002 * way_m);
    }
    drainage
}

/// Moves each sample a share of the way to its neighbours' mean.
pub fn creep(grid: &mut HeightGrid, share: f32) {
    let last = grid.width - 1;
    *grid = HeightGrid::from_fn(grid.width, grid.height, |x, y| {
        let around = grid.at(x.saturating_sub(1), y)
            + grid.at((x + 1).min(last), y)
            + grid.at(x, y.saturating_sub(1))
            + grid.at(x, (y + 1).min(last));
        grid.at(x, y) * (1.0 - share) + around / 4.0 * share
    });
}
