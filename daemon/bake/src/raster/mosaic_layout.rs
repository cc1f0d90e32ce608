//! Checks that rasters share one grid, and works out where each lies in their mosaic.

use std::path::Path;

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::tile::MAX_RASTER_SIDE;

use super::band::{Band, SampleType};
use super::container::RasterPath;
use super::raster_file::RasterFile;
use super::window::Window;
use crate::error::{Error, Result};
use crate::geo::{Crs, wrap_longitude_near};
use crate::source_info::SourceDescription;

/// How far a raster's corners may be from the grid of the mosaic.
const MAX_MISALIGNMENT_CELLS: f64 = 0.02;

/// One raster of a mosaic.
pub struct PlacedRaster {
    pub path: RasterPath,
    /// The raster's samples among those of the mosaic.
    pub window: Window,
}

/// Rasters that are placed in the grid of the first, with the metadata that they have in common.
pub struct MosaicLayout {
    pub rasters: Vec<PlacedRaster>,
    /// The transform from the first raster's grid. It is `None` if that has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    pub crs: Option<Crs>,
    pub vertical_unit_m: Option<f64>,
    /// Each band has a data type that can hold the values of all the rasters.
    pub bands: Vec<Band>,
    pub description: SourceDescription,
}

impl MosaicLayout {
    /// Starts a mosaic with its first raster.
    pub fn new(first: RasterFile) -> Self {
        Self {
            rasters: vec![PlacedRaster { path: first.path, window: Window::covering(first.shape) }],
            coordinates_from_grid: first.coordinates_from_grid,
            crs: first.crs,
            vertical_unit_m: first.vertical_unit_m,
            bands: first.bands,
            description: SourceDescription {
                files: first.files,
                member_count: 1,
                format: first.format,
                notes: first.notes,
                ..Default::default()
            },
        }
    }

    /// Adds a raster. Fails unless it has the grid, the CRS and the bands of those before it.
    pub fn add(&mut self, raster: RasterFile) -> Result<()> {
        let corner = self.corner_of(&raster).map_err(|cause| self.mismatch_error(&raster.path.file, cause))?;
        for (band, added) in self.bands.iter_mut().zip(&raster.bands) {
            band.sample_bytes = band.sample_bytes.max(added.sample_bytes);
            band.sample_type = match (band.sample_type, added.sample_type) {
                (first, second) if first == second => first,
                (SampleType::UInt8, SampleType::UInt16) | (SampleType::UInt16, SampleType::UInt8) => SampleType::UInt16,
                _ => SampleType::Other,
            };
        }
        self.crs = self.crs.take().or(raster.crs);
        self.rasters
            .push(PlacedRaster { path: raster.path, window: Window { corner, ..Window::covering(raster.shape) } });
        self.description.files.extend(raster.files);
        for note in raster.notes {
            if !self.description.notes.contains(&note) {
                self.description.notes.push(note);
            }
        }
        self.description.member_count += 1;
        Ok(())
    }

    /// Returns the smallest window that contains all the rasters.
    pub fn extent(&self) -> Window {
        let corner = self.rasters.iter().map(|raster| raster.window.corner).fold(I64Vec2::MAX, I64Vec2::min);
        let end = self.rasters.iter().map(|raster| raster.window.end()).fold(I64Vec2::MIN, I64Vec2::max);
        Window { corner, size: end - corner }
    }

    /// Returns the position of a raster's first sample in the mosaic, or the reason why the raster does not fit.
    fn corner_of(&self, raster: &RasterFile) -> std::result::Result<I64Vec2, &'static str> {
        let (Some(coordinates_from_mosaic), Some(mut coordinates_from_raster)) =
            (self.coordinates_from_grid, raster.coordinates_from_grid)
        else {
            return Err("one has no georeferencing");
        };
        if let (Some(mosaic_crs), Some(raster_crs)) = (&self.crs, &raster.crs)
            && !mosaic_crs.agrees_with(raster_crs)
        {
            return Err("their CRSs differ");
        }
        let scaling = |band: &Band| (band.scale, band.offset);
        if !self.bands.iter().map(scaling).eq(raster.bands.iter().map(scaling)) {
            return Err("their bands, scales or offsets differ");
        }
        if self.crs.as_ref().is_some_and(Crs::is_geographic) {
            // A nearby raster is joined across the antimeridian, which keeps the mosaic narrow. Distant ones keep their
            // longitudes, so that a mosaic of the whole Earth runs from -180 to 180.
            let mosaic_longitude = coordinates_from_mosaic.translation.x;
            let wrapped = wrap_longitude_near(coordinates_from_raster.translation.x, mosaic_longitude);
            if (wrapped - mosaic_longitude).abs() < 90.0 {
                coordinates_from_raster.translation.x = wrapped;
            }
        }
        let mosaic_from_raster = coordinates_from_mosaic.inverse() * coordinates_from_raster;
        let corner = mosaic_from_raster.translation.round();
        for axis in [DVec2::ZERO, DVec2::X, DVec2::Y] {
            let position = axis * (raster.shape.cells() + 1.0);
            if mosaic_from_raster.transform_point2(position).distance(corner + position) > MAX_MISALIGNMENT_CELLS {
                return Err("their cells differ in size or do not line up");
            }
        }
        if corner.abs().max_element() > f64::from(MAX_RASTER_SIDE) {
            return Err("they are too far apart");
        }
        Ok(corner.as_i64vec2())
    }

    fn mismatch_error(&self, file: &Path, cause: &str) -> Error {
        let first = self.rasters[0].path.file.display();
        let cure = "give it a table of its own, or join the files with gdalwarp";
        Error::about(file, format_args!("cannot be in a mosaic with {first}: {cause}; {cure}"))
    }
}
