//! Writes square, north-up GeoTIFFs.

use std::path::Path;

use gdal::DriverManager;
use gdal::raster::{Buffer, GdalType, RasterCreationOptions};
use gdal::spatial_ref::SpatialRef;
use glam::DVec2;

use crate::error::{Error, Result};
use crate::gdal_io;

/// The number of rows that are written at once, which is the height of the file's tiles.
const STRIP_ROWS: usize = 256;

/// The size and the georeferencing of a square raster.
#[derive(Clone, Copy, Debug)]
pub struct GeoTiffLayout {
    /// The number of samples along a side.
    pub side: usize,
    /// The EPSG code of a projected CRS in metres.
    pub epsg: u32,
    /// The coordinates of the centre of the north-west cell.
    pub first_sample: DVec2,
    pub cell_m: f64,
    pub nodata: Option<f64>,
}

/// Writes bands whose samples are in row-major order. The file appears complete or not at all.
pub fn write_geotiff<T: GdalType + Copy>(path: &Path, layout: GeoTiffLayout, bands: &[&[T]]) -> Result<()> {
    let write_error =
        |cause: String| Error::about(path, format_args!("cannot be written: {cause}; name another folder"));
    let draft = path.with_extension("part");
    write_draft(&draft, layout, bands).map_err(|error| write_error(gdal_io::error_message(&error)))?;
    std::fs::rename(&draft, path).map_err(|error| write_error(error.to_string()))
}

fn write_draft<T: GdalType + Copy>(path: &Path, layout: GeoTiffLayout, bands: &[&[T]]) -> gdal::errors::Result<()> {
    gdal_io::init();
    let GeoTiffLayout { side, epsg, first_sample, cell_m, nodata } = layout;
    let options = RasterCreationOptions::from_iter(["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]);
    let driver = DriverManager::get_driver_by_name("GTiff")?;
    let mut file = driver.create_with_band_type_with_options::<T, _>(path, side, side, bands.len(), &options)?;
    let outer_corner = first_sample + DVec2::new(-cell_m, cell_m) / 2.0;
    file.set_geo_transform(&[outer_corner.x, cell_m, 0.0, outer_corner.y, 0.0, -cell_m])?;
    file.set_spatial_ref(&SpatialRef::from_epsg(epsg)?)?;
    for number in 1..=bands.len() {
        file.rasterband(number)?.set_no_data_value(nodata)?;
    }
    for top in (0..side).step_by(STRIP_ROWS) {
        let rows = STRIP_ROWS.min(side - top);
        for (number, samples) in (1..).zip(bands) {
            let mut strip = Buffer::new((side, rows), samples[top * side..][..rows * side].to_vec());
            file.rasterband(number)?.write((0, top as isize), (side, rows), &mut strip)?;
        }
    }
    file.close()
}
