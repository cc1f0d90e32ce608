//! Resamples a raster along a thin-plate spline through its control points, with GDAL's warper.

use std::ffi::CString;

use gdal::errors::Result;
use gdal::raster::{GdalDataType, RasterBand};
use gdal::{Dataset, Metadata};
use glam::{DMat2, DVec2};

use super::control_points::ControlPoint;
use super::virtual_raster::{translate, warp};

/// The resampling of a raster to a grid with north up, along a spline.
#[derive(Clone, Debug)]
pub struct Rectification {
    knots: Vec<ControlPoint>,
    /// The width and the height of a new cell, in the units of the coordinates.
    cell_size: DVec2,
    /// The scene file's nodata value, which must not be interpolated.
    nodata_override: Option<f64>,
}

impl Rectification {
    /// The new cells are about as large as one whose sides are the columns of `cell_steps`.
    pub fn new(knots: Vec<ControlPoint>, cell_steps: DMat2, nodata_override: Option<f64>) -> Self {
        let cells_per_unit = cell_steps.inverse();
        let cell_size = DVec2::new(cells_per_unit.x_axis.length(), cells_per_unit.y_axis.length()).recip();
        Self { knots, cell_size, nodata_override }
    }

    /// Returns a raster with the same bands, which is resampled as it is read. Its mask leaves out what lies beside the
    /// original.
    pub fn apply(&self, original: Dataset) -> Result<Dataset> {
        let band_count = original.raster_count();
        let band_labels: Vec<BandLabels> = original.rasterbands().flatten().map(BandLabels::read).collect();
        let warp_arguments = self.warp_arguments(&original)?;
        let mut knot_arguments = String::new();
        for ControlPoint { position, coordinates } in &self.knots {
            // GDAL counts from the outer corner of the first cell.
            let pixel = position + 0.5;
            knot_arguments += &format!(" -gcp {} {} {} {}", pixel.x, pixel.y, coordinates.x, coordinates.y);
        }
        let with_alpha = warp(translate(original, &knot_arguments)?, &warp_arguments)?;

        let band_arguments: String = (1..=band_count).map(|band| format!("-b {band} ")).collect();
        let rectified = translate(with_alpha, &format!("{band_arguments} -mask {}", band_count + 1))?;
        for (band, labels) in rectified.rasterbands().zip(band_labels) {
            labels.write(band?)?;
        }
        Ok(rectified)
    }

    fn warp_arguments(&self, original: &Dataset) -> Result<String> {
        let first_band = original.rasterband(1)?;
        // Bytes may be classes or the digits of a height, which have no values between them.
        let is_discrete = first_band.band_type() == GdalDataType::UInt8 || first_band.color_table().is_some();
        let resampling = if is_discrete { "near" } else { "bilinear" };
        let nodata = match self.nodata_override.or(first_band.no_data_value()) {
            Some(nodata) if nodata.is_nan() => "-srcnodata nan".into(),
            Some(nodata) if self.nodata_override.is_some() => format!("-srcnodata {nodata:e} -dstnodata {nodata:e}"),
            Some(nodata) => format!("-dstnodata {nodata:e}"),
            None => String::new(),
        };
        let DVec2 { x: width, y: height } = self.cell_size;
        Ok(format!("-tps -et 0.02 -nosrcalpha -dstalpha -r {resampling} -tr {width} {height} {nodata}"))
    }
}

/// What a band says about its values, and loses in a warp.
struct BandLabels {
    unit: String,
    /// Each is a name, an equals sign and a value.
    metadata_items: Vec<String>,
}

impl BandLabels {
    fn read(band: RasterBand) -> Self {
        Self { unit: band.unit(), metadata_items: band.metadata_domain("").unwrap_or_default() }
    }

    fn write(self, mut band: RasterBand) -> Result<()> {
        for (name, value) in self.metadata_items.iter().filter_map(|item| item.split_once('=')) {
            band.set_metadata_item(name, value, "")?;
        }
        let unit = CString::new(self.unit)?;
        // SAFETY: The band is alive, and GDAL copies the string.
        unsafe { gdal_sys::GDALSetRasterUnitType(band.c_rasterband(), unit.as_ptr()) };
        Ok(())
    }
}
