//! The stored forms of height grids and images, and what all codecs share: a versioned envelope and entropy coding.
//!
//! The codecs of meshes lie beside their meshers, in `lod` and `source_tin`.

pub(crate) mod byte_planes;
pub mod height_codec;
mod height_predictor;
pub mod image_codec;
mod versioned_payload;

pub(crate) use height_predictor::predict_planar;
#[cfg(test)]
pub(crate) use versioned_payload::assert_robust;
pub(crate) use versioned_payload::require;
pub use versioned_payload::{DecodeError, seal, unseal};
