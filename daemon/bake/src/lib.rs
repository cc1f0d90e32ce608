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
pub use elevation::{ElevationInfo, ElevationRaster};
pub use error::{Error, Result};
pub use files::related_files;
pub use gdal_io::gdal_version;
pub use grid::{Grid, WorldChoice, WorldFrame};
pub use heights::{
    BakedHeights, bake_heights, describe_heights, ensure_vertex_file, payload_digests, serve_height_subjobs,
};
pub use layer::{BakedLayer, LayerContent, LayerInfo, LayerSource, Swatch};
pub use parts::SubjobFn;
pub use sink::{TileSink, digest_of};
pub use spec::{ElevationSpec, HeightEncoding, LayerSpec, Meshing, SourceDescription, SourceSpec, VoidFilling};
