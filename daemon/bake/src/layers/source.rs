//! The entry point for layers: opens a layer's source, describes it, and bakes it onto a dataset.

use serde::{Deserialize, Serialize};
use terrain::tile::StoredLayer;

use super::kinds::{self, BakeTarget, LayerKind};
use super::outside_note::MissedDataset;
use super::raster_placement::place_raster;
use crate::error::Result;
use crate::geo::Grid;
use crate::notes::merge_notes;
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
    /// checks that a raster can be placed on it.
    pub fn describe(&self, first_dataset: Option<&Grid>) -> Result<LayerInfo> {
        let mut info = self.kind.describe()?;
        let mosaic = self.kind.mosaic();
        if mosaic.is_some_and(|mosaic| mosaic.coordinates_from_grid.is_none()) {
            info.description.notes.push("it has no georeferencing, and is stretched over the first dataset".into());
        } else if info.description.crs.is_none() && !info.is_empty() {
            let note = "it has no CRS, and is taken to be in the first dataset's unless crs is set";
            info.description.notes.push(note.into());
        }
        if let (Some(mosaic), Some(first_dataset)) = (mosaic, first_dataset) {
            place_raster(&self.spec.source, mosaic, first_dataset, first_dataset)?;
        }
        Ok(info)
    }

    /// Describes the layer with the notes that its bakes onto all the scene's `datasets` would give. Every feature of a
    /// vector layer is read.
    pub fn inspect(&self, datasets: &[Grid]) -> Result<LayerInfo> {
        let mut info = self.describe(None)?;
        let mut notes_by_dataset = Vec::new();
        for dataset in datasets {
            let first_dataset = &datasets[0];
            let mut notes = self.kind.bake_notes(dataset, first_dataset)?;
            if let Some(mosaic) = self.kind.mosaic()
                && place_raster(&self.spec.source, mosaic, dataset, first_dataset)?.is_none()
            {
                notes.push(raster_outside_note(mosaic, dataset, first_dataset));
            }
            notes_by_dataset.push(notes);
        }
        info.description.notes.extend(merge_notes(notes_by_dataset.iter().map(Vec::as_slice)));
        Ok(info)
    }

    /// Bakes the layer into the tiles of `dataset`. Its notes on all datasets are to be joined by [`merge_notes`].
    pub fn bake(&self, dataset: &Grid, first_dataset: &Grid, sink: &dyn TileSink) -> Result<BakedLayer> {
        let mut info = self.describe(None)?;
        let output = self.kind.bake(BakeTarget { dataset, first_dataset, sink })?;
        if let Some(content) = output.exact_content {
            info.content = content;
        }
        info.description.notes.extend(output.notes);
        if let Some(mosaic) = self.kind.mosaic()
            && output.tiles.is_none()
        {
            info.description.notes.push(raster_outside_note(mosaic, dataset, first_dataset));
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
}

fn raster_outside_note(mosaic: &Mosaic, dataset: &Grid, first_dataset: &Grid) -> String {
    let crs = mosaic.crs.as_ref();
    let missed = match mosaic.coordinates_from_grid {
        Some(transform) => {
            let bounds = Grid::new(mosaic.shape, crs.unwrap_or(&first_dataset.crs).clone(), transform).bounds();
            MissedDataset { bounds, crs, dataset, first_dataset }
        }
        None => MissedDataset { bounds: first_dataset.bounds(), crs: Some(&first_dataset.crs), dataset, first_dataset },
    };
    missed.note("its pixels")
}
