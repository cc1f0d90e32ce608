//! Finds the demo's highest summits, and names them.

use glam::Vec2;
use serde_json::{Value, json};
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, uv_of};
use super::geojson::{Geometry, feature};

/// From the highest down.
const NAMES: [&str; 12] = [
    "Great Horn",
    "White Tooth",
    "The Sentinel",
    "Raven Peak",
    "Little Horn",
    "Storm Crag",
    "The Anvil",
    "Eagle Rock",
    "Grey Fell",
    "Beacon Top",
    "Heather Hill",
    "Pine Knoll",
];
/// A summit is the highest point of a square block with this many samples a side, and of the eight blocks round it.
const BLOCK_SIDE: usize = 32;

#[derive(Clone, Copy)]
struct Summit {
    height_m: f32,
    /// The metres east and south of the first sample.
    position: Vec2,
}

pub fn peaks(heights: &HeightGrid) -> Vec<Value> {
    let blocks_per_side = heights.width / BLOCK_SIDE;
    let highest: Vec<Summit> =
        (0..blocks_per_side.pow(2)).map(|i| highest_in(heights, i % blocks_per_side, i / blocks_per_side)).collect();
    let block = |x: usize, y: usize| highest[y * blocks_per_side + x];
    let mut summits = Vec::new();
    for y in 1..blocks_per_side - 1 {
        for x in 1..blocks_per_side - 1 {
            if (0..9).all(|i| block(x + i % 3 - 1, y + i / 3 - 1).height_m <= block(x, y).height_m) {
                summits.push(block(x, y));
            }
        }
    }
    summits.sort_by(|a, b| b.height_m.total_cmp(&a.height_m));
    let named = |(summit, name): (Summit, &str)| {
        let height_m = summit.height_m.round();
        let properties = json!({"name": format!("{name} {height_m} m"), "kind": "peak", "rank": height_m});
        feature(Geometry::Point(summit.position), properties)
    };
    summits.into_iter().zip(NAMES).map(named).collect()
}

fn highest_in(heights: &HeightGrid, block_x: usize, block_y: usize) -> Summit {
    let mut highest = Summit { height_m: f32::MIN, position: Vec2::ZERO };
    for y in block_y * BLOCK_SIDE..(block_y + 1) * BLOCK_SIDE {
        for x in block_x * BLOCK_SIDE..(block_x + 1) * BLOCK_SIDE {
            if heights.at(x, y) > highest.height_m {
                highest = Summit { height_m: heights.at(x, y), position: uv_of(x, y, heights.width) * EXTENT_M };
            }
        }
    }
    highest
}
