//! Sources in, tiles out. GDAL reads the sources, never whole; tiles go to a `Sink` under the digest of their input,
//! so a bake makes only those that the sink lacks.

pub mod demo;
mod error;
mod gdal_io;
mod geo;
mod heights;
mod layers;
mod output;
mod raster;
mod source_files;
mod spec;
mod survey;
mod vector;

pub use error::{Error, Result};
pub use gdal_io::gdal_version;
pub use geo::crs::Crs;
pub use geo::grid::{Grid, WorldChoice, WorldFrame};
pub use heights::{
    BakedHeights, bake_heights, describe_heights, ensure_vertex_file, payload_digests, serve_height_subjobs,
};
pub use layers::source::{BakedLayer, LayerContent, LayerInfo, LayerSource, Swatch};
pub use output::subjobs::SubjobFn;
pub use output::tile_sink::{TileSink, digest_of};
pub use raster::elevation::{ElevationInfo, ElevationRaster};
pub use source_files::related_files;
pub use spec::{ElevationSpec, HeightEncoding, LayerSpec, Meshing, SourceDescription, SourceSpec, VoidFilling};
