//! The stored forms of height grids and images, and what all codecs share: a versioned envelope and entropy coding.
//!
//! The codecs of meshes lie beside their meshers, in `lod` and `source_tin`.

pub(crate) mod byte_planes;
mod envelope;
pub mod height_codec;
mod height_predictor;
pub mod image_codec;

#[cfg(test)]
pub(crate) use envelope::assert_robust;
pub(crate) use envelope::require;
pub use envelope::{DecodeError, seal, unseal};
pub(crate) use height_predictor::predict_planar;
