//! A raster that is put together in memory, with any metadata, and then saved in any format.

use std::path::Path;

use gdal::raster::{Buffer, ColorEntry, ColorInterpretation, ColorTable, GdalType, PaletteInterpretation};
use gdal::raster::{RasterBand, RasterCreationOptions};
use gdal::spatial_ref::SpatialRef;
use gdal::{Dataset, DriverManager, Metadata};
use terrain_tests::synthetic::raster::RasterGrid;

/// A raster in memory.
pub struct RasterDraft(Dataset);

impl RasterDraft {
    /// Makes a raster whose samples `value` gives by column and row. Its bands have no colour tags.
    pub fn new<T: GdalType + Copy, const BANDS: usize>(
        grid: RasterGrid,
        value: impl Fn(usize, usize) -> [T; BANDS],
    ) -> Self {
        let [columns, rows] = grid.size;
        let driver = DriverManager::get_driver_by_name("MEM").unwrap();
        let mut dataset = driver.create_with_band_type::<T, _>("", columns, rows, BANDS).unwrap();
        for band in 0..BANDS {
            let values = (0..columns * rows).map(|i| value(i % columns, i / columns)[band]).collect();
            let mut buffer = Buffer::new((columns, rows), values);
            dataset.rasterband(band + 1).unwrap().write((0, 0), (columns, rows), &mut buffer).unwrap();
        }
        let corner = grid.at(-0.5, -0.5);
        let [across, down] = grid.steps;
        dataset.set_geo_transform(&[corner.x, across.x, down.x, corner.y, across.y, down.y]).unwrap();
        Self(dataset).crs(&format!("EPSG:{}", grid.epsg))
    }

    /// Makes a raster that has the same samples everywhere.
    pub fn uniform<T: GdalType + Copy, const BANDS: usize>(grid: RasterGrid, value: [T; BANDS]) -> Self {
        Self::new(grid, |_, _| value)
    }

    pub fn crs(mut self, definition: &str) -> Self {
        self.0.set_spatial_ref(&SpatialRef::from_definition(definition).unwrap()).unwrap();
        self
    }

    pub fn item(mut self, key: &str, value: &str) -> Self {
        self.0.set_metadata_item(key, value, "").unwrap();
        self
    }

    /// Changes each band, which `edit` is given with its index from 0.
    pub fn each_band(self, edit: impl Fn(usize, &mut RasterBand) -> gdal::errors::Result<()>) -> Self {
        for (index, band) in self.0.rasterbands().enumerate() {
            edit(index, &mut band.unwrap()).unwrap();
        }
        self
    }

    pub fn nodata(self, nodata: f64) -> Self {
        self.each_band(|_, band| band.set_no_data_value(Some(nodata)))
    }

    pub fn scale_and_offset(self, scale: f64, offset: f64) -> Self {
        self.each_band(|_, band| band.set_scale(scale).and(band.set_offset(offset)))
    }

    /// Tags the bands by the letters R, G, B and A, and as grey by any other.
    pub fn colours(self, letters: &str) -> Self {
        self.each_band(|index, band| {
            band.set_color_interpretation(match letters.as_bytes()[index] {
                b'R' => ColorInterpretation::RedBand,
                b'G' => ColorInterpretation::GreenBand,
                b'B' => ColorInterpretation::BlueBand,
                b'A' => ColorInterpretation::AlphaBand,
                _ => ColorInterpretation::GrayIndex,
            })
        })
    }

    pub fn palette(self, colours: &[[i16; 3]]) -> Self {
        let mut table = ColorTable::new(PaletteInterpretation::Rgba);
        for (index, &[red, green, blue]) in (0..).zip(colours) {
            table.set_color_entry(index, &ColorEntry::rgba(red, green, blue, 255));
        }
        self.0.rasterband(1).unwrap().set_color_table(&table);
        self
    }

    /// Saves it as a GeoTIFF.
    pub fn save(self, path: &Path) {
        self.save_as("GTiff", &[], path);
    }

    /// Saves it as a GeoTIFF whose band has a unit.
    pub fn save_with_unit(self, unit: &str, path: &Path) {
        self.save(path);
        let sidecar =
            format!("<PAMDataset><PAMRasterBand band='1'><UnitType>{unit}</UnitType></PAMRasterBand></PAMDataset>");
        std::fs::write(path.with_extension("tif.aux.xml"), sidecar).unwrap();
    }

    pub fn save_as(self, driver: &str, options: &[&str], path: &Path) {
        let options = RasterCreationOptions::from_iter(options.iter().copied());
        self.0.create_copy(&DriverManager::get_driver_by_name(driver).unwrap(), path, &options).unwrap();
    }

    /// Saves it as a netCDF whose bands lie along a third dimension.
    pub fn save_along(self, dimension: &str, path: &Path) {
        let count = self.0.raster_count();
        let steps: Vec<String> = (0..count).map(|step| step.to_string()).collect();
        self.item("NETCDF_DIM_EXTRA", &format!("{{{dimension}}}"))
            .item(&format!("NETCDF_DIM_{dimension}_DEF"), &format!("{{{count},6}}"))
            .item(&format!("NETCDF_DIM_{dimension}_VALUES"), &format!("{{{}}}", steps.join(",")))
            .each_band(|_, band| band.set_metadata_item("NETCDF_VARNAME", "grid", ""))
            .save_as("netCDF", &[], path);
    }
}
