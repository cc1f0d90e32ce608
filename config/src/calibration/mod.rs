//! Reading the files of a projector's calibration: warp meshes, blend masks and black-level masks.

mod bourke_mesh;
pub mod mask;
mod pfm;
pub mod warp;
mod warp_mesh;
