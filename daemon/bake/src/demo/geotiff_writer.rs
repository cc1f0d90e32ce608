//! Writes north-up GeoTIFFs, for made-up landscapes.

use std::path::Path;

use gdal::DriverManager;
use gdal::raster::{Buffer, GdalType, RasterCreationOptions};
use gdal::spatial_ref::SpatialRef;
use glam::DVec2;

use crate::error::{Error, Result};
use crate::gdal_io;

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub columns: usize,
    pub rows: usize,
    pub epsg: u32,
    /// The outer corner of the first cell.
    pub north_west: DVec2,
    pub cell: f64,
    pub nodata: Option<f64>,
}

/// `band_rows` gives some rows of a band, both counted from 0. The file appears whole or not at all.
pub fn write<T: GdalType + Copy>(
    path: &Path,
    layout: Layout,
    bands: usize,
    band_rows: impl Fn(usize, std::ops::Range<usize>) -> Vec<T>,
) -> Result<()> {
    gdal_io::prepare();
    let Layout { columns, rows, epsg, north_west, cell, nodata } = layout;
    let draft = path.with_extension("part");
    let write = || -> gdal::errors::Result<()> {
        let options =
            RasterCreationOptions::from_iter(["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]);
        let driver = DriverManager::get_driver_by_name("GTiff")?;
        let mut file = driver.create_with_band_type_with_options::<T, _>(&draft, columns, rows, bands, &options)?;
        file.set_geo_transform(&[north_west.x, cell, 0.0, north_west.y, 0.0, -cell])?;
        file.set_spatial_ref(&SpatialRef::from_epsg(epsg)?)?;
        (1..=bands).try_for_each(|band| file.rasterband(band)?.set_no_data_value(nodata))?;
        for (top, band) in (0..rows).step_by(256).flat_map(|top| (0..bands).map(move |band| (top, band))) {
            let size = (columns, 256.min(rows - top));
            let mut strip = Buffer::new(size, band_rows(band, top..top + size.1));
            file.rasterband(band + 1)?.write((0, top as isize), size, &mut strip)?;
        }
        file.close()
    };
    let written = write().map_err(|error| gdal_io::cause(&error));
    let renamed = written.and_then(|()| std::fs::rename(&draft, path).map_err(|error| error.to_string()));
    renamed.map_err(|cause| Error::about(path, format_args!("cannot be written: {cause}; name another folder")))
}
