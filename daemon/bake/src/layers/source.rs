//! The entry point for layers: opens a layer's source, describes it, and bakes it onto a dataset.

use serde::{Deserialize, Serialize};
use terrain::tile::StoredLayer;

use super::kinds::{self, BakeTarget, LayerKind};
use super::raster_placement::place_raster;
use crate::error::Result;
use crate::geo::Grid;
use crate::output::{SubjobFn, TileSink};
use crate::raster::Mosaic;
use crate::source_info::LayerInfo;
use crate::spec::LayerSpec;

/// The result of baking a layer onto one dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BakedLayer {
    pub info: LayerInfo,
    /// The layer's payloads. It is `None` if the layer lies outside the dataset.
    pub tiles: Option<StoredLayer>,
    /// The number of tiles that the sink lacked.
    pub baked_tiles: u64,
}

/// The open source of a layer of any kind.
///
/// Its methods take the grid of the scene's first dataset, which supplies any georeferencing that the source lacks.
pub struct LayerSource<'a> {
    spec: &'a LayerSpec,
    kind: Box<dyn LayerKind + 'a>,
}

impl<'a> LayerSource<'a> {
    /// Opens a layer's files and decides their kind.
    pub fn open(spec: &'a LayerSpec) -> Result<Self> {
        Ok(Self { spec, kind: kinds::open(spec)? })
    }

    /// Describes the layer from a few windows, which is quick whatever its size. If `first_dataset` is given, this also
    /// checks that a raster overlaps it.
    pub fn describe(&self, first_dataset: Option<&Grid>) -> Result<LayerInfo> {
        let mut info = self.kind.describe()?;
        let mosaic = self.kind.mosaic();
        let notes = &mut info.description.notes;
        if mosaic.is_some_and(|mosaic| mosaic.coordinates_from_grid.is_none()) {
            notes.push("it has no georeferencing, and is stretched over the first dataset".into());
        } else if info.description.crs.is_none() {
            notes.push("it has no CRS, and is taken to be in the first dataset's unless crs is set".into());
        }
        if let (Some(mosaic), Some(first_dataset)) = (mosaic, first_dataset)
            && !self.overlaps(mosaic, first_dataset)?
        {
            if info.description.crs.is_none() {
                let cause = "has no CRS, and in the first dataset's it lies beside that dataset";
                return Err(self.spec.source.missing_key_error(mosaic.first_file(), cause, "crs = \"EPSG:...\""));
            }
            notes.push("it lies beside the first dataset".into());
        }
        Ok(info)
    }

    /// Bakes the layer into the tiles of `dataset`.
    pub fn bake(&self, dataset: &Grid, first_dataset: &Grid, sink: &dyn TileSink) -> Result<BakedLayer> {
        let mut info = self.describe((dataset == first_dataset).then_some(first_dataset))?;
        let output = self.kind.bake(BakeTarget { dataset, first_dataset, sink })?;
        if let Some(content) = output.exact_content {
            info.content = content;
        }
        Ok(BakedLayer { info, tiles: output.tiles, baked_tiles: output.baked_tiles })
    }

    /// Acts as a worker for another machine's bake of this layer. `serve` is given the function that runs a sub-job.
    pub fn serve_subjobs(
        &self,
        dataset: &Grid,
        first_dataset: &Grid,
        sink: &dyn TileSink,
        serve: &dyn Fn(SubjobFn),
    ) -> Result<()> {
        self.kind.serve_subjobs(BakeTarget { dataset, first_dataset, sink }, serve)
    }

    fn overlaps(&self, mosaic: &Mosaic, first_dataset: &Grid) -> Result<bool> {
        Ok(place_raster(&self.spec.source, mosaic, first_dataset, first_dataset)?.is_some())
    }
}
