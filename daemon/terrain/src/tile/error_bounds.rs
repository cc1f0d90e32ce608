//! Bounds on the distance between a mesh or a coarse grid and the source, before either is placed in a world.

use serde::{Deserialize, Serialize};

/// A two-sided bound on the distance between two surfaces: each point of one has a point of the other this near.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Deviation {
    pub vertical_m: f32,
    /// This is zero unless the outline of the ground has been coarsened.
    pub horizontal_cells: f32,
}

impl Deviation {
    /// Returns a deviation with no horizontal part.
    pub const fn vertical(vertical_m: f32) -> Self {
        Self { vertical_m, horizontal_cells: 0.0 }
    }

    /// Returns the larger of the two in each direction.
    pub fn max(self, other: Self) -> Self {
        Self {
            vertical_m: self.vertical_m.max(other.vertical_m),
            horizontal_cells: self.horizontal_cells.max(other.horizontal_cells),
        }
    }

    /// Adds the deviation of a further step of simplification, taken on a grid whose cells are `2^level` of the
    /// source's.
    pub fn plus_step(self, step: Self, level: i8) -> Self {
        Self {
            vertical_m: self.vertical_m + step.vertical_m,
            horizontal_cells: self.horizontal_cells + step.horizontal_cells * 2f32.powi(level.into()),
        }
    }
}

/// How near a mesh is to the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accuracy {
    /// The distance between the mesh and the source in the dataset's own grid.
    pub deviation: Deviation,
    /// The longest edge in cells of the source. It bounds how far a triangle sags below a curved world.
    pub longest_edge_cells: f32,
}
