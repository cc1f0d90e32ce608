//! A patch is one tile's meshes, placed in the world and ready to draw. Every LOD method makes patches, and selection,
//! culling and drawing take nothing else.

mod border_edges;
mod builder;
mod cluster;
mod lod_mesh;
mod morph;
mod tile_patch;
mod vertex;

pub(crate) use border_edges::find_outline;
pub(crate) use builder::PatchBuilder;
pub use cluster::Cluster;
pub(crate) use lod_mesh::{MAX_TIN_POINTS, OutlineEdges, Triangulation};
pub use lod_mesh::{Mesh, MeshSummary};
pub(crate) use morph::{MAX_LEVELS, MorphLevel, TOLERANCE_ONE, UV_BITS};
pub use morph::{Morph, MorphData, PackedVertex};
pub use tile_patch::Patch;
pub use vertex::Vertex;
