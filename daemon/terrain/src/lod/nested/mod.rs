//! The nested method: Jens Schneider and Rüdiger Westermann, "GPU-Friendly High-Quality Terrain Rendering".
//!
//! A tile has a chain of meshes, its *levels*. Each level has half the error of the one before, and all of that one's
//! vertices, so the GPU is sent only the vertices that a finer level adds (section 4). The vertex shader morphs each
//! vertex between two levels by its own distance from the eye (section 5).
//!
//! Here the levels are those of the whole dataset's bisection, cut to the tile. A tile and its children therefore show
//! the same surface wherever both have a level, and nothing pops when they change places.
//!
//! | File | Holds |
//! |---|---|
//! | `method` | The implementation of the LOD interface |
//! | `lod_chain` | Extracts a tile's levels from the bisection |
//! | `patch_loader` | Makes a patch of those levels, with packed vertices |
//! | `geomorph` | Chooses the level and the morph for each draw |
//! | `progressive_upload` | Tracks which levels the GPU has |
//!
//! The packed vertex and the CPU's copy of the shader's morph are in `patch`, since seams and culling need them too.

mod geomorph;
mod lod_chain;
mod method;
mod patch_loader;
mod progressive_upload;

pub use geomorph::LevelChoice;
pub(super) use method::NestedMethod;
pub use progressive_upload::{BufferWrite, UploadedLevels};
