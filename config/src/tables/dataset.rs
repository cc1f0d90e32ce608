//! The `[[dataset]]` table: a source of heights.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::keywords::{Encoding, Method, Patches, Voids, ZUnit, find_keyword};
use crate::values::one_or_many::{Files, Spacing, Words};
use crate::values::text_or_number::Text;

/// The names of lidar classes, with the numbers that ASPRS gives them. Class 8 has the key points of the ground.
const LIDAR_CLASSES: [(&str, &[u8]); 5] =
    [("ground", &[2, 8]), ("vegetation", &[3, 4, 5]), ("buildings", &[6]), ("water", &[9]), ("bridges", &[17])];
/// The ASPRS classes of low and high noise, which `all` leaves out.
const LIDAR_NOISE_CLASSES: [u8; 2] = [7, 18];

/// A `[[dataset]]` table names a source of heights. The keys from `crs` to `band` are needed only where the file does
/// not say, or is wrong.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dataset {
    /// The name by which commands and the status refer to the dataset. It must be given.
    pub name: String,
    /// The files, globs or folders with the heights: rasters that make one mosaic, TINs or points. It must be given.
    pub elevation: Files,
    /// The files, globs or folders of TINs and points that are set into the raster.
    pub detail: Files,
    /// The LOD method. TINs, points and rasters with `detail` always use `tin`.
    pub method: Method,
    /// The kind of patch that the `tin` method prefers. `auto` takes the cheapest for each tile.
    pub patches: Patches,
    /// The metres that the finest level may be off, for a smaller cache. 0 keeps the source's precision.
    pub tolerance: f64,
    /// Which voids are interpolated: `fill` takes those that ground encloses, gaps of a cell or two between tiles, and
    /// ragged voids in the slopes at the edge. `fill-all` takes all that reach the edge too, and `hole` none.
    pub voids: Voids,
    /// The CRS, as an EPSG code, a PROJ string, WKT or `"local"`.
    pub crs: Option<Text>,
    /// A cell's size, or its width and height. A file with no georeferencing needs it, in metres.
    pub spacing: Option<Spacing>,
    /// The unit of the heights. Without it, the band's unit is used, or the vertical CRS's, or metres.
    pub z_unit: Option<ZUnit>,
    /// The height of one step of the file's values, in `z_unit`.
    pub z_scale: Option<f64>,
    /// The height of the value 0, in `z_unit`.
    pub z_offset: Option<f64>,
    /// The value that marks voids. `nan` says that no value does.
    pub nodata: Option<f64>,
    /// How a colour image encodes heights. Without it, such an image is refused.
    pub encoding: Option<Encoding>,
    /// The name of the grid to use in a netCDF, HDF, GRIB, Zarr or GeoPackage file that has several.
    pub variable: Option<String>,
    /// The columns and rows of a raw heightmap. Without it, the heightmap must be square.
    pub size: Option<[u32; 2]>,
    /// The number of the band with the heights, from 1. Without it, the first is used.
    pub band: Option<u32>,
    /// The names of the LandXML surfaces to use, from the lowest up. Without any, all are used.
    pub surfaces: Words,
    /// The classes of lidar points to use: numbers, `ground`, `vegetation`, `buildings`, `water`, `bridges`, or `all`
    /// but noise. Without any, `ground` is used.
    pub classes: Words,
    /// The columns with x, y and z in a table of points, from 1. Without it, the header decides, or else the first
    /// three are used.
    pub columns: Option<[u32; 3]>,
    /// The longest edge between points, in metres. Without it, the ground fills their convex hull.
    pub max_edge: Option<f64>,
    /// The only folders that the dataset may be read from. terraind sets it for what a client names over TCP.
    pub confine: Files,
    /// The attribution that is shown with the legend.
    pub credit: Option<String>,
}

impl Dataset {
    /// Returns the ASPRS class numbers that `classes` stands for.
    pub fn lidar_classes(&self) -> Result<Vec<u8>, String> {
        let mut numbers = Vec::new();
        for word in &self.classes.0 {
            numbers.extend(class_numbers(word).map_err(|cause| format!("classes: {cause}, nor a number up to 255"))?);
        }
        Ok(numbers)
    }
}

/// Returns the class numbers for a number, a class's name or `all`.
fn class_numbers(word: &str) -> Result<Vec<u8>, String> {
    if let Ok(number) = word.trim().parse() {
        return Ok(vec![number]);
    }
    let names: Vec<&str> = LIDAR_CLASSES.iter().map(|(name, _)| *name).chain(["all"]).collect();
    Ok(match LIDAR_CLASSES.get(find_keyword(word, &names)?) {
        Some((_, numbers)) => numbers.to_vec(),
        None => (0..=u8::MAX).filter(|class| !LIDAR_NOISE_CLASSES.contains(class)).collect(),
    })
}
