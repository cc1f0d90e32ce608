//! The measures of a void's shape. They are sums, minima and maxima, so a void's parts can be measured apart.

use glam::I64Vec2;
use serde::{Deserialize, Serialize};

use crate::value_range;

/// The measures of a 4-connected set of void samples. An edge is a side of one sample's square.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct VoidShape {
    pub sample_count: u64,
    /// The number of blocks of 2 x 2 void samples.
    pub block_count: u64,
    /// The length of its rim, which is the part of its outline that has ground beyond it.
    pub rim_edges: u64,
    /// The length of its mouth, which is the rest of its outline.
    pub mouth_edges: u64,
    /// The least column and row of its samples.
    pub min_position: [i64; 2],
    pub max_position: [i64; 2],
    /// The lowest and the highest of the heights on its rim.
    pub rim_range_m: [f32; 2],
}

impl VoidShape {
    pub const EMPTY: Self = Self {
        sample_count: 0,
        block_count: 0,
        rim_edges: 0,
        mouth_edges: 0,
        min_position: [i32::MAX as i64; 2],
        max_position: [-1; 2],
        rim_range_m: value_range::EMPTY,
    };

    pub fn add_sample(&mut self, position: I64Vec2) {
        self.sample_count += 1;
        self.extend_bounds(position, position);
    }

    pub fn add_rim_edge(&mut self, height_m: f32) {
        self.rim_edges += 1;
        self.rim_range_m = value_range::union(self.rim_range_m, [height_m; 2]);
    }

    pub fn merge(&mut self, other: &Self) {
        self.sample_count += other.sample_count;
        self.block_count += other.block_count;
        self.rim_edges += other.rim_edges;
        self.mouth_edges += other.mouth_edges;
        self.extend_bounds(other.min_position.into(), other.max_position.into());
        self.rim_range_m = value_range::union(self.rim_range_m, other.rim_range_m);
    }

    /// Returns the columns and the rows of its bounding box.
    pub fn size(&self) -> I64Vec2 {
        (I64Vec2::from(self.max_position) - I64Vec2::from(self.min_position) + 1).max(I64Vec2::ZERO)
    }

    /// Returns the length of its bounding box's outline.
    pub fn box_edges(&self) -> u64 {
        2 * self.size().element_sum() as u64
    }

    fn outline_edges(&self) -> u64 {
        self.rim_edges + self.mouth_edges
    }

    /// Returns how much longer its outline is than its bounding box's. That is 0 for a rectangle, a disc or an L.
    pub fn excess_edges(&self) -> u64 {
        self.outline_edges().saturating_sub(self.box_edges())
    }

    /// Returns the number of pieces of ground that it surrounds, which is 1 less its Euler number.
    pub fn island_count(&self) -> u64 {
        let neighbouring_pairs = (4 * self.sample_count).saturating_sub(self.outline_edges()) / 2;
        (neighbouring_pairs + 1).saturating_sub(self.sample_count + self.block_count)
    }

    fn extend_bounds(&mut self, min: I64Vec2, max: I64Vec2) {
        self.min_position = min.min(self.min_position.into()).into();
        self.max_position = max.max(self.max_position.into()).into();
    }
}
