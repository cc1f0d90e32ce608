//! Reads one raster file with GDAL: its metadata, and windows of its samples with nodata and masks applied.

use std::path::PathBuf;

use gdal::Dataset;
use glam::DAffine2;
use terrain::tile::RasterShape;

use super::band::Band;
use super::container::{InspectedRaster, RasterPath, inspect};
use super::window::Window;
use crate::error::Result;
use crate::geo::Crs;
use crate::spec::SourceSpec;

/// The metadata of one raster.
pub struct RasterFile {
    pub path: RasterPath,
    pub shape: RasterShape,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    /// It is `None` if the file has no CRS, or if the scene file overrides it.
    pub crs: Option<Crs>,
    pub vertical_unit_m: Option<f64>,
    pub bands: Vec<Band>,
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
        Ok(Self {
            path,
            shape: RasterShape { columns: columns as u32, rows: rows as u32 },
            coordinates_from_grid,
            vertical_unit_m: crs.as_ref().and_then(|crs| crs.vertical_unit_m),
            crs: crs.map(|crs| crs.horizontal),
            bands: dataset.rasterbands().flatten().map(|band| Band::from_gdal(&band)).collect(),
            format,
            files,
            notes,
        })
    }
}

/// Reads the raw values of some bands, counted from 1, as one plane after another.
///
/// The first plane is NaN where a mask says that there is no data, or where all the colour bands have the nodata value.
pub fn read_planes(
    dataset: &Dataset,
    bands: &[usize],
    window: Window,
    nodata_override: Option<f64>,
) -> gdal::errors::Result<Vec<f32>> {
    let corner = (window.corner.x as isize, window.corner.y as isize);
    let size = (window.size.x as usize, window.size.y as usize);
    let mut planes = vec![0f32; bands.len() * window.area()];
    for (&band, plane) in bands.iter().zip(planes.chunks_mut(window.area())) {
        dataset.rasterband(band)?.read_into_slice(corner, size, size, plane, None)?;
    }
    let first_band = dataset.rasterband(bands[0])?;
    if let Some(nodata) = nodata_override.or(first_band.no_data_value()) {
        mark_nodata(&mut planes, window.area(), nodata as f32);
    }
    let mask_flags = first_band.mask_flags()?;
    if !mask_flags.is_nodata() && !mask_flags.is_all_valid() {
        let mask = first_band.open_mask_band()?.read_as::<u8>(corner, size, size, None)?;
        for (value, &validity) in planes.iter_mut().zip(mask.data()) {
            if validity == 0 {
                *value = f32::NAN;
            }
        }
    }
    Ok(planes)
}

fn mark_nodata(planes: &mut [f32], plane_len: usize, nodata: f32) {
    let is_rgb = planes.len() >= 3 * plane_len;
    let (first, others) = planes.split_at_mut(plane_len);
    if is_rgb {
        let (greens, blues) = others.split_at(plane_len);
        for ((red, &green), &blue) in first.iter_mut().zip(greens).zip(blues) {
            if [*red, green, blue] == [nodata; 3] {
                *red = f32::NAN;
            }
        }
    } else {
        for value in first {
            *value = if *value == nodata { f32::NAN } else { *value };
        }
    }
}
