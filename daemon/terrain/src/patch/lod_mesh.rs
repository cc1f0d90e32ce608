//! One level of detail of a patch.

use std::ops::Range;

use super::cluster::Cluster;
use crate::tile::{Accuracy, TileSide};

/// The most points in a chain of TINs. The rest of a patch's 16-bit indices is left for the source's own triangles.
pub(crate) const MAX_TIN_POINTS: usize = 40_000;

/// A mesh as an LOD method makes it, before it becomes part of a patch.
pub(crate) struct Triangulation {
    pub triangles: Vec<[u16; 3]>,
    /// The range of the patch's vertices that the triangles use.
    pub vertices: Range<usize>,
    pub accuracy: Accuracy,
}

/// Whether a patch's meshes list the edges at which their ground ends, for boundary skirts.
#[derive(Clone, Copy)]
pub(crate) enum OutlineEdges {
    Listed,
    Omitted,
}

/// One of a patch's meshes.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// The mesh's range in `Patch::vertices`.
    pub vertices: Range<usize>,
    /// The mesh's range in `Patch::triangles`.
    pub triangles: Range<usize>,
    /// The mesh's range in `Patch::strips`. It is empty if the patch has no strips.
    pub strip: Range<usize>,
    /// The bounds of each run of `Cluster::TRIANGLES` triangles.
    pub clusters: Vec<Cluster>,
    pub accuracy: Accuracy,
    /// The edges of each side in turn, and then those of the outline.
    pub(crate) border_edges: Box<[[u16; 2]]>,
    /// The index in `border_edges` at which each side ends.
    pub(super) side_ends: [u32; 4],
}

impl Mesh {
    /// Returns the edges on one side of the tile, in ascending order.
    pub fn side_edges(&self, side: TileSide) -> &[[u16; 2]] {
        let side = side as usize;
        let start = if side == 0 { 0 } else { self.side_ends[side - 1] };
        &self.border_edges[start as usize..self.side_ends[side] as usize]
    }

    /// Returns the edges with ground only on their left. They are listed only if the tile has a void or lies at the
    /// raster's edge.
    pub fn outline_edges(&self) -> &[[u16; 2]] {
        &self.border_edges[self.side_ends[3] as usize..]
    }

    pub(super) fn summary(&self) -> MeshSummary {
        let indices =
            if self.strip.is_empty() { 3 * self.triangles.start..3 * self.triangles.end } else { self.strip.clone() };
        MeshSummary {
            accuracy: self.accuracy,
            first_index: indices.start as u32,
            index_count: indices.len() as u32,
            triangle_count: self.triangles.len() as u32,
        }
    }

    /// Returns the memory that the mesh and its summary take.
    pub(super) fn bytes(&self) -> usize {
        size_of::<(Self, MeshSummary)>() + size_of_val(&self.clusters[..]) + size_of_val(&*self.border_edges)
    }
}

/// What each frame reads of a mesh. A patch's summaries lie together, so that choosing one takes few cache lines.
#[derive(Clone, Copy, Debug)]
pub struct MeshSummary {
    pub accuracy: Accuracy,
    /// The mesh's first index in `Patch::index_bytes`: that of its strip if it has one, and else of its triangles.
    pub first_index: u32,
    pub index_count: u32,
    pub triangle_count: u32,
}
