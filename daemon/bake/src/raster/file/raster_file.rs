//! The metadata of one raster, which is all that is kept of it while its file is closed.

use std::path::PathBuf;
use std::sync::Arc;

use gdal::raster::RasterBand;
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

/// More bands than this are taken to be of one variable, and share the attributes of the first.
const MAX_BANDS_WITH_OWN_ATTRIBUTES: usize = 4;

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
    /// The raw value that marks missing data in the first band. The scene file's overrides the file's.
    pub nodata: Option<f64>,
    /// The value of each band in the one colour that marks missing data. It is empty unless the file states such.
    pub nodata_colour: Vec<f64>,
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
        let nodata_colour = read_nodata_colour(&dataset);
        let tagged_nodata = || nodata_colour.first().copied().or_else(|| dataset.rasterband(1).ok()?.no_data_value());
        let nodata = source.nodata.or_else(tagged_nodata);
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
            nodata,
            nodata_colour,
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

/// GDAL decodes a GRIB message to find its attributes or its nodata value, so they are not read of every band.
fn read_bands(dataset: &Dataset) -> Vec<Band> {
    let bands: Vec<RasterBand> = dataset.rasterbands().flatten().collect();
    let is_stack = bands.len() > MAX_BANDS_WITH_OWN_ATTRIBUTES;
    bands.iter().map(|band| Band::from_gdal(band, if is_stack { &bands[0] } else { band }, dataset)).collect()
}

fn read_nodata_colour(dataset: &Dataset) -> Vec<f64> {
    let values = dataset.metadata_item("NODATA_VALUES", "").unwrap_or_default();
    values.split_whitespace().map_while(|value| value.parse().ok()).collect()
}
