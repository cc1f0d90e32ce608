//! The sky and the air, after Hillaire, "A Scalable and Production Ready Sky and Atmosphere Rendering Technique".
//!
//! The `viewpoint` places an eye in the air. The `model` turns that into the inputs of the `tables`, which the GPU
//! fills when those change. Shaders read them through shaders/include/air.wgsl, together with the `uniform`.
//!
//! The tables are laid out round the eye and not in a frustum, so all screens, faces and impostors share them.

pub mod model;
pub mod tables;
pub mod uniform;
pub mod viewpoint;
