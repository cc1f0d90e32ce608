//! Seams close the cracks between neighbouring patches, whose meshes differ along the border that they share.
//!
//! A seam is made of both patches' own border vertices, so the rasterizer leaves no pixel out. Its triangles stay
//! between the two borders, so it is as near to the source as they are. A skirt would hang lower than the bound
//! allows, in plain view from beyond a dataset's edge.
//!
//! A seam only names vertices, and holds no positions. So it is made once, and serves for any eye, exaggeration and morph
//! until one of its meshes changes. What is made for one neighbour does not depend on the others, so culling one changes
//! no pixel of the rest.

mod adjacency;
mod stitch;

pub use adjacency::{Adjacency, Border, BorderKinds};
pub use stitch::{Seam, SeamMesh, SeamVertex};
