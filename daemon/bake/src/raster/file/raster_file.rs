//! The metadata of one raster, which is all that is kept of it while its file is closed.

use std::path::PathBuf;
use std::sync::Arc;

use gdal::{Dataset, Metadata};
use glam::DAffine2;
use terrain::tile::RasterShape;

use super::band::{Band, ColourTag, rgb_bands};
use super::band_axis::BandAxis;
use super::compression::is_lossy;
use crate::error::Result;
use crate::geo::{CompoundCrs, Crs, VerticalAxis};
use crate::raster::container::{InspectedRaster, RasterPath, inspect};
use crate::spec::SourceSpec;

/// The metadata of one raster.
pub struct RasterFile {
    pub path: RasterPath,
    pub shape: RasterShape,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    /// It is `None` if the file has no CRS, or if the scene file overrides it.
    pub crs: Option<Crs>,
    /// The unit and the axis of the file's own vertical CRS, whatever the scene file says.
    pub vertical_unit_m: Option<f64>,
    pub vertical_axis: Option<VerticalAxis>,
    /// Files with the same bands may share them.
    pub bands: Arc<[Band]>,
    /// It is `None` unless the bands are steps along a time or level axis.
    pub band_axis: Option<BandAxis>,
    /// Whether GDAL takes the alpha band for the mask of the others, as it does in plain RGBA and grey pictures.
    pub has_alpha_mask: bool,
    /// Whether it has a nodata value and no mask, and is stored with lossy compression.
    pub has_lossy_nodata: bool,
    /// The name of the file format.
    pub format: String,
    /// Every file on disk that the raster is read from.
    pub files: Vec<PathBuf>,
    /// Messages for the user about what was assumed in opening it.
    pub notes: Vec<String>,
}

impl RasterFile {
    /// Reads a raster's metadata, and closes the file again.
    pub fn open(source: &SourceSpec, path: RasterPath) -> Result<Self> {
        let InspectedRaster { dataset, crs, coordinates_from_grid, format, files, notes } = inspect(source, &path)?;
        let (columns, rows) = dataset.raster_size();
        let bands = read_bands(&dataset);
        let overridden_crs = source.crs.as_ref().and_then(|_| dataset.spatial_ref().ok());
        let overridden_crs = overridden_crs.map(CompoundCrs::from_spatial_ref);
        let own_crs = crs.as_ref().or(overridden_crs.as_ref());

        let mask_flags = || dataset.rasterband(1).and_then(|band| band.mask_flags()).ok();
        let has_alpha = bands.iter().any(|band| band.colour_tag == ColourTag::Alpha);
        let nodata = source.nodata.or(bands.first().and_then(|band| band.nodata));
        let has_lossy_nodata = nodata.is_some_and(f64::is_finite)
            && !has_alpha
            && is_lossy(&dataset, &files)
            && mask_flags().is_some_and(|flags| flags.is_nodata() || flags.is_all_valid());
        Ok(Self {
            path,
            shape: RasterShape { columns: columns as u32, rows: rows as u32 },
            coordinates_from_grid,
            vertical_unit_m: own_crs.and_then(|crs| crs.vertical_unit_m),
            vertical_axis: own_crs.and_then(|crs| crs.vertical_axis.clone()),
            crs: crs.map(|crs| crs.horizontal),
            band_axis: BandAxis::detect(&dataset, &bands),
            bands: bands.into(),
            has_alpha_mask: has_alpha && mask_flags().is_some_and(|flags| flags.is_alpha()),
            has_lossy_nodata,
            format,
            files,
            notes,
        })
    }

    /// Returns the metadata of a band, counted from 1.
    pub fn band(&self, number: usize) -> &Band {
        &self.bands[number - 1]
    }

    /// Returns the bands that are tagged as red, green and blue, counted from 1.
    pub fn rgb_bands(&self) -> Option<[usize; 3]> {
        rgb_bands(&self.bands).filter(|_| self.band_axis.is_none())
    }

    /// Returns the band that is tagged as alpha, counted from 1. The first band is data unless others are the colours.
    pub fn alpha_band(&self) -> Option<usize> {
        let number = self.bands.iter().position(|band| band.colour_tag == ColourTag::Alpha)? + 1;
        (self.band_axis.is_none() && (number > 1 || self.rgb_bands().is_some())).then_some(number)
    }
}

fn read_bands(dataset: &Dataset) -> Vec<Band> {
    let mut bands: Vec<Band> = dataset.rasterbands().flatten().map(|band| Band::from_gdal(&band, dataset)).collect();
    // This item gives the one colour that is nodata, with a value for each band.
    let nodata_colour = dataset.metadata_item("NODATA_VALUES", "").unwrap_or_default();
    for (band, value) in bands.iter_mut().zip(nodata_colour.split_whitespace()) {
        band.nodata = value.parse().ok().or(band.nodata);
    }
    bands
}
