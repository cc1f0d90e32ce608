//! The kinds of layer, one module each: `image`, `values`, `vectors`, and those `derived` from the heights.
//!
//! A kind says which of its tiles covers a terrain tile, how that becomes a texture, how deep its detail goes, and
//! which fragment shader of composite.wgsl draws it. To add a kind, write its module and its shader, and add its arms
//! to `dispatch`. A new style is also a variant of `LayerStyle`.
//!
//! Nothing here runs for each tile in each frame. The answers are cached until the tile or the parameters change.

pub mod derived;
pub mod dispatch;
pub mod image;
pub mod ramp;
pub mod shader_arguments;
pub mod style;
pub mod tile;
pub mod values;
pub mod vectors;
