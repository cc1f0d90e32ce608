//! Vector layers. All the features on a dataset are stored as one payload, and are rasterized when they are drawn.

use std::path::PathBuf;

use terrain::tile::StoredLayer;

use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::output::{SubjobFn, TileWriter, digest_of};
use crate::raster::Mosaic;
use crate::source_files::{FolderFilter, find_members, is_raster};
use crate::source_info::{LayerContent, LayerInfo};
use crate::spec::{LayerSpec, SourceSpec};
use crate::vector::{VectorFiles, open_vectors};

/// An open layer of points, lines and polygons.
pub struct VectorLayer<'a> {
    source: &'a SourceSpec,
    files: VectorFiles,
}

/// Opens files that failed to open as a raster. If they seem meant as rasters, the error is `raster_error`.
pub fn open_as_vectors(spec: &LayerSpec, raster_error: Error) -> Result<VectorLayer<'_>> {
    let members = find_members(&spec.source.paths, FolderFilter::Rasters)?;
    let paths: Vec<PathBuf> = members.into_iter().map(|member| member.path).collect();
    let first = &paths[0];
    if open_vectors(first).is_some() {
        VectorLayer::open(spec, paths)
    } else if is_raster(first) || paths.len() > 1 || gdal_io::open_raster(first, first).is_ok() {
        Err(raster_error)
    } else {
        Err(Error::about(first, "is no raster or vector file that GDAL knows, or is cut off; save or copy it again"))
    }
}

impl<'a> VectorLayer<'a> {
    /// Opens the files at `paths`, of which there is at least one.
    pub fn open(spec: &'a LayerSpec, paths: Vec<PathBuf>) -> Result<Self> {
        Ok(Self { source: &spec.source, files: VectorFiles::open(spec, paths)? })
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
        let payload = self.files.read(target.dataset, &target.first_dataset.crs)?.encode();
        let digest = digest_of(&blake3::hash(&payload).as_bytes());
        let writer = TileWriter::new(target.sink, 1);
        writer.put_if_absent(digest, || Ok(payload))?;
        let baked_tiles = writer.counts().baked_tiles;
        Ok(BakeOutput { tiles: Some(StoredLayer::Vectors(digest)), baked_tiles, ..BakeOutput::default() })
    }

    fn serve_subjobs(&self, _: BakeTarget, _: &dyn Fn(SubjobFn)) -> Result<()> {
        Err(different_source_error(self.source))
    }
}
