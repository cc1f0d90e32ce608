//! The interface through which a refined mesh is walked, whichever way it was refined.

use super::error_metric::MeshVertex;

/// The vertex at the midpoint of a triangle's hypotenuse.
pub struct HypotenuseMidpoint {
    pub vertex: MeshVertex,
    /// The mesh has the vertex, so the triangle is split there.
    pub is_split: bool,
}

/// A mesh of the bisection, which is walked from the root.
pub trait BisectionMesh {
    /// Returns the root tile's corners in reading order.
    fn corners(&self) -> [MeshVertex; 4];
    /// Returns the midpoint of the hypotenuse of a triangle `[from, apex, to]`.
    fn hypotenuse_midpoint(&self, triangle: [&MeshVertex; 3]) -> HypotenuseMidpoint;
}
