//! The kinds of layer: `image`, `values` and `vectors`. Each implements the trait in `interface`, and `detect` chooses
//! among them. `pixel_reader` and `value_reader` decode the files of the two kinds that are rasters.
//!
//! To add a kind, write its module, return it from `detect`, and add its variants to `LayerContent` and to the terrain
//! crate's `StoredLayer`. A kind that is a raster implements `TexelSource`, and gets its pyramid and its sub-jobs from
//! `pyramid`.

mod band_choice;
mod detect;
mod image;
mod interface;
mod palettes;
mod pixel_reader;
mod stretch;
mod value_reader;
mod values;
mod vectors;

pub use detect::open;
pub use interface::{BakeTarget, LayerKind};
