//! Triangulates the seam between one side of a patch and the borders of its neighbours there.
//!
//! The patch is the seam's *owner*. A *position* is measured along its side, from 0 to 1.

use glam::Vec2;

use crate::patch::{Morph, Patch, Vertex};
use crate::tile::{TileKey, TileSide};

/// One mesh of a tile's patch.
#[derive(Clone, Copy)]
pub struct SeamMesh<'a> {
    pub key: TileKey,
    pub patch: &'a Patch,
    /// The index of the mesh among the patch's.
    pub mesh: usize,
}

/// A point on a border edge of one of a seam's patches.
#[derive(Clone, Copy, Debug)]
pub struct SeamVertex {
    /// The patch that it is on: 0 for the owner, and then the neighbours in their order.
    pub patch: u32,
    /// The indices of the edge's vertices. Both are the same if the point is a vertex.
    pub ends: [u16; 2],
    /// How far the point is from the first end to the second.
    pub fraction: f32,
    /// The point's texture coordinates in the owner's tile.
    pub uv: Vec2,
}

/// The triangles along one side of a patch, whose texture they take.
#[derive(Debug, Default)]
pub struct Seam {
    pub vertices: Vec<SeamVertex>,
    pub triangles: Vec<[u32; 3]>,
}

/// An edge on a patch's border, or a part of one.
#[derive(Clone, Copy)]
struct BorderEdge {
    /// The patch's number, as in `SeamVertex::patch`.
    patch: u32,
    /// The indices of the edge's vertices.
    ends: [u16; 2],
    /// The positions of those two vertices.
    end_positions: [f32; 2],
    /// The position at which this part begins.
    from: f32,
    /// The position at which this part ends.
    to: f32,
}

/// How far a seam has got along one border.
#[derive(Clone, Copy)]
struct BorderCursor {
    /// The seam's latest vertex on this border.
    latest: u32,
    /// The latest of them that begins or ends a `BorderEdge`.
    edge_start: u32,
}

struct SeamBuilder {
    seam: Seam,
    /// The texture coordinate that runs along the side: 0 for u, and 1 for v.
    axis: usize,
    /// The value of the other texture coordinate.
    fixed_uv: f32,
    /// The positions at which the owner's T-junctions are closed already.
    closed_junctions: Vec<f32>,
}

impl SeamVertex {
    /// Returns the vertex as it is drawn, given the patch that it is on.
    pub fn interpolate(&self, patch: &Patch, morph: Option<&Morph>) -> Vertex {
        let [first, second] = self.ends;
        let start = patch.drawn_vertex(first, morph);
        if self.fraction == 0.0 { start } else { start.lerp(patch.drawn_vertex(second, morph), self.fraction) }
    }
}

impl Seam {
    /// Stitches one of the owner's sides. The neighbours must be no coarser than the owner, and in ascending order
    /// along the side.
    pub fn new(owner: SeamMesh, side: TileSide, neighbours: &[SeamMesh]) -> Self {
        let owner_border: Vec<BorderEdge> = owner.border_edges(side, owner.key, 0).collect();
        let capacity = 2 * owner_border.len() + 8;
        let mut builder = SeamBuilder {
            seam: Self { vertices: Vec::with_capacity(capacity), triangles: Vec::with_capacity(capacity) },
            axis: side.axis_along(),
            fixed_uv: match side {
                TileSide::FirstColumn | TileSide::FirstRow => 0.0,
                TileSide::LastColumn => owner.patch.covered_fraction.x,
                TileSide::LastRow => 1.0,
            },
            closed_junctions: Vec::new(),
        };
        let mut previous_neighbour_edge: Option<BorderEdge> = None;
        for (number, neighbour) in (1..).zip(neighbours) {
            let (corner, length) = neighbour.key.region_in(owner.key);
            let from = corner[builder.axis] as f32;
            let length = length as f32;
            let owner_edges: Vec<_> =
                owner_border.iter().filter_map(|edge| edge.clipped(from, from + length)).collect();
            let neighbour_edges: Vec<_> = neighbour.border_edges(side.opposite(), owner.key, number).collect();
            // Where two neighbours meet, each has a vertex of its own. One triangle joins both to the owner.
            if let Some(previous) = &previous_neighbour_edge
                && let Some(owner_edge) = owner_edges.first()
                && let Some(neighbour_edge) = neighbour_edges.first()
                && [previous.to, owner_edge.from, neighbour_edge.from] == [from; 3]
            {
                let triangle = [previous, owner_edge, neighbour_edge].map(|edge| builder.push_vertex(edge, from));
                builder.seam.triangles.push(triangle);
            }
            previous_neighbour_edge = neighbour_edges.last().copied();
            builder.stitch([&owner_edges, &neighbour_edges]);
            builder.close_t_junctions(&owner_border, from, length);
        }
        builder.seam
    }

    /// Returns the size of the seam in the host's memory.
    pub fn bytes(&self) -> usize {
        self.vertices.capacity() * size_of::<SeamVertex>() + self.triangles.capacity() * size_of::<[u32; 3]>()
    }
}

impl SeamMesh<'_> {
    /// Returns the edges on one side, with positions in the tile `owner`. `number` is the patch's in the seam.
    fn border_edges(&self, side: TileSide, owner: TileKey, number: u32) -> impl Iterator<Item = BorderEdge> {
        let (corner, scale) = self.key.region_in(owner);
        let axis = side.axis_along();
        let position = move |vertex: u16| {
            (corner[axis] + f64::from(self.patch.vertices[usize::from(vertex)].uv[axis]) * scale) as f32
        };
        self.patch.meshes[self.mesh].side_edges(side).iter().map(move |&ends| {
            let [from, to] = ends.map(position);
            BorderEdge { patch: number, ends, end_positions: [from, to], from, to }
        })
    }
}

