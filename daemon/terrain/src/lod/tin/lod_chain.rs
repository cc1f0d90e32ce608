//! A ladder of nested TINs over one tile. Each rung adds points to the one before, and is their Delaunay mesh.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::tile::{Accuracy, Deviation, ReferenceGrid};

/// The most cells along a side of the grid under a TIN.
pub const MAX_CELLS: usize = 1024;
/// The most points in a TIN, which keeps indices within 16 bits.
pub const MAX_POINTS: usize = 40_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TinPoint {
    pub position: IVec2,
    /// In units of the TIN's `step_m`.
    pub height: i32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TinLod {
    /// The rung is the mesh of this many of the first points.
    pub point_count: u32,
    /// The largest vertical distance to the grid's surface, between the samples too.
    pub error_m: f32,
    /// In cells of the grid. It bounds how far a triangle sags below a curved world.
    pub longest_edge_cells: f32,
}

impl TinLod {
    pub fn accuracy(self, basis: ReferenceGrid) -> Accuracy {
        Accuracy {
            deviation: basis.deviation.plus_step(Deviation { vertical_m: self.error_m, horizontal_cells: 0.0 }, 0),
            longest_edge_cells: self.longest_edge_cells * 2f32.powi(basis.level.into()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct TinChain {
    pub cells: IVec2,
    pub step_m: f32,
    /// The four corners in reading order, then each rung's new points in Morton order.
    pub points: Vec<TinPoint>,
    /// From coarse to fine.
    pub lods: Vec<TinLod>,
    /// The triangles of the first rung that lie over voids. Outlines are whole in that rung, so these never change.
    pub void_triangles: Vec<u32>,
    /// Each rung's, over ground. They follow from the points, and are not stored.
    pub triangles: Vec<Vec<[u16; 3]>>,
}

impl TinChain {
    pub fn height_m(&self, point: TinPoint) -> f64 {
        f64::from(point.height) * f64::from(self.step_m)
    }
}
