//! The tolerances and limits that a tile's chain of meshes is made for.

use crate::geo::world::EARTH_RADIUS_M;
use crate::tile::{TILE_CELLS, TileKey};

/// From this level down, a patch's finest mesh is the grid itself. Its cells are then 8 pixels wide or more.
pub const EXACT_LEVEL: i8 = -3;

/// The tolerances of a chain's LODs, as multiples of the finest. More LODs waste fewer triangles in a frame, and cost
/// more index memory.
pub(super) const TOLERANCE_FACTORS: [f32; 11] = [64.0, 16.0, 8.0, 5.66, 4.0, 2.83, 2.0, 1.68, 1.41, 1.19, 1.0];

/// What a mesher is asked for.
#[derive(Clone, Copy, Debug)]
pub struct MeshGoal {
    /// The error of the finest LOD.
    pub tolerance_m: f32,
    /// Every LOD has a point at each multiple of this many cells, so that it follows a curved world.
    pub fixed_spacing_cells: usize,
    /// An LOD that needs more points than this, besides the coarsest LOD's, is left out, and so are the finer ones.
    pub max_points: usize,
}

impl MeshGoal {
    /// Adapts a goal for the Earth to a planet of another radius.
    pub fn on_planet(self, radius_m: f64) -> Self {
        let spacing_cells = self.fixed_spacing_cells as f64 * (radius_m / EARTH_RADIUS_M).sqrt();
        Self { fixed_spacing_cells: spacing_cells as usize, ..self }
    }
}

/// Returns the error that a tile's finest mesh aims at, which is one of its texels.
#[inline]
pub(crate) fn tile_tolerance_m(cell_m: f32, key: TileKey) -> f32 {
    cell_m * key.texel_cells() as f32
}

/// Returns the goal for meshing a tile on a grid whose cells are `2^reference_level` of the source's.
pub fn mesh_goal(cell_m: f32, key: TileKey, reference_level: i8) -> MeshGoal {
    let tolerance_m = tile_tolerance_m(cell_m, key);
    // Points at this spacing keep the sag below the Earth's curve to an eighth of the tolerance.
    let spacing_m = (3.0 * EARTH_RADIUS_M as f32 * tolerance_m / 8.0).sqrt();
    let fixed_spacing_cells = (spacing_m / cell_m / 2f32.powi(reference_level.into())) as usize;
    // Where a tile would need more points than one for every 3 x 3 of its texels, its children serve better.
    let max_points = (TILE_CELLS as usize / 3).pow(2);
    MeshGoal { tolerance_m, fixed_spacing_cells, max_points }
}
