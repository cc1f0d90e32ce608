//! Decorations, the legend and the scale of sizes.

mod bearings;
mod captions;
mod shapes;
mod support;
