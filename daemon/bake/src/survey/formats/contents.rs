//! What a parser returns for one survey file, and the limit on points that all parsers keep to.

use std::path::Path;

use crate::error::Error;
use crate::geo::Crs;
use crate::survey::surface::Surface;

/// The most points in one dataset. Each takes about 70 bytes while it is baked.
pub const MAX_POINTS: usize = 200_000_000;

/// A file's surfaces, and what it states about itself.
#[derive(Default)]
pub struct FileContents {
    /// The name of the file format.
    pub format: &'static str,
    pub crs: Option<Crs>,
    /// The unit of x and y, if the file states that apart from a CRS.
    pub xy_unit_m: Option<f64>,
    pub z_unit_m: Option<f64>,
    pub surfaces: Vec<Surface>,
    /// Messages for the user about what was assumed or left out.
    pub notes: Vec<String>,
}

/// Makes the error of a file that takes its dataset over [`MAX_POINTS`].
pub fn too_many_points_error(file: &Path) -> Error {
    Error::about(file, format_args!("makes more than {MAX_POINTS} points; thin them, or split the dataset"))
}