impl BorderEdge {
    /// Returns the part that lies between two positions.
    fn clipped(&self, from: f32, to: f32) -> Option<Self> {
        (self.from < to && from < self.to).then(|| Self { from: self.from.max(from), to: self.to.min(to), ..*self })
    }
}

impl SeamBuilder {
    /// Adds the point of an edge at a position, and returns its index.
    fn push_vertex(&mut self, edge: &BorderEdge, position: f32) -> u32 {
        let mut uv = Vec2::splat(self.fixed_uv);
        uv[self.axis] = position;
        let [first, second] = edge.ends;
        let [start, end] = edge.end_positions;
        let on_edge = |ends: [u16; 2], fraction: f32| SeamVertex { patch: edge.patch, ends, fraction, uv };
        let vertex = if position == start {
            on_edge([first; 2], 0.0)
        } else if position == end {
            on_edge([second; 2], 0.0)
        } else {
            on_edge(edge.ends, (position - start) / (end - start))
        };
        self.seam.vertices.push(vertex);
        self.seam.vertices.len() as u32 - 1
    }

    /// Closes the T-junctions where the owner's border was cut for a neighbour, which begins at `from` and has that
    /// `length`. It adds a sliver for each halving of the side that leads to the neighbour's stretch.
    fn close_t_junctions(&mut self, owner_border: &[BorderEdge], mut from: f32, mut length: f32) {
        while length < 1.0 {
            length *= 2.0;
            from = (from / length).floor() * length;
            let junction = from + length / 2.0;
            if !self.closed_junctions.contains(&junction)
                && let Some(edge) = owner_border.iter().find(|edge| edge.from < junction && junction < edge.to)
                && let Some(part) = edge.clipped(from, from + length)
            {
                let triangle = [part.from, junction, part.to].map(|position| self.push_vertex(edge, position));
                self.seam.triangles.push(triangle);
                self.closed_junctions.push(junction);
            }
        }
    }

    /// Joins two borders wherever both have ground, by walking along both at once. Each pair in here has one value for
    /// each border.
    fn stitch(&mut self, borders: [&[BorderEdge]; 2]) {
        let edges_at = |indices: [usize; 2]| [0, 1].map(|border| borders[border].get(indices[border]));
        let mut indices = [0, 0];
        // The cursors are kept for as long as neither border has a gap.
        let mut open_cursors: Option<[BorderCursor; 2]> = None;
        while let [Some(a), Some(b)] = edges_at(indices) {
            let edges = [a, b];
            let from = a.from.max(b.from);
            let to = a.to.min(b.to);
            // Each border whose edge ends first moves on to its next edge.
            indices = [0, 1].map(|border| indices[border] + usize::from(edges[border].to == to));
            if from < to {
                let cursors = open_cursors.unwrap_or_else(|| edges.map(|edge| self.start_cursor(edge, from)));
                open_cursors = self.stitch_up_to(to, cursors, edges, edges_at(indices));
            }
        }
    }

    /// Adds the triangles up to the position `to`, at which one or both of the `edges` end. `next_edges` are those that
    /// count after it. Returns the cursors, or `None` if a border has a gap there.
    fn stitch_up_to(
        &mut self,
        to: f32,
        mut cursors: [BorderCursor; 2],
        edges: [&BorderEdge; 2],
        next_edges: [Option<&BorderEdge>; 2],
    ) -> Option<[BorderCursor; 2]> {
        let continues = next_edges.iter().all(|edge| edge.is_some_and(|edge| edge.from <= to));
        let ending_border_first = if edges[0].to == to { [0, 1] } else { [1, 0] };
        for border in ending_border_first {
            let edge = edges[border];
            let ends_here = edge.to == to;
            // A chord may pass no vertex of either border, so a lagging cursor catches up on its own edge.
            let is_overtaken = next_edges[1 - border].is_some_and(|other| other.to < edge.to);
            if ends_here || is_overtaken || !continues {
                self.advance(&mut cursors, border, edge, to);
            }
            if !ends_here && !continues {
                let end = self.push_vertex(edge, edge.to);
                self.seam.triangles.push([cursors[border].edge_start, cursors[border].latest, end]);
            }
        }
        continues.then_some(cursors)
    }

    fn start_cursor(&mut self, edge: &BorderEdge, position: f32) -> BorderCursor {
        let edge_start = self.push_vertex(edge, edge.from);
        let latest = if edge.from < position { self.push_vertex(edge, position) } else { edge_start };
        BorderCursor { latest, edge_start }
    }

    /// Moves one border's cursor on to a position on its edge.
    fn advance(&mut self, cursors: &mut [BorderCursor; 2], border: usize, edge: &BorderEdge, position: f32) {
        let vertex = self.push_vertex(edge, position);
        let BorderCursor { latest, edge_start } = cursors[border];
        self.seam.triangles.push([cursors[1 - border].latest, latest, vertex]);
        if latest != edge_start {
            // This sliver is no wider than rounding. It closes the T-junction that `latest` makes on the patch's edge.
            self.seam.triangles.push([edge_start, latest, vertex]);
        }
        cursors[border] =
            BorderCursor { latest: vertex, edge_start: if position == edge.to { vertex } else { edge_start } };
    }
}
