//! The pure core of terraind: world frames, cameras, tile keys, meshers, codecs and tile selection.
//! Nothing here does I/O, touches a GPU or is async.

pub mod cache_hint;
pub mod camera;
pub mod codec;
pub mod geo;
pub mod geometry;
pub mod impostor;
pub mod layers;
pub mod lod;
pub mod occlusion;
pub mod patch;
pub mod scene_data;
pub mod seams;
pub mod select;
pub mod source_tin;
pub mod tile;
pub mod tile_cache;

#[cfg(test)]
mod test_terrain;
