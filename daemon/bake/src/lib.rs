//! Bakes source files into tiles.
//!
//! GDAL reads rasters window by window, never whole. Each tile goes to a [`TileSink`] under the digest of its input, so
//! a bake makes only the tiles that the sink lacks.
//!
//! - `raster`, `vector` and `survey` read the three kinds of source, and `geo` places them on the Earth.
//! - `text_input` reads the lines and fields of the sources that are text.
//! - `heights` bakes a dataset's quadtree; start at [`bake_heights`].
//! - `layers` bakes what is draped on a dataset; start at [`LayerSource`].
//! - `output` names and stores the tiles, and shares a bake among machines.
//! - [`demo`] generates the example landscape.

pub mod demo;
mod error;
mod gdal_io;
mod geo;
mod height_tiles;
mod heights;
mod layers;
mod notes;
mod output;
mod raster;
mod source_files;
mod source_info;
mod spec;
mod survey;
mod text_input;
mod value_range;
mod vector;

pub use error::{Error, Result};
pub use gdal_io::gdal_version;
pub use geo::{Crs, Distortion, Grid, WorldChoice, WorldFrame};
pub use height_tiles::find_height_tiles;
pub use heights::{
    BakedHeights, ReadExtent, bake_heights, describe_heights, ensure_vertex_file, payload_digests, serve_height_subjobs,
};
pub use layers::{BakedLayer, LayerSource};
pub use notes::{condense_notes, merge_notes};
pub use output::{SubjobFn, TileSink, digest_of};
pub use raster::ElevationRaster;
pub use source_files::{VrtMember, related_files, vrt_members};
pub use source_info::{ElevationInfo, LayerContent, LayerInfo, SourceDescription, Swatch};
pub use spec::{ElevationSpec, HeightEncoding, LayerSpec, Meshing, SourceSpec, VoidFilling};
