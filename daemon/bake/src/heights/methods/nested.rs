//! The nested method. It stores only the error grids, from which a tile's nested meshes are extracted when it is
//! loaded.

use terrain::lod::bisection::QuantizedError;
use terrain::tile::LodMethod;

use super::error_grids::{self, RunBatches};
use crate::error::Result;
use crate::heights::node_store::Nodes;
use crate::heights::pyramid::GridPyramid;

/// Bakes the error grids, and returns the method's record.
pub fn bake(pyramid: &GridPyramid, nodes: &mut Nodes, run_batches: RunBatches) -> Result<LodMethod> {
    // Nested meshes have one LOD for each halving of the error, so finer steps would only take room.
    let error_step = QuantizedError::STEPS_PER_OCTAVE;
    Ok(LodMethod::Nested { error_grids: error_grids::bake(pyramid, nodes, error_step, run_batches)? })
}
