//! Measures what resampling a mosaic's files has changed in each level-0 tile, so that it counts in the error bound.

use parking_lot::Mutex;
use terrain::tile::HeightGrid;

use super::node_cache::Nodes;
use crate::error::Result;
use crate::raster::{ElevationRaster, Window};

/// The resampling errors of one bake. Any thread may measure tiles.
pub struct ResamplingMeter<'a> {
    raster: &'a ElevationRaster,
    /// The largest error that this machine has measured.
    max_error_m: Mutex<f32>,
}

impl<'a> ResamplingMeter<'a> {
    pub fn new(raster: &'a ElevationRaster) -> Self {
        Self { raster, max_error_m: Mutex::new(0.0) }
    }

    /// Returns how far a tile's heights are from the surfaces of the files. It is 0 where none was resampled.
    pub fn measure(&self, window: Window, heights: &HeightGrid) -> Result<f32> {
        let error_m = self.raster.resampling_error_m(window, heights)?;
        let mut max_error_m = self.max_error_m.lock();
        *max_error_m = max_error_m.max(error_m);
        Ok(error_m)
    }

    /// Returns the largest distance between any level-0 tile and the files, which includes `tolerance_m`.
    ///
    /// A plain tile's node has its own, whichever machine baked it. Tiles with embedded TINs are baked on this one.
    pub fn max_leaf_error_m(&self, nodes: &Nodes, tolerance_m: f32) -> f32 {
        let plain_leaves = nodes.iter().filter(|(key, node)| key.level == 0 && node.source_tin_subtiles.0 == 0);
        let errors_m = plain_leaves.map(|(_, node)| node.grid_deviation.vertical_m);
        errors_m.fold(tolerance_m + *self.max_error_m.lock(), f32::max)
    }
}
