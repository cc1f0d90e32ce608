//! The trait that each kind of layer implements.

use terrain::tile::StoredLayer;

use crate::error::{Error, Result};
use crate::geo::Grid;
use crate::output::{SubjobFn, TileSink};
use crate::raster::Mosaic;
use crate::source_info::{LayerContent, LayerInfo};
use crate::spec::SourceSpec;

/// An open layer of one kind.
pub trait LayerKind {
    /// Describes the layer from a few windows, which must be quick whatever its size.
    fn describe(&self) -> Result<LayerInfo>;

    /// Returns the raster whose georeferencing places the layer, if the layer is a raster.
    fn mosaic(&self) -> Option<&Mosaic>;

    /// Bakes the layer onto one dataset.
    fn bake(&self, target: BakeTarget) -> Result<BakeOutput>;

    /// Returns the notes that a bake onto `dataset` would give, without making tiles.
    fn bake_notes(&self, _dataset: &Grid, _first_dataset: &Grid) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Gives `serve` the function that runs a sub-job of another machine's bake. Fails with [`different_source_error`]
    /// if this source would not have made any sub-jobs.
    fn serve_subjobs(&self, target: BakeTarget, serve: &dyn Fn(SubjobFn)) -> Result<()>;
}

/// The dataset onto which a layer is baked, and the sink that takes the tiles.
#[derive(Clone, Copy)]
pub struct BakeTarget<'a> {
    pub dataset: &'a Grid,
    /// The scene's first dataset, which supplies any georeferencing that the layer lacks.
    pub first_dataset: &'a Grid,
    pub sink: &'a dyn TileSink,
}

/// What a kind's bake produces. The default is that of a layer outside the dataset.
#[derive(Default)]
pub struct BakeOutput {
    pub tiles: Option<StoredLayer>,
    /// The number of tiles that the sink lacked.
    pub baked_tiles: u64,
    /// The content as found by reading everything, if that can differ from the description.
    pub exact_content: Option<LayerContent>,
    /// What reading everything has shown, beyond the notes of the description.
    pub notes: Vec<String>,
}

/// Makes the error of a worker whose file cannot be the one that the other machine is baking.
pub fn different_source_error(source: &SourceSpec) -> Error {
    Error::about(source.first_path(), "is another file here; mount the same folder")
}
