//! Lists the rasters that a source's paths stand for, and opens them in the way that their inspection has found.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use gdal::errors::GdalError;
use gdal::{Dataset, GdalOpenFlags};

use super::array_store::ArrayView;
use super::raw_heightmap::RawLayout;
use super::rectification::Rectification;
use super::virtual_raster::translate;
use crate::error::{Error, Result};
use crate::gdal_io;
use crate::source_files::{FolderFilter, find_members};
use crate::spec::SourceSpec;

/// The part of a file that holds the samples.
#[derive(Clone, Debug)]
pub enum GridAccess {
    WholeFile,
    /// One of several grids, by GDAL's name for it.
    Subdataset(String),
    /// Some of the file's bands, counted from 1.
    Bands(Vec<usize>),
    Array(Box<ArrayView>),
    Raw(RawLayout),
}

/// How a raster is opened.
#[derive(Clone, Debug)]
pub struct OpenPlan {
    pub access: GridAccess,
    pub rectification: Option<Rectification>,
}

/// Where a raster is.
#[derive(Clone)]
pub struct RasterPath {
    /// The file on disk, which messages name.
    pub file: PathBuf,
    /// The path by which GDAL opens the file. It differs from `file` within an archive.
    pub gdal_path: PathBuf,
    /// Whether the file was found in a folder, and not asked for by its name or by a glob.
    pub is_from_folder: bool,
    /// The name of the grid to read, from the key `variable` or from the path.
    pub(super) variable: Option<String>,
    /// It is set when the raster is inspected.
    pub(super) plan: OnceLock<OpenPlan>,
}

impl RasterPath {
    /// Opens the raster, which must have been inspected. The dataset may have no driver.
    pub fn open(&self) -> Result<Dataset> {
        let plan = self.plan.get().expect("a raster is inspected before it is read");
        let dataset = self.open_grid(&plan.access)?;
        match &plan.rectification {
            Some(rectification) => rectification.apply(dataset).map_err(|error| self.read_error(&error)),
            None => Ok(dataset),
        }
    }

    pub(super) fn open_grid(&self, access: &GridAccess) -> Result<Dataset> {
        let open_file = || gdal_io::open_raster(&self.gdal_path, &self.file);
        let opened = match access {
            GridAccess::WholeFile => return open_file(),
            GridAccess::Subdataset(name) => gdal_io::open(Path::new(name), GdalOpenFlags::GDAL_OF_RASTER),
            GridAccess::Bands(bands) => {
                translate(open_file()?, &bands.iter().map(|band| format!("-b {band} ")).collect::<String>())
            }
            GridAccess::Array(view) => view.open(&self.gdal_path),
            GridAccess::Raw(layout) => layout.open(&self.file),
        };
        opened.map_err(|error| self.read_error(&error))
    }

    pub(super) fn read_error(&self, error: &GdalError) -> Error {
        gdal_io::read_error(&self.file, error)
    }
}

/// Returns the rasters in the files, globs and folders of `paths`, which are some of `source`'s.
pub fn find_rasters(source: &SourceSpec, paths: &[PathBuf]) -> Result<Vec<RasterPath>> {
    let mut rasters = Vec::new();
    for member in find_members(paths, FolderFilter::Rasters)? {
        for gdal_path in gdal_io::raster_paths(&member.path) {
            rasters.push(RasterPath {
                file: member.path.clone(),
                gdal_path,
                is_from_folder: member.is_from_folder,
                variable: source.variable.clone().or(member.variable.clone()),
                plan: OnceLock::new(),
            });
        }
    }
    Ok(rasters)
}
