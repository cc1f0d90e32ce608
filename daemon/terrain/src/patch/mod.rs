//! A tile's meshes in the world, ready to draw.

mod tile_patch;

pub use tile_patch::{Cluster, Mesh, MeshSummary, Patch, Vertex};
pub(crate) use tile_patch::{Triangulation, find_outline};

pub use crate::lod::nested::{Morph, PackedVertex};
