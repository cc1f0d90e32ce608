//! The output side of a bake: the sink that takes the tiles, the digests that name them, the count of the work done,
//! and the sub-jobs by which other machines take part.

mod digest;
pub mod subjobs;
mod tile_sink;
mod tile_writer;

pub use digest::{digest_of, digest_with_bytes, digest_with_samples};
pub use subjobs::SubjobFn;
pub use tile_sink::{TileSink, fetch};
pub use tile_writer::TileWriter;
