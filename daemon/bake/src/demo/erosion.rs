//! Carves a mountain range with its own rivers. Uplift works against the stream power law, which is solved implicitly
//! from the outlets upstream, on ever finer grids.
//!
//! A `uv` position runs from 0 to 1 eastward and southward across the landscape.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f32::consts::SQRT_2;
use std::ops::Range;

use glam::{DVec2, IVec2, Vec2};
use terrain::tile::HeightGrid;

use super::noise::{fractal_noise, hash, smoothstep};

/// The side of the square landscape.
pub const EXTENT_M: f32 = 20_480.0;
/// The slope at which a stream that drains one square metre would keep pace with the greatest uplift.
const STEEPNESS: f32 = 75.0;
/// The exponent by which a stream's slope falls as its drainage area grows.
const CONCAVITY: f32 = 0.43;
/// The steepest slope at the greatest uplift.
const MAX_SLOPE: f32 = 1.3;

/// One resolution of the simulation.
struct Stage {
    /// The number of samples along a side of the grid.
    side: usize,
    rounds: u32,
}

const STAGES: [Stage; 5] = [
    Stage { side: 65, rounds: 80 },
    Stage { side: 129, rounds: 30 },
    Stage { side: 257, rounds: 16 },
    Stage { side: 513, rounds: 8 },
    Stage { side: 1025, rounds: 4 },
];

/// Two square grids of the same size over the landscape.
pub struct Landscape {
    pub heights: HeightGrid,
    /// The area that drains through each sample.
    pub drainage_m2: HeightGrid,
}

/// Runs the simulation.
pub fn erode() -> Landscape {
    let southward_slope = HeightGrid::from_fn(2, 2, |_, y| 400.0 * (1 - y) as f32);
    let mut landscape = Landscape { heights: southward_slope, drainage_m2: HeightGrid::void(2, 2) };
    for stage in STAGES {
        landscape = run_stage(&landscape.heights, stage);
    }
    landscape
}

fn run_stage(coarse_heights: &HeightGrid, Stage { side, rounds }: Stage) -> Landscape {
    let cell_m = EXTENT_M / (side - 1) as f32;
    let mut heights = HeightGrid::from_fn(side, side, |x, y| {
        let uv = uv_of(x, y, side);
        let roughness_m = (hash(IVec2::new(x as i32, y as i32), side as u32) - 0.5) * cell_m * 0.35 * uplift(uv);
        sample_bilinear(coarse_heights, uv) + roughness_m
    });
    let uplift_rates = HeightGrid::from_fn(side, side, |x, y| {
        let uv = uv_of(x, y, side);
        uplift(uv) * (1.0 + 0.45 * fractal_noise(uv * 28.0, 4, 23))
    });
    let mut drainage_m2 = Vec::new();
    for round in 0..rounds {
        drainage_m2 = incise_rivers(&mut heights, &uplift_rates, cell_m, round);
        diffuse(&mut heights, 0.12);
    }
    Landscape { heights, drainage_m2: HeightGrid { width: side, height: side, values: drainage_m2 } }
}

/// Returns the rate of uplift, from 0 to about 1. It makes a massif in the north, and a broad valley that opens
/// southward.
fn uplift(uv: Vec2) -> f32 {
    let valley_x = 0.5 + 0.1 * (uv.y * 8.0).sin() + 0.05 * fractal_noise(uv * 4.0, 2, 5);
    let openness = smoothstep(0.15, 0.75, uv.y);
    let up_the_flank = smoothstep(0.01 + 0.06 * openness, 0.08 + 0.3 * openness, (uv.x - valley_x).abs());
    let valley_factor = 1.0 - openness * (1.0 - up_the_flank);
    let massif = (-(uv - Vec2::new(0.42, 0.22)).length_squared() * 22.0).exp();
    let regional_rate = 0.16 + 0.45 * smoothstep(0.9, 0.25, uv.y) + 0.7 * massif;
    let rate = regional_rate * (0.85 + 0.6 * fractal_noise(uv * 3.5, 3, 11));
    (0.008 + valley_factor * rate).max(0.008)
}

/// Returns the `uv` position of a sample in a square grid.
pub fn uv_of(x: usize, y: usize, side: usize) -> Vec2 {
    Vec2::new(x as f32, y as f32) / (side - 1) as f32
}

/// Interpolates a square grid at a `uv` position.
pub fn sample_bilinear(grid: &HeightGrid, uv: Vec2) -> f32 {
    let position = uv.as_dvec2().clamp(DVec2::ZERO, DVec2::splat(1.0 - 1e-9)) * (grid.width - 1) as f64;
    let [a, b, c, d] = grid.cell(position.x as usize, position.y as usize).unwrap_or_default();
    let fraction = position.fract().as_vec2();
    (a + (b - a) * fraction.x) * (1.0 - fraction.y) + (c + (d - c) * fraction.x) * fraction.y
}

