//! The output side of a bake: the sink that takes the tiles, the digests that name them, the count of the work done,
//! and the sub-jobs by which other machines take part.

pub mod subjobs;
pub mod tile_sink;
