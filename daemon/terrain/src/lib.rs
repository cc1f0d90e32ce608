//! The pure core of terraind: world frames, cameras, tile keys, meshers, codecs and tile selection.
//! Nothing here does I/O, touches a GPU or is async.

pub mod camera;
pub mod codec;
pub mod flight;
pub mod footprint;
pub mod heights;
pub mod mesh;
pub mod navigation;
pub mod patch;
pub mod placement;
pub mod relief;
pub mod seams;
pub mod select;
pub mod tile;
pub mod tree;
pub mod view;
pub mod world;

#[cfg(test)]
mod samples;