/// Returns the values to the west, east, north and south of a sample. At the grid's edge the sample stands in.
pub fn four_neighbours(grid: &HeightGrid, x: usize, y: usize) -> [f32; 4] {
    [
        grid.at(x.saturating_sub(1), y),
        grid.at((x + 1).min(grid.width - 1), y),
        grid.at(x, y.saturating_sub(1)),
        grid.at(x, (y + 1).min(grid.height - 1)),
    ]
}

/// Moves each sample a fraction of the way to its neighbours' mean, as soil creep does.
pub fn diffuse(grid: &mut HeightGrid, fraction: f32) {
    *grid = HeightGrid::from_fn(grid.width, grid.height, |x, y| {
        let [west, east, north, south] = four_neighbours(grid, x, y);
        grid.at(x, y) * (1.0 - fraction) + (west + east + north + south) / 4.0 * fraction
    });
}

/// One of the eight samples around another.
struct Neighbour {
    index: usize,
    distance_cells: f32,
}

/// The flow from one sample to the neighbour that it drains into.
struct Flow {
    donor: usize,
    receiver: Neighbour,
}

/// Runs one round of erosion, and returns each sample's drainage area in square metres.
fn incise_rivers(heights: &mut HeightGrid, uplift_rates: &HeightGrid, cell_m: f32, seed: u32) -> Vec<f32> {
    let side = heights.width;
    let southern_row = (side - 1) * side;
    let outlets = southern_row + side * 2 / 5..southern_row + side * 7 / 10;
    let flows = route_flow(heights, outlets.clone(), seed);

    let mut drainage_m2 = vec![cell_m * cell_m; heights.values.len()];
    for flow in flows.iter().rev() {
        drainage_m2[flow.receiver.index] += drainage_m2[flow.donor];
    }
    let heights = &mut heights.values;
    heights[outlets].fill(0.0);
    for Flow { donor, receiver } in flows {
        let distance_m = receiver.distance_cells * cell_m;
        let receiver_height = heights[receiver.index];
        let stream_power = (drainage_m2[donor] / cell_m / cell_m).powf(CONCAVITY) * 0.12;
        let steady_slope = (STEEPNESS / drainage_m2[donor].powf(CONCAVITY)).min(MAX_SLOPE);
        let steady_height = receiver_height + distance_m * steady_slope * uplift_rates.values[donor];
        let eroded_height = (heights[donor] + stream_power * steady_height) / (1.0 + stream_power);
        heights[donor] = eroded_height.max(receiver_height + 0.002 * distance_m);
    }
    drainage_m2
}

/// Gives each sample but the outlets a receiver, by a priority flood from the outlets, so that every pit has a way out.
/// The flows are ordered from the outlets upstream.
fn route_flow(grid: &HeightGrid, outlets: Range<usize>, seed: u32) -> Vec<Flow> {
    let heights = &grid.values;
    // The bits of floats that are not negative sort as the floats do.
    let queue_entry = |index: usize| Reverse(((heights[index] + 1000.0).max(0.0).to_bits(), index as u32));
    let mut queue: BinaryHeap<_> = outlets.clone().map(queue_entry).collect();
    let mut is_queued = vec![false; heights.len()];
    let mut is_flooded = vec![false; heights.len()];
    is_queued[outlets.clone()].fill(true);
    let mut flows = Vec::new();
    while let Some(Reverse((_, index))) = queue.pop() {
        let donor = index as usize;
        // A little randomness keeps streams from running dead straight along the grid.
        let slope_to = |neighbour: &Neighbour| {
            let jitter = 0.6 + hash(IVec2::new(donor as i32, neighbour.index as i32), seed);
            (heights[donor] - heights[neighbour.index]) / neighbour.distance_cells * jitter
        };
        let flooded = eight_neighbours(donor, grid.width).filter(|neighbour| is_flooded[neighbour.index]);
        if !outlets.contains(&donor)
            && let Some(receiver) = flooded.max_by(|a, b| slope_to(a).total_cmp(&slope_to(b)))
        {
            flows.push(Flow { donor, receiver });
        }
        is_flooded[donor] = true;
        for neighbour in eight_neighbours(donor, grid.width) {
            if !is_queued[neighbour.index] {
                is_queued[neighbour.index] = true;
                queue.push(queue_entry(neighbour.index));
            }
        }
    }
    flows
}

fn eight_neighbours(index: usize, side: usize) -> impl Iterator<Item = Neighbour> {
    const OFFSETS: [(isize, isize); 8] = [(-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)];
    OFFSETS.into_iter().filter_map(move |(dx, dy)| {
        let x = (index % side).checked_add_signed(dx)?;
        let y = (index / side).checked_add_signed(dy)?;
        let distance_cells = if dx == 0 || dy == 0 { 1.0 } else { SQRT_2 };
        (x < side && y < side).then_some(Neighbour { index: y * side + x, distance_cells })
    })
}
