//! Finds the edges of a mesh that lie on its tile's four sides, for seams, and on the outline of its ground, for
//! skirts.

use foldhash::HashSet;
use glam::Vec2;

use super::vertex::Vertex;
use crate::tile::TileSide;

/// A mesh's edges on the tile's sides, in the order of `TileSide`.
pub(super) struct SideEdges {
    /// The edges of each side in turn, in ascending order along it.
    pub edges: Vec<[u16; 2]>,
    /// The index in `edges` at which each side ends.
    pub side_ends: [u32; 4],
}

/// Finds the side edges of several meshes that share their vertices.
pub(super) struct SideEdgeFinder<'a> {
    vertices: &'a [Vertex],
    /// For each vertex, a bit for each side that it lies on.
    side_masks: Vec<u8>,
    /// Scratch space, which is empty between calls.
    edges_by_side: [Vec<[u16; 2]>; 4],
}

impl<'a> SideEdgeFinder<'a> {
    /// `covered_width` is the fraction of the tile's width that lies on the raster.
    pub fn new(vertices: &'a [Vertex], covered_width: f32) -> Self {
        let side_mask = |vertex: &Vertex| {
            let Vec2 { x, y } = vertex.uv;
            u8::from(x == 0.0) | u8::from(x >= covered_width) << 1 | u8::from(y == 0.0) << 2 | u8::from(y == 1.0) << 3
        };
        Self { vertices, side_masks: vertices.iter().map(side_mask).collect(), edges_by_side: Default::default() }
    }

    /// Finds a mesh's side edges. The result has room for `spare_capacity` more.
    pub fn find(&mut self, triangles: &[[u16; 3]], spare_capacity: usize) -> SideEdges {
        let side_mask = |index: u16| self.side_masks[usize::from(index)];
        let along_side = |index: u16, side: TileSide| self.vertices[usize::from(index)].uv[side.axis_along()];

        for &[a, b, c] in triangles {
            if side_mask(a) | side_mask(b) | side_mask(c) == 0 {
                continue;
            }
            for [from, to] in [[a, b], [b, c], [c, a]] {
                let shared_sides = side_mask(from) & side_mask(to);
                if shared_sides != 0 {
                    let side = TileSide::ALL[shared_sides.trailing_zeros() as usize];
                    let is_ascending = along_side(from, side) < along_side(to, side);
                    self.edges_by_side[side as usize].push(if is_ascending { [from, to] } else { [to, from] });
                }
            }
        }

        let count: usize = self.edges_by_side.iter().map(Vec::len).sum();
        let mut edges = Vec::with_capacity(count + spare_capacity);
        let mut side_ends = [0; 4];
        for (side, side_edges) in TileSide::ALL.into_iter().zip(&mut self.edges_by_side) {
            side_edges.sort_unstable_by(|a, b| along_side(a[0], side).total_cmp(&along_side(b[0], side)));
            edges.append(side_edges);
            side_ends[side as usize] = edges.len() as u32;
        }
        SideEdges { edges, side_ends }
    }
}

fn directed_edges(triangles: &[[u16; 3]]) -> impl Iterator<Item = [u16; 2]> {
    triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
}

/// Returns the directed edges whose reverse is in no triangle.
pub(crate) fn find_outline(triangles: &[[u16; 3]], vertex_count: usize) -> Vec<[u16; 2]> {
    // Round an inner vertex, the edges that leave lead to the same vertices as those that arrive come from. Their
    // hashes therefore cancel, and only the few edges at other vertices need to go into a set.
    let hash = |vertex: u16| i32::from(vertex).wrapping_pow(3) % 65_521;
    let mut balance = vec![0i32; vertex_count];
    for [from, to] in directed_edges(triangles) {
        balance[usize::from(from)] += hash(to);
        balance[usize::from(to)] -= hash(from);
    }
    let touches_outline = |edge: &[u16; 2]| edge.iter().any(|&vertex| balance[usize::from(vertex)] != 0);
    let candidates = || directed_edges(triangles).filter(touches_outline);
    let candidate_set: HashSet<[u16; 2]> = candidates().collect();
    candidates().filter(|&[from, to]| !candidate_set.contains(&[to, from])).collect()
}
