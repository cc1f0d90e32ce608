//! The settings of a bake: which files to read, and how to interpret them.
//!
//! The daemon's sources crate names a bake by a digest of these settings. The variants of the enums go into it by their
//! index, so their order is fixed.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use terrain::tile::PatchKind;

use crate::error::Error;

/// The settings that datasets and layers have in common.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SourceSpec {
    /// The scene file's table to which messages tell the user to add a key, such as `[[dataset]] "hills"`.
    pub scene_table: String,
    /// The files, globs and folders to read.
    pub paths: Vec<PathBuf>,
    /// The files, globs and folders of the surveys that are embedded in a dataset.
    pub details: Vec<PathBuf>,
    /// The only folders from which the source may be read. If there are none, it may be read from anywhere.
    pub allowed_roots: Vec<PathBuf>,
    /// An EPSG code, a PROJ string, WKT or "local", which overrides the CRS of the files.
    pub crs: Option<String>,
    /// The raw value that marks missing data, which overrides that of the files.
    pub nodata: Option<f64>,
    /// The name of the grid to read from a file that has several.
    pub variable: Option<String>,
    /// The columns and rows of a raw heightmap. If it is `None`, the heightmap must be square.
    pub raw_size: Option<[u32; 2]>,
    /// Whether the scene file gives a cell size, so that none is inferred from control points or coordinate arrays.
    pub has_spacing: bool,
    /// Whether the scene file picks bands by their numbers, so that a GRIB with several variables needs no `variable`.
    pub has_bands: bool,
    /// Whether a program still has a file open for writing, so that the blocks it lacks are yet to come.
    pub being_written: bool,
}

impl SourceSpec {
    /// Returns the path by which messages refer to the source.
    pub fn first_path(&self) -> &Path {
        self.paths.first().map_or(Path::new(""), PathBuf::as_path)
    }

    /// Returns the paths, followed by those of the details.
    pub fn all_paths(&self) -> Vec<PathBuf> {
        [&self.paths[..], &self.details].concat()
    }

    /// Makes the error of a file that does not state something, which the user can supply with `key`.
    pub(crate) fn missing_key_error(&self, file: &Path, cause: &str, key: &str) -> Error {
        Error::about(file, format_args!("{cause}; add {key} to {}", self.scene_table))
    }
}

/// Which voids of a raster are given heights. An area that no file covers is filled only if it is a gap of a cell
/// or two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum VoidFilling {
    /// The voids that ground encloses are filled, as are gaps between tiles and dropouts at the edge.
    #[default]
    FillEnclosed,
    /// All voids that reach the edge of the raster are filled too.
    FillAll,
    /// Every void stays a hole.
    KeepOpen,
}

/// A way of packing heights into red, green and blue.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum HeightEncoding {
    /// Mapbox's Terrain-RGB, which counts steps of 0.1 m from -10,000 m.
    TerrainRgb,
    /// Mapzen's Terrarium, which counts steps of 1/256 m from -32,768 m.
    Terrarium,
}

/// The settings of a dataset, which is an elevation raster or a survey.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ElevationSpec {
    pub source: SourceSpec,
    /// The band that holds the heights, counted from 1.
    pub band: Option<usize>,
    /// A cell's width and height in the units of the CRS, which override those of the file.
    pub spacing: Option<[f64; 2]>,
    /// The length of the heights' unit, which overrides that of the file.
    pub z_unit_m: Option<f64>,
    /// The factor from raw values to heights, which overrides that of the file.
    pub z_scale: Option<f64>,
    /// The height of the raw value 0 in the heights' unit, which overrides that of the file.
    pub z_offset: Option<f64>,
    /// How the colours of an image give heights.
    pub encoding: Option<HeightEncoding>,
    /// How far a stored height may be from the source's. At 0 heights are stored without loss.
    pub tolerance_m: f64,
    pub voids: VoidFilling,
    pub meshing: Meshing,
    /// The kind of patch for all tiles of the TIN method. If it is `None`, each tile gets its cheapest kind.
    pub patches: Option<PatchKind>,
    /// The names of the LandXML surfaces to read. If there are none, all are read.
    pub surfaces: Vec<String>,
    /// The classes of the lidar points to read. If there are none, the ground class is read.
    pub classes: Vec<u8>,
    /// The columns of x, y and z in a table of points, counted from 1.
    pub columns: Option<[usize; 3]>,
    /// Scattered points that are farther apart than this have no ground between them.
    pub max_edge_m: Option<f64>,
}

/// The LOD method for which a dataset is baked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Meshing {
    /// Each tile has a chain of TINs or grid patches.
    #[default]
    Tin,
    /// Each tile has nested meshes from one longest-edge bisection of the dataset.
    Nested,
    /// One mesh from that bisection is refined continuously for the view.
    Continuous,
}

/// The settings of a layer, which is an image, a raster of values or a vector file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LayerSpec {
    pub source: SourceSpec,
    /// Whether the source's three paths are the red, green and blue of one image, and not a mosaic.
    pub band_per_path: bool,
    /// The bands to read, counted from 1. If there are none, they are chosen by their colour interpretation.
    pub bands: Vec<usize>,
    /// Whether a band that is tagged as alpha is transparency. If it is `None`, it is unless `bands` names it as data.
    pub alpha: Option<bool>,
    /// How far a raw colour may be from nodata and still be transparent. If it is `None`, that depends on the file.
    pub nodata_tolerance: Option<f64>,
    /// The raw values that are shown as black and as white.
    pub stretch: Option<[f64; 2]>,
    /// The gamma of an image. Values above 1 brighten it.
    pub gamma: Option<f64>,
    /// Whether the values are classes rather than measurements. If it is `None`, that is guessed from the file.
    pub classes: Option<bool>,
    /// Whether a ramp or a range is given, so that a single band is read as values and not as a grey image.
    pub has_ramp: bool,
    /// The name of the vector file's table to read. If it is `None`, all are read.
    pub table: Option<String>,
}
