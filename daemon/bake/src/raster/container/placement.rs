//! What is known of where a raster lies.

use glam::DAffine2;

use super::array_store::ArrayView;
use super::rectification::Rectification;
use crate::geo::CompoundCrs;

/// Where a raster lies, and what must be done to its samples for that to hold.
#[derive(Default)]
pub struct Placement {
    /// It is `None` if the file has no CRS, or if the scene file overrides it.
    pub crs: Option<CompoundCrs>,
    /// The transform from the grid of sample centres. A rectified raster has its own instead.
    pub coordinates_from_grid: Option<DAffine2>,
    /// The view through which the samples must be read, if GDAL's own order of them will not do.
    pub view: Option<ArrayView>,
    pub rectification: Option<Rectification>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}
