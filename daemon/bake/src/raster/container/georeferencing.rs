//! Reads a raster's CRS and geotransform.

use std::path::Path;

use gdal::Dataset;
use glam::{DAffine2, DVec2};

use crate::error::Result;
use crate::geo::CompoundCrs;
use crate::spec::SourceSpec;

/// GDAL reports this geotransform for a file that has none.
const IDENTITY_GEOTRANSFORM: [f64; 6] = [0.0, 1.0, 0.0, 0.0, 0.0, 1.0];
/// The cure for a file whose georeferencing cannot be used.
pub const IGNORE_PLACEMENT_KEY: &str = "crs = \"local\", which does without them,";

/// Returns whether the scene file says that the source is tied to no place on Earth.
pub fn is_declared_local(source: &SourceSpec) -> bool {
    source.crs.as_ref().is_some_and(|crs| crs.trim().eq_ignore_ascii_case("local"))
}

pub fn read_crs(dataset: &Dataset, file: &Path) -> Result<Option<CompoundCrs>> {
    match dataset.spatial_ref() {
        Ok(reference) => Ok(Some(CompoundCrs::from_spatial_ref(reference))),
        Err(_) => CompoundCrs::read_prj_sidecar(file),
    }
}

pub fn read_geotransform(dataset: &Dataset) -> Option<DAffine2> {
    let terms = dataset.geo_transform().ok().filter(|terms| *terms != IDENTITY_GEOTRANSFORM)?;
    let [x, x_per_column, x_per_row, y, y_per_column, y_per_row] = terms;
    // GDAL counts from the outer corner of the first cell, for PixelIsPoint files too.
    let from_cell_corners = DAffine2::from_cols_array(&[x_per_column, y_per_column, x_per_row, y_per_row, x, y]);
    let from_cell_centres = from_cell_corners * DAffine2::from_translation(DVec2::splat(0.5));
    (from_cell_centres.is_finite() && from_cell_centres.inverse().is_finite()).then_some(from_cell_centres)
}
