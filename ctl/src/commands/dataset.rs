//! `terrainctl dataset`: adds, changes and removes sources of heights.

use clap::{Args, Subcommand};
use terrain_proto::v1::change::Change;
use terrain_proto::v1::{self};

use super::change_duration::immediate;
use crate::args::paths::absolute;

#[derive(Subcommand)]
pub enum DatasetCommand {
    /// Show each dataset's state
    List,
    /// Add a dataset over the others. The bake goes on afterwards
    Add {
        /// The dataset's name
        name: String,
        /// Files, globs and folders, which make one mosaic
        #[arg(value_name = "FILE", required = true)]
        files: Vec<String>,
        #[command(flatten)]
        flags: Box<DatasetFlags>,
    },
    /// Change a dataset's files, or how they are read
    Set {
        /// The dataset's name
        name: String,
        /// Files, globs and folders to use in place of the present ones
        #[arg(long, value_name = "FILE", num_args = 1..)]
        elevation: Vec<String>,
        #[command(flatten)]
        flags: Box<DatasetFlags>,
    },
    /// Take a dataset out of the scene
    Remove {
        /// The dataset's name
        name: String,
    },
    /// Read a dataset's files again, changed or not
    Reload {
        /// The dataset's name
        name: String,
    },
}

impl DatasetCommand {
    /// Returns `None` for a subcommand that is no change of the scene.
    pub fn into_change(self) -> Option<v1::Change> {
        Some(immediate(match self {
            Self::List => return None,
            Self::Add { name, files, flags } => Change::AddDataset(flags.into_message(name, files)),
            Self::Set { name, elevation, flags } => Change::SetDataset(flags.into_message(name, elevation)),
            Self::Remove { name } => Change::RemoveDataset(name),
            Self::Reload { name } => Change::ReloadDataset(name),
        }))
    }
}

#[derive(Args)]
pub struct DatasetFlags {
    /// The LOD method: tin, nested or continuous
    #[arg(long)]
    method: Option<String>,
    /// The kind of patch for the tin method: auto, tin, grid or non-regular
    #[arg(long, value_name = "KIND")]
    patches: Option<String>,
    /// A TIN or points to set into the raster; give it once for each
    #[arg(long, value_name = "FILE")]
    detail: Vec<String>,
    /// One of a LandXML file's surfaces; give it once for each, from the lowest up
    #[arg(long = "surface", value_name = "NAME")]
    surfaces: Vec<String>,
    /// The classes of lidar points to use: numbers, ground, vegetation, buildings, water, bridges or all
    #[arg(long, value_name = "CLASS", value_delimiter = ',')]
    classes: Vec<String>,
    /// The columns with x, y and z in a table of points, from 1
    #[arg(long, value_name = "N", value_delimiter = ',')]
    columns: Vec<u32>,
    /// Points that are more metres apart than this have no ground between them
    #[arg(long, value_name = "M")]
    max_edge: Option<f64>,
    /// How many metres the finest level may be off
    #[arg(long, value_name = "M")]
    tolerance: Option<f64>,
    /// Which voids are interpolated: fill, fill-all or hole
    #[arg(long)]
    voids: Option<String>,
    /// The CRS, as an EPSG code, a PROJ string, WKT or "local"
    #[arg(long)]
    crs: Option<String>,
    /// A cell's size, or its width and height
    #[arg(long, value_name = "SIZE", value_delimiter = ',')]
    spacing: Vec<f64>,
    /// The unit of the heights: m, ft, us-ft, km, dm, cm or mm
    #[arg(long, value_name = "UNIT")]
    z_unit: Option<String>,
    /// The height of one step of the file's values
    #[arg(long, value_name = "FACTOR")]
    z_scale: Option<f64>,
    /// The height of the value 0
    #[arg(long, value_name = "HEIGHT")]
    z_offset: Option<f64>,
    /// The value that marks voids
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    nodata: Option<f64>,
    /// How a colour image encodes heights: terrain-rgb or terrarium
    #[arg(long)]
    encoding: Option<String>,
    /// The grid to use in a file that has several
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The columns and rows of a raw heightmap that is not square
    #[arg(long, value_name = "N", value_delimiter = ',')]
    size: Vec<u32>,
    /// The band with the heights, from 1
    #[arg(long, value_name = "N")]
    band: Option<u32>,
    /// The attribution that is shown with the legend
    #[arg(long, value_name = "TEXT")]
    credit: Option<String>,
    /// Put keys back to their defaults
    #[arg(long, value_name = "KEY", value_delimiter = ',')]
    unset: Vec<String>,
}

impl DatasetFlags {
    fn into_message(self, name: String, files: Vec<String>) -> v1::Dataset {
        v1::Dataset {
            name,
            elevation: files.into_iter().map(absolute).collect(),
            detail: self.detail.into_iter().map(absolute).collect(),
            method: self.method,
            patches: self.patches,
            surfaces: self.surfaces,
            classes: self.classes,
            columns: self.columns,
            max_edge: self.max_edge,
            tolerance: self.tolerance,
            voids: self.voids,
            crs: self.crs,
            spacing: self.spacing,
            z_unit: self.z_unit,
            z_scale: self.z_scale,
            z_offset: self.z_offset,
            nodata: self.nodata,
            encoding: self.encoding,
            variable: self.variable,
            size: self.size,
            band: self.band,
            credit: self.credit,
            unset: self.unset,
        }
    }
}
