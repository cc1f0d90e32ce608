//! Made-up rasters, written as GeoTIFF with GDAL.

use std::path::Path;

use gdal::raster::{Buffer, GdalType, RasterCreationOptions};
use gdal::spatial_ref::SpatialRef;
use gdal::{Dataset, DriverManager};
use glam::DVec2;

/// A raster is written in strips of this many rows, so that a large one takes little memory.
const STRIP_ROWS: usize = 256;

/// A raster's size and georeference.
#[derive(Clone, Copy, Debug)]
pub struct RasterGrid {
    /// The numbers of columns and rows.
    pub size: [usize; 2],
    /// The coordinates of the first sample's centre.
    pub origin: DVec2,
    /// The offsets to the next column and to the next row.
    pub steps: [DVec2; 2],
    /// The EPSG code of its CRS, or 0 if it states none.
    pub epsg: u32,
}

impl RasterGrid {
    /// Returns a grid in UTM zone 32N, with north up.
    pub const fn utm(columns: usize, rows: usize, cell_m: f64) -> Self {
        Self {
            size: [columns, rows],
            origin: DVec2::new(500_000.0, 5_200_000.0),
            steps: [DVec2::new(cell_m, 0.0), DVec2::new(0.0, -cell_m)],
            epsg: 32632,
        }
    }

    /// Returns a grid in longitude and latitude, with north up.
    pub const fn degrees(columns: usize, rows: usize, origin: DVec2, cell_degrees: f64) -> Self {
        Self { origin, epsg: 4326, ..Self::utm(columns, rows, cell_degrees) }
    }

    /// Returns the coordinates of a column and a row.
    pub fn at(&self, column: f64, row: f64) -> DVec2 {
        self.origin + self.steps[0] * column + self.steps[1] * row
    }

    /// Returns the coordinates of its middle.
    pub fn middle(&self) -> DVec2 {
        self.at((self.size[0] - 1) as f64 / 2.0, (self.size[1] - 1) as f64 / 2.0)
    }

    /// Returns the part of this grid that starts at a column and a row.
    pub fn window(&self, [column, row]: [usize; 2], size: [usize; 2]) -> Self {
        Self { size, origin: self.at(column as f64, row as f64), ..*self }
    }

    /// Writes a file whose samples `value` gives by column and row. Three bands are RGB, and four are RGBA.
    pub fn write<T: GdalType + Copy, const BANDS: usize>(
        &self,
        path: &Path,
        nodata: Option<f64>,
        value: impl Fn(usize, usize) -> [T; BANDS],
    ) {
        let file = self.create::<T>(path, BANDS);
        let [columns, rows] = self.size;
        for top in (0..rows).step_by(STRIP_ROWS) {
            let strip_rows = STRIP_ROWS.min(rows - top);
            for channel in 0..BANDS {
                let values =
                    (0..columns * strip_rows).map(|i| value(i % columns, top + i / columns)[channel]).collect();
                let mut strip = Buffer::new((columns, strip_rows), values);
                let mut band = file.rasterband(channel + 1).unwrap();
                band.set_no_data_value(nodata).unwrap();
                band.write((0, top as isize), strip.shape(), &mut strip).unwrap();
            }
        }
    }

    /// Writes a file of float heights, which `height` gives by column and row.
    pub fn write_heights(&self, path: &Path, height: impl Fn(usize, usize) -> f32) {
        self.write(path, None, |x, y| [height(x, y)]);
    }

    fn create<T: GdalType>(&self, path: &Path, bands: usize) -> Dataset {
        let options = RasterCreationOptions::from_iter(match bands {
            3 => vec!["PHOTOMETRIC=RGB"],
            4 => vec!["PHOTOMETRIC=RGB", "ALPHA=YES"],
            _ => Vec::new(),
        });
        let [columns, rows] = self.size;
        let driver = DriverManager::get_driver_by_name("GTiff").unwrap();
        let mut file = driver.create_with_band_type_with_options::<T, _>(path, columns, rows, bands, &options).unwrap();
        let corner = self.at(-0.5, -0.5);
        let [across, down] = self.steps;
        file.set_geo_transform(&[corner.x, across.x, down.x, corner.y, across.y, down.y]).unwrap();
        if self.epsg != 0 {
            file.set_spatial_ref(&SpatialRef::from_epsg(self.epsg).unwrap()).unwrap();
        }
        file
    }
}

/// Hashes two numbers to one from 0 to 1. The tests also use it as a seeded random number.
pub fn noise(x: usize, y: usize) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// Returns a height from 0 to 1,800 m, in whole metres, for a column and a row.
///
/// The land has ridges at several scales, grain and cliffs. It suits cells of some tens of metres.
pub fn mountains(x: usize, y: usize) -> f32 {
    let u = x as f32;
    let v = y as f32;
    let ridges = |scale: f32| scale * (1.0 - ((u + 0.4 * v) / scale + (v / scale / 1.7).sin() * 2.0).sin().abs());
    let cliff = if (u - 0.7 * v).rem_euclid(330.0) > 200.0 { 90.0 } else { 0.0 };
    (8.0 * (ridges(130.0) + ridges(41.0) + ridges(13.0)) + cliff + 6.0 * noise(x, y)).round()
}
