//! The interface behind which the LOD methods stand when a dataset is baked.

use terrain::tile::LodMethod;

use super::error_grids::RunBatches;
use crate::error::Result;
use crate::heights::node_cache::Nodes;
use crate::heights::pyramid::{GridPyramid, PyramidSettings};
use crate::heights::source_tin::StoredTins;
use crate::spec::ElevationSpec;

/// What an LOD method adds to the pyramid of height grids that all methods share.
pub trait BakeMethod {
    /// Returns what the method asks of the pyramid while that is built.
    fn pyramid_settings(&self, spec: &ElevationSpec) -> PyramidSettings;

    /// Stores what the method needs besides the finished pyramid, and gives each node the accuracy that its tile can be
    /// drawn with. Returns the method's record for the manifest.
    fn finish(&self, inputs: MethodInputs, nodes: &mut Nodes) -> Result<LodMethod>;
}

/// What a method is given to finish a raster's bake.
pub struct MethodInputs<'a> {
    pub spec: &'a ElevationSpec,
    pub pyramid: &'a GridPyramid<'a>,
    /// The triangles that are embedded in the raster. Only the TIN method is ever given any.
    pub source_tins: StoredTins,
    /// Bakes error grids, locally or on workers.
    pub run_batches: RunBatches<'a>,
}
