//! Geometry that knows nothing of terrain: rectangles, boxes, frusta, clipping, Morton codes and triangle strips.

pub(crate) mod clip;
pub mod frustum;
pub mod morton;
pub mod oriented_box;
pub mod rect;
pub(crate) mod triangle_strip;
