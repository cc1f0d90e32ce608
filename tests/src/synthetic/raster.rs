//! Made-up rasters, written with GDAL.

use std::path::Path;

use gdal::DriverManager;
use gdal::raster::{Buffer, GdalType, RasterCreationOptions};
use gdal::spatial_ref::SpatialRef;
use glam::DVec2;

/// Where a raster's samples lie.
#[derive(Clone, Copy, Debug)]
pub struct RasterGrid {
    pub size: [usize; 2],
    /// The centre of the first sample.
    pub origin: DVec2,
    /// To the next column, and to the next row.
    pub steps: [DVec2; 2],
    /// 0 for none.
    pub epsg: u32,
}

impl RasterGrid {
    /// North up, in UTM zone 32N.
    pub const fn utm(columns: usize, rows: usize, cell: f64) -> Self {
        Self {
            size: [columns, rows],
            origin: DVec2::new(500_000.0, 5_200_000.0),
            steps: [DVec2::new(cell, 0.0), DVec2::new(0.0, -cell)],
            epsg: 32632,
        }
    }

    pub const fn degrees(columns: usize, rows: usize, origin: DVec2, cell: f64) -> Self {
        Self { origin, epsg: 4326, ..Self::utm(columns, rows, cell) }
    }

    pub fn at(&self, column: f64, row: f64) -> DVec2 {
        self.origin + self.steps[0] * column + self.steps[1] * row
    }

    pub fn middle(&self) -> DVec2 {
        self.at((self.size[0] - 1) as f64 / 2.0, (self.size[1] - 1) as f64 / 2.0)
    }

    /// A part of the same grid.
    pub fn window(&self, [column, row]: [usize; 2], size: [usize; 2]) -> Self {
        Self { size, origin: self.at(column as f64, row as f64), ..*self }
    }

    pub fn write<T: GdalType + Copy, const BANDS: usize>(
        &self,
        path: &Path,
        nodata: Option<f64>,
        value: impl Fn(usize, usize) -> [T; BANDS],
    ) {
        let (driver, [columns, rows], [across, down]) =
            (DriverManager::get_driver_by_name("GTiff").unwrap(), self.size, self.steps);
        let options = RasterCreationOptions::from_iter(
            (BANDS >= 3).then_some("PHOTOMETRIC=RGB").into_iter().chain((BANDS == 4).then_some("ALPHA=YES")),
        );
        let mut file = driver.create_with_band_type_with_options::<T, _>(path, columns, rows, BANDS, &options).unwrap();
        let corner = self.at(-0.5, -0.5);
        file.set_geo_transform(&[corner.x, across.x, down.x, corner.y, across.y, down.y]).unwrap();
        if self.epsg != 0 {
            file.set_spatial_ref(&SpatialRef::from_epsg(self.epsg).unwrap()).unwrap();
        }
        for (top, band) in (0..rows).step_by(256).flat_map(|top| (0..BANDS).map(move |band| (top, band))) {
            let size = (columns, 256.min(rows - top));
            let values = (0..size.0 * size.1).map(|i| value(i % columns, top + i / columns)[band]).collect();
            let mut band = file.rasterband(band + 1).unwrap();
            band.set_no_data_value(nodata).unwrap();
            band.write((0, top as isize), size, &mut Buffer::new(size, values)).unwrap();
        }
    }

    pub fn write_heights(&self, path: &Path, height: impl Fn(usize, usize) -> f32) {
        self.write(path, None, |x, y| [height(x, y)]);
    }
}

/// From 0 to 1.
pub fn noise(x: usize, y: usize) -> f32 {
    let mixed = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// For cells of some tens of metres: ridges at several scales, grain, and a cliff. Between 0 and 1,800 m.
pub fn mountains(x: usize, y: usize) -> f32 {
    let (u, v) = (x as f32, y as f32);
    let ridges = |scale: f32| scale * (1.0 - ((u + 0.4 * v) / scale + (v / scale / 1.7).sin() * 2.0).sin().abs());
    let cliff = if (u - 0.7 * v).rem_euclid(330.0) > 200.0 { 90.0 } else { 0.0 };
    (8.0 * (ridges(130.0) + ridges(41.0) + ridges(13.0)) + cliff + 6.0 * noise(x, y)).round()
}
