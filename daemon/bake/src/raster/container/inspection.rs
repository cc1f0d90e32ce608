//! Opens a raster for the first time, checks that it can be read, and finds where it lies.

use std::path::{Path, PathBuf};

use gdal::Dataset;
use glam::DAffine2;

use super::georeferencing::{read_crs, read_geotransform};
use super::raster_path::RasterPath;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::geo::CompoundCrs;
use crate::spec::SourceSpec;

/// GDAL decodes a block whole, so a file whose blocks have more samples than this is refused.
const MAX_BLOCK_SAMPLES: u64 = 1 << 29;

/// An open raster, with all that is known of it apart from its bands.
pub struct InspectedRaster {
    pub dataset: Dataset,
    /// It is `None` if the file has no CRS, or if the scene file overrides it.
    pub crs: Option<CompoundCrs>,
    /// The transform from the grid of sample centres. It is `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    /// The name of the file format.
    pub format: String,
    /// Every file on disk that the raster is read from.
    pub files: Vec<PathBuf>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

pub fn inspect(source: &SourceSpec, path: &RasterPath) -> Result<InspectedRaster> {
    let dataset = path.open()?;
    check_blocks(source, &dataset, &path.file)?;
    let mut files = gdal_io::recursive_file_list(&dataset);
    files.push(path.file.clone());
    Ok(InspectedRaster {
        crs: if source.crs.is_some() { None } else { read_crs(&dataset, &path.file)? },
        coordinates_from_grid: read_geotransform(&dataset),
        format: dataset.driver().long_name(),
        files,
        notes: Vec::new(),
        dataset,
    })
}

fn check_blocks(source: &SourceSpec, dataset: &Dataset, file: &Path) -> Result<()> {
    let band = dataset.rasterband(1).map_err(|error| gdal_io::read_error(file, &error))?;
    if source.being_written && gdal_io::has_unwritten_blocks(&band) {
        return Err(Error::about(file, "is still being written; it is read again when it is closed"));
    }
    let (block_width, block_height) = band.block_size();
    if block_width as u64 * block_height as u64 > MAX_BLOCK_SAMPLES {
        return Err(Error::about(file, "is stored in one huge block; rewrite it with gdal_translate -co TILED=YES"));
    }
    Ok(())
}
