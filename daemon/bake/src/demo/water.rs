//! The demo's layers that come from its drainage: a raster of flood depths, and the streams as lines.

use glam::Vec2;
use serde_json::{Value, json};
use terrain::tile::HeightGrid;

use super::erosion::{EXTENT_M, Landscape, four_neighbours, uv_of};
use super::geojson::{Geometry, feature};

/// Rivers that drain more than this rise above their beds.
const FLOODING_DRAINAGE_M2: f32 = 8e6;
/// How many cells a flood can spread from its river.
const FLOOD_SPREAD_CELLS: usize = 40;
/// How much a flood's level falls with each cell that it spreads.
const FLOOD_FALL_PER_CELL_M: f32 = 0.6;
/// Streams are traced between square blocks of this many samples a side. It trades detail for fewer lines.
const BLOCK_SIDE: usize = 4;
/// A watercourse that drains more than this is a brook, unless it is large enough for one of the next two.
const BROOK_DRAINAGE_M2: f32 = 5e5;
const STREAM_DRAINAGE_M2: f32 = 4e6;
const RIVER_DRAINAGE_M2: f32 = 3e7;

/// Returns the depth of a flood in metres, rounded to decimetres. Each large river stands some metres higher, and
/// spreads over whatever is lower nearby.
pub fn flood_depths(Landscape { heights, drainage_m2 }: &Landscape) -> HeightGrid {
    let side = heights.width;
    // A level of 0 means that the ground is dry.
    let mut levels = HeightGrid::from_fn(side, side, |x, y| {
        let rise_m = 7.0 * (drainage_m2.at(x, y) / FLOODING_DRAINAGE_M2).ln();
        if rise_m > 0.0 { heights.at(x, y) + rise_m } else { 0.0 }
    });
    for _ in 0..FLOOD_SPREAD_CELLS {
        levels = HeightGrid::from_fn(side, side, |x, y| {
            let inflows = four_neighbours(&levels, x, y).map(|level| level - FLOOD_FALL_PER_CELL_M);
            let level = inflows.into_iter().fold(levels.at(x, y), f32::max);
            if level > heights.at(x, y) { level } else { 0.0 }
        });
    }
    HeightGrid::from_fn(side, side, |x, y| ((levels.at(x, y) - heights.at(x, y)).max(0.0) * 10.0).round() / 10.0)
}

/// The sample with the greatest drainage in a block, which stands for the block.
#[derive(Clone, Copy)]
struct StreamNode {
    drainage_m2: f32,
    /// The metres east and south of the first sample.
    position: Vec2,
}

/// Returns the streams, with one line for each reach and its size as an attribute.
pub fn streams(landscape: &Landscape) -> Vec<Value> {
    let node_at = |x: usize, y: usize| stream_node(&landscape.drainage_m2, x, y);
    let blocks_per_side = landscape.heights.width / BLOCK_SIDE;
    let mut features = Vec::new();
    for y in 1..blocks_per_side - 1 {
        for x in 1..blocks_per_side - 1 {
            let node = node_at(x, y);
            if node.drainage_m2 <= BROOK_DRAINAGE_M2 {
                continue;
            }
            let neighbours = (0..9).map(|i| node_at(x + i % 3 - 1, y + i / 3 - 1));
            let downstream = neighbours.filter(|neighbour| neighbour.drainage_m2 > node.drainage_m2);
            if let Some(next) = downstream.max_by(|a, b| a.drainage_m2.total_cmp(&b.drainage_m2)) {
                features.push(reach_feature(node, next));
            }
        }
    }
    features
}

fn stream_node(drainage_m2: &HeightGrid, block_x: usize, block_y: usize) -> StreamNode {
    let mut node = StreamNode { drainage_m2: 0.0, position: Vec2::ZERO };
    for y in block_y * BLOCK_SIDE..(block_y + 1) * BLOCK_SIDE {
        for x in block_x * BLOCK_SIDE..(block_x + 1) * BLOCK_SIDE {
            if drainage_m2.at(x, y) > node.drainage_m2 {
                let position = uv_of(x, y, drainage_m2.width) * EXTENT_M;
                node = StreamNode { drainage_m2: drainage_m2.at(x, y), position };
            }
        }
    }
    node
}

fn reach_feature(from: StreamNode, to: StreamNode) -> Value {
    let size = if from.drainage_m2 > RIVER_DRAINAGE_M2 {
        "river"
    } else if from.drainage_m2 > STREAM_DRAINAGE_M2 {
        "stream"
    } else {
        "brook"
    };
    feature(Geometry::Line(&[from.position, to.position]), json!({"size": size}))
}
