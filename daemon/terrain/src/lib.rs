//! The pure core of terraind: world frames, cameras, tile keys, meshers, codecs and tile selection.
//! Nothing here does I/O, touches a GPU or is async.

pub mod bisection;
pub mod cache_hint;
pub mod camera;
mod clip;
pub mod closure;
pub mod codec;
pub mod continuous;
pub mod draft;
pub mod facets;
pub mod features;
pub mod flight;
pub mod footprint;
pub mod frustum;
pub mod grids;
pub mod heights;
pub mod impostor;
pub mod lens;
pub mod mesh;
pub mod navigation;
pub mod nested;
pub mod occlusion;
pub mod overlap;
pub mod patch;
pub mod pens;
pub mod placement;
pub mod range_pyramid;
pub mod rect;
pub mod relief;
pub mod room;
pub mod screen_rect;
pub mod seams;
pub mod select;
pub mod skyline;
pub mod stage;
pub mod strip;
pub mod sun;
pub mod tile;
pub mod tree;
pub mod view;
pub mod world;

#[cfg(test)]
mod samples;
