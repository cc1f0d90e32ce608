//! A chain of TINs over one tile. Each LOD adds points to the one before, and is the Delaunay mesh of its points.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::tile::{Accuracy, Deviation, ReferenceGrid};

/// The most cells along a side of the grid under a TIN.
pub(super) const MAX_GRID_CELLS: usize = 1024;

/// A vertex of a TIN, which lies on a sample of the grid that was meshed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TinPoint {
    /// The sample's column and row.
    pub position: IVec2,
    /// The height in units of the chain's `step_m`.
    pub height: i32,
}

/// One mesh of a chain, with its measured error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TinLod {
    /// The LOD is the mesh of this many of the chain's first points.
    pub point_count: u32,
    /// The largest vertical distance to the grid's surface, between the samples too.
    pub error_m: f32,
    /// The longest edge in cells of the grid. It bounds how far a triangle sags below a curved world.
    pub longest_edge_cells: f32,
}

impl TinLod {
    /// Returns the LOD's accuracy against the source, given the grid that it was measured against.
    pub fn accuracy(self, reference: ReferenceGrid) -> Accuracy {
        Accuracy {
            deviation: reference.deviation.plus_step(Deviation::vertical(self.error_m), 0),
            longest_edge_cells: self.longest_edge_cells * 2f32.powi(reference.level.into()),
        }
    }
}

/// All the LODs of one tile.
#[derive(Clone, Debug, PartialEq)]
pub struct TinChain {
    /// The number of cells across and down the grid that was meshed.
    pub cells: IVec2,
    /// The unit of the points' heights.
    pub step_m: f32,
    /// The four corners in reading order, and then each LOD's new points in Morton order.
    pub points: Vec<TinPoint>,
    /// The LODs from coarse to fine.
    pub lods: Vec<TinLod>,
    /// The triangles of the first LOD that lie over voids. That LOD has all of the outline, so these never change.
    pub void_triangles: Vec<u32>,
    /// Each LOD's triangles over ground. They follow from the points, and are not stored.
    pub triangles: Vec<Vec<[u16; 3]>>,
}

impl TinChain {
    /// Returns the height of one of the chain's points.
    pub fn height_m(&self, point: TinPoint) -> f64 {
        f64::from(point.height) * f64::from(self.step_m)
    }
}
