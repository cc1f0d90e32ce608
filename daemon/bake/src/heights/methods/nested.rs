//! The nested method, after Schneider and Westermann, "GPU-Friendly High-Quality Terrain Rendering".
//!
//! It stores only the error grids, from which a tile's nested meshes are extracted when it is loaded.

use terrain::lod::bisection::QuantizedError;
use terrain::tile::LodMethod;

use super::error_grids;
use super::interface::{BakeMethod, MethodInputs};
use crate::error::Result;
use crate::heights::node_cache::Nodes;
use crate::heights::pyramid::PyramidSettings;
use crate::spec::ElevationSpec;

/// The nested method's part of a bake.
pub struct NestedBake;

impl BakeMethod for NestedBake {
    fn pyramid_settings(&self, _spec: &ElevationSpec) -> PyramidSettings {
        error_grids::PYRAMID_SETTINGS
    }

    fn finish(&self, inputs: MethodInputs, nodes: &mut Nodes) -> Result<LodMethod> {
        // Nested meshes have one LOD for each halving of the error, so finer steps would only take room.
        let error_step = QuantizedError::STEPS_PER_OCTAVE;
        let error_grids = error_grids::bake(inputs.pyramid, nodes, error_step, inputs.run_batches)?;
        Ok(LodMethod::Nested { error_grids })
    }
}
