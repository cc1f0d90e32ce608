//! The continuous method: Peter Lindstrom and Valerio Pascucci, "Visualization of Large Terrains Made Easy", and
//! Lourena Rocha, Sérgio Pinheiro, Marcelo B. Vieira and Luiz Velho, "A Framework for Real-Time Terrain Visualization
//! with Adaptive Semi-Regular Meshes".
//!
//! One mesh of the bisection covers the whole dataset, and is refined anew for each set of views. For a threshold it is
//! refined from the top, as in the first paper. For a budget of triangles the last mesh is kept and adapted by splits
//! and merges, as in the second. The vertices are read from one memory-mapped file.
//!
//! The mesh is handed over as patches, one for each tile that needs a texture of its own. They share one origin and
//! their border vertices, so they need no seams.
//!
//! | File | Holds |
//! |---|---|
//! | `method` | The implementation of the LOD interface |
//! | `refiner` | The steps of one refinement, in order. Start here |
//! | `refine_request` | What a mesh is refined for |
//! | `interleaved_quadtree` | The order of the vertices in the file |
//! | `vertex_file`, `vertex_file_writer` | Reading that file, and writing it in a bake |
//! | `error_metric` | A vertex's error in pixels |
//! | `tiling` | The tiles that the mesh is cut into |
//! | `mesh_interface` | The interface of the two ways to refine |
//! | `top_down`, `split_merge` | Those two ways |
//! | `morph_band` | The geomorph |
//! | `extract` | Walks a refined mesh, and makes its patches |
//! | `mesh` | The result, with the errors that it has left |

mod error_metric;
mod extract;
mod interleaved_quadtree;
mod mesh;
mod mesh_interface;
mod method;
mod morph_band;
mod refine_request;
mod refiner;
mod split_merge;
mod tiling;
mod top_down;
mod vertex_file;
mod vertex_file_writer;

pub use error_metric::{ErrorMetric, MeshVertex, VertexError};
pub use interleaved_quadtree::InterleavedQuadtree;
pub use mesh::{ContinuousMesh, MeshTile};
pub use mesh_interface::{BisectionMesh, HypotenuseMidpoint};
pub(super) use method::ContinuousMethod;
pub use morph_band::MorphBand;
pub use refine_request::{MotionMargin, RefineRequest};
pub use refiner::Refiner;
pub use split_merge::SplitMergeMesh;
pub use tiling::Tiling;
pub use top_down::TopDownMesh;
pub use vertex_file::VertexFile;
pub use vertex_file_writer::{VertexFileWriter, VertexPass};
