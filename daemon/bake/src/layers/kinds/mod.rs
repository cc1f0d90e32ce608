//! The kinds of layer: `image`, `values` and `vectors`. Each implements the trait in `interface`, and `detect` chooses
//! among them.
//!
//! To add a kind, write its module, return it from `detect`, and add its variants to `LayerContent` and to the terrain
//! crate's `StoredLayer`. A kind that is a raster implements `TexelSource`, and gets its pyramid and its sub-jobs from
//! `pyramid`.

mod detect;
mod image;
mod interface;
mod values;
mod vectors;

pub use detect::open;
pub use interface::{BakeTarget, LayerKind};
