//! Sources in, tiles out. GDAL reads the sources, never whole; tiles go to a `Sink` under the digest of their input,
//! so a bake makes only those that the sink lacks.

mod census;
mod crs;
pub mod demo;
mod elevation;
mod error;
mod files;
mod fill;
mod gdal_io;
pub mod geotiff;
mod grid;
mod heights;
mod images;
mod lanczos;
mod layer;
mod parts;
mod pyramid;
mod raster;
mod sink;
mod spec;
mod survey;
mod values;
mod vectors;
mod voids;
mod warp;
mod whole_earth;

pub use crs::Crs;
pub use elevation::{Elevation, ElevationInfo};
pub use error::{Error, Result};
pub use files::related_files;
pub use gdal_io::gdal_version;
pub use grid::{Frame, Grid, WorldChoice};
pub use heights::{BakedHeights, bake_heights, describe_heights, ensure_map, help_with_heights, payloads};
pub use layer::{BakedLayer, Content, Layer, LayerInfo, Swatch};
pub use parts::Doer;
pub use sink::{Sink, digest_of};
pub use spec::{Description, ElevationSpec, Encoding, LayerSpec, Meshing, Source, Voids};
