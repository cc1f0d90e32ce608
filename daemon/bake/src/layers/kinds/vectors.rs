//! Vector layers. All the features on a dataset are stored as one payload, and are rasterized when they are drawn.

use std::path::Path;

use gdal::GdalOpenFlags;
use terrain::tile::StoredLayer;

use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::Grid;
use crate::layers::outside_note::MissedDataset;
use crate::output::{SubjobFn, TileWriter, digest_of};
use crate::raster::Mosaic;
use crate::source_files::{FolderFilter, find_members, has_extension, is_raster, is_vector};
use crate::source_info::{LayerContent, LayerInfo};
use crate::spec::{LayerSpec, SourceSpec};
use crate::vector::{CollectedFeatures, VectorPaths, VectorSource, is_delimited_text};

/// A table that GDAL takes for a grid is one only if it has at least this many rows.
const MIN_GRID_ROWS: u64 = 9;
/// It must also have a row for one in this many of the grid's cells.
const MAX_CELLS_PER_ROW: u64 = 20;

/// An open layer of points, lines and polygons.
pub struct VectorLayer<'a> {
    source: &'a SourceSpec,
    files: VectorSource<'a>,
}

/// Opens files that failed to open as a raster. If they seem meant as rasters, the error is `raster_error`.
pub fn open_as_vectors(spec: &LayerSpec, raster_error: Error) -> Result<VectorLayer<'_>> {
    let found = match VectorPaths::find(&spec.source.paths) {
        Ok(found) => found,
        Err(_) if spec.source.paths.iter().any(|path| is_folder_of_rasters(path)) => return Err(raster_error),
        Err(error) => return Err(error),
    };
    if spec.source.variable.is_some() || (found.has_rasters_beside && spec.table.is_none()) {
        return Err(raster_error);
    }
    let first = found.paths[0].unpacked_name();
    let has_several_files = found.paths.len() > 1;
    VectorLayer::open(spec, found).map_err(|vector_error| {
        let is_named_as_vectors = is_vector(&first) || is_delimited_text(&first) || has_extension(&first, &["json"]);
        let opens_as_raster = || gdal_io::open(&first, GdalOpenFlags::GDAL_OF_RASTER).is_ok();
        if is_raster(&first) || (!is_delimited_text(&first) && opens_as_raster()) {
            raster_error
        } else if is_named_as_vectors || gdal_io::open(&first, GdalOpenFlags::GDAL_OF_VECTOR).is_ok() {
            vector_error
        } else if has_several_files {
            raster_error
        } else {
            Error::about(&first, "is no raster or vector file that GDAL knows, or is cut off; save or copy it again")
        }
    })
}

fn is_folder_of_rasters(path: &Path) -> bool {
    path.is_dir() && find_members(&[path.into()], FolderFilter::Rasters).is_ok()
}

/// Opens files as vectors although they have opened as a raster, if that is only by chance: a table of a few points, a
/// folder or a zip with a preview picture, or a source whose `table` is named.
pub fn open_if_meant_as_vectors<'a>(spec: &'a LayerSpec, mosaic: &Mosaic) -> Option<VectorLayer<'a>> {
    let is_table = is_delimited_text(mosaic.first_file());
    let is_preview = mosaic.coordinates_from_grid.is_none();
    if spec.source.variable.is_some() || !(is_table || is_preview || spec.table.is_some()) {
        return None;
    }
    let found = VectorPaths::find(&spec.source.paths).ok()?;
    if !is_table && spec.table.is_none() && !found.paths.iter().all(|path| path.is_found) {
        return None;
    }
    let layer = VectorLayer::open(spec, found).ok()?;
    let cell_count = u64::from(mosaic.shape.columns) * u64::from(mosaic.shape.rows);
    let min_grid_rows = MIN_GRID_ROWS.max(cell_count / MAX_CELLS_PER_ROW);
    let feature_count = layer.files.count_features(if is_table { min_grid_rows } else { 1 }).ok()?;
    (1..min_grid_rows).contains(&feature_count).then_some(layer)
}

impl<'a> VectorLayer<'a> {
    fn open(spec: &'a LayerSpec, found: VectorPaths) -> Result<Self> {
        Ok(Self { source: &spec.source, files: VectorSource::open(spec, found)? })
    }
}

impl LayerKind for VectorLayer<'_> {
    fn describe(&self) -> Result<LayerInfo> {
        let content = LayerContent::Vectors { fields: self.files.fields.clone() };
        Ok(LayerInfo { description: self.files.description.clone(), content })
    }

    fn mosaic(&self) -> Option<&Mosaic> {
        None
    }

    fn bake(&self, target: BakeTarget) -> Result<BakeOutput> {
        let collected = self.files.read(target.dataset, &target.first_dataset.crs)?;
        let notes = notes_on(&collected, target.dataset, target.first_dataset);
        let payload = collected.features.encode();
        drop(collected);
        let digest = digest_of(&blake3::hash(&payload).as_bytes());
        let writer = TileWriter::new(target.sink, 1);
        writer.put_if_absent(digest, || Ok(payload))?;
        let baked_tiles = writer.counts().baked_tiles;
        Ok(BakeOutput { tiles: Some(StoredLayer::Vectors(digest)), baked_tiles, exact_content: None, notes })
    }

    fn bake_notes(&self, dataset: &Grid, first_dataset: &Grid) -> Result<Vec<String>> {
        Ok(notes_on(&self.files.read(dataset, &first_dataset.crs)?, dataset, first_dataset))
    }

    fn serve_subjobs(&self, _: BakeTarget, _: &dyn Fn(SubjobFn)) -> Result<()> {
        Err(different_source_error(self.source))
    }
}

fn notes_on(collected: &CollectedFeatures, dataset: &Grid, first_dataset: &Grid) -> Vec<String> {
    let mut notes = Vec::new();
    if collected.short_way_count > 0 {
        notes.push(format!(
            "in {} of its features the longitude jumps by more than 180 degrees, which is taken the short way round, \
             across the antimeridian; add points to an edge that is to go the long way",
            collected.short_way_count
        ));
    }
    if let Some(extent) = &collected.extent
        && !collected.reaches(dataset)
    {
        let count = collected.feature_count;
        let contents = if count == 1 { "its 1 feature".into() } else { format!("its {count} features") };
        let missed = MissedDataset { bounds: extent.bounds, crs: extent.crs.as_ref(), dataset, first_dataset };
        notes.push(missed.note(&contents));
    }
    notes
}
