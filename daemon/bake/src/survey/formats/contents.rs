//! What a parser returns for one survey file, and the limit on points that all parsers keep to.

use std::path::Path;

use crate::error::Error;
use crate::geo::{CompoundCrs, Crs, VerticalAxis};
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
    /// The unit of x and y, if the file states that as an amendment to its CRS. It counts only while that CRS does.
    pub crs_unit_m: Option<f64>,
    pub z_unit_m: Option<f64>,
    pub vertical_axis: Option<VerticalAxis>,
    /// Whether z is in a column that is named as a depth. People write depths with either sign.
    pub has_depth_column: bool,
    pub surfaces: Vec<Surface>,
    /// Messages for the user about what was assumed or left out.
    pub notes: Vec<String>,
}

impl FileContents {
    /// Takes over a CRS. What the file has already stated about its heights stays.
    pub fn set_crs(&mut self, crs: CompoundCrs) {
        self.z_unit_m = self.z_unit_m.or(crs.vertical_unit_m);
        self.vertical_axis = self.vertical_axis.take().or(crs.vertical_axis);
        self.crs = Some(crs.horizontal);
    }
}

/// Makes the error of a file that takes its dataset over [`MAX_POINTS`].
pub fn too_many_points_error(file: &Path) -> Error {
    Error::about(file, format_args!("makes more than {MAX_POINTS} points; thin them, or split the dataset"))
}
