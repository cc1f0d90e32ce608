//! What to read, and what was found.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use terrain::tile::PatchKind;

use crate::error::Error;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SourceSpec {
    /// Where the user can add a key, for messages: `[[dataset]] "hills"`.
    pub scene_table: String,
    /// Files, globs and folders.
    pub paths: Vec<PathBuf>,
    /// The same, of the surveys that are set into a dataset.
    pub details: Vec<PathBuf>,
    /// If there are any, it may be read only from these folders.
    pub allowed_roots: Vec<PathBuf>,
    pub crs: Option<String>,
    pub nodata: Option<f64>,
    /// A program still has a file open for writing, so blocks that it lacks are yet to come.
    pub being_written: bool,
}

impl SourceSpec {
    pub fn first_path(&self) -> &Path {
        self.paths.first().map_or(Path::new(""), PathBuf::as_path)
    }

    pub fn all_paths(&self) -> Vec<PathBuf> {
        [&self.paths[..], &self.details].concat()
    }

    /// The error of a file that does not say something, which `key` supplies.
    pub(crate) fn lacks(&self, file: &Path, cause: &str, key: &str) -> Error {
        Error::about(file, format_args!("{cause}; add {key} to {}", self.scene_table))
    }
}

/// Which voids are given heights. What no file covers never is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum VoidFilling {
    #[default]
    FillEnclosed,
    FillAll,
    KeepOpen,
}

/// Heights packed into red, green and blue.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum HeightEncoding {
    TerrainRgb,
    Terrarium,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ElevationSpec {
    pub source: SourceSpec,
    pub band: Option<usize>,
    pub spacing: Option<[f64; 2]>,
    pub z_unit_m: Option<f64>,
    pub z_scale: Option<f64>,
    pub z_offset: Option<f64>,
    pub encoding: Option<HeightEncoding>,
    pub tolerance_m: f64,
    pub voids: VoidFilling,
    pub meshing: Meshing,
    /// Without one, each tile gets the cheapest.
    pub patches: Option<PatchKind>,
    /// The names of a LandXML file's surfaces. With none, all.
    pub surfaces: Vec<String>,
    /// Of a lidar file's points. With none, the ground.
    pub classes: Vec<u8>,
    /// Of a table's x, y and z, from 1.
    pub columns: Option<[usize; 3]>,
    /// Scattered points that are farther apart have no ground between them.
    pub max_edge_m: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Meshing {
    #[default]
    Tin,
    Nested,
    Continuous,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LayerSpec {
    pub source: SourceSpec,
    /// The source's three paths are red, green and blue, and not a mosaic.
    pub band_per_path: bool,
    pub bands: Vec<usize>,
    pub stretch: Option<[f64; 2]>,
    pub gamma: Option<f64>,
    pub classes: Option<bool>,
    /// A ramp or range is given, so a single band is values and not a grey picture.
    pub has_ramp: bool,
    /// Of a vector file's tables.
    pub table: Option<String>,
}

/// What a source is taken to be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SourceDescription {
    /// All that is read: members, sidecars and the files that they point to.
    pub files: Vec<PathBuf>,
    pub members: usize,
    pub format: String,
    pub crs: Option<String>,
    /// Columns and rows of a raster.
    pub size: Option<[u32; 2]>,
    /// What was assumed.
    pub notes: Vec<String>,
}
