//! Closes the gaps between neighbouring patches, whose meshes differ along the border that they share.
//!
//! A seam is made of both patches' own border vertices, so the rasterizer leaves no pixel out. Its triangles stay
//! between the two borders, so it is as near to the source as they are. A skirt would hang lower than the bound
//! allows, in plain view from beyond a dataset's edge.
//!
//! A seam only names vertices, and holds no positions. So it is made once, and serves for any eye, exaggeration and morph
//! until one of its meshes changes. What is made for one neighbour does not depend on the others, so culling one changes
//! no pixel of the rest.

mod adjacency;

pub use adjacency::{Adjacency, Border, BorderKinds};
use glam::Vec2;

use crate::patch::{Morph, Patch, Vertex};
use crate::tile::TileKey;

/// One mesh of a tile's patch.
#[derive(Clone, Copy)]
pub struct SeamMesh<'a> {
    pub key: TileKey,
    pub patch: &'a Patch,
    pub mesh: usize,
}

/// A point on a border edge of one of a seam's patches.
#[derive(Clone, Copy, Debug)]
pub struct SeamVertex {
    /// 0 for the owner, and then the neighbours in their order.
    pub patch: u32,
    /// The edge's vertices. Both are the same if the point is a vertex.
    pub ends: [u16; 2],
    /// How far it is from the first end to the second.
    pub fraction: f32,
    /// Its place in the owner's tile.
    pub uv: Vec2,
}

/// The triangles along one side of a patch, its owner, whose texture they take.
#[derive(Debug, Default)]
pub struct Seam {
    pub vertices: Vec<SeamVertex>,
    pub triangles: Vec<[u32; 3]>,
}

/// A border edge, or a part of one. Places along the side are in the owner's tile, from 0 to 1.
#[derive(Clone, Copy)]
struct Edge {
    patch: u32,
    ends: [u16; 2],
    /// The places of those two vertices.
    whole: [f32; 2],
    /// The places between which it counts.
    from: f32,
    to: f32,
}

/// How far a seam has got along one border: its last vertex, and the last one that begins or ends an edge.
#[derive(Clone, Copy)]
struct SeamCursor {
    tip: u32,
    corner: u32,
}

struct SeamBuilder {
    seam: Seam,
    /// The texture coordinate that runs along the side, and the value of the other one.
    axis: usize,
    across: f32,
    /// The places at which the owner's T-junctions are closed already.
    closed_cuts: Vec<f32>,
}

impl SeamVertex {
    /// Where it is drawn, given the patch that it is on.
    pub fn interpolate(&self, patch: &Patch, morph: Option<&Morph>) -> Vertex {
        let first = patch.drawn_vertex(self.ends[0], morph);
        if self.fraction == 0.0 { first } else { first.lerp(patch.drawn_vertex(self.ends[1], morph), self.fraction) }
    }
}

impl Seam {
    /// `side` is the owner's, as in `Mesh::side`. The neighbours are no coarser, and in ascending order along it.
    pub fn new(owner: SeamMesh, side: usize, neighbours: &[SeamMesh]) -> Self {
        let (axis, across) = (1 - side / 2, [0.0, owner.patch.covered_fraction.x, 0.0, 1.0][side]);
        let mut builder = SeamBuilder { seam: Self::default(), axis, across, closed_cuts: Vec::new() };
        let whole: Vec<Edge> = owner.edges(side, owner.key, 0).collect();
        builder.seam.vertices.reserve(2 * whole.len() + 8);
        builder.seam.triangles.reserve(2 * whole.len() + 8);
        let mut last_edge: Option<Edge> = None;
        for (number, neighbour) in (1..).zip(neighbours) {
            let (corner, length) = neighbour.key.region_in(owner.key);
            let (from, length) = (corner[axis] as f32, length as f32);
            let own: Vec<Edge> = whole.iter().filter_map(|edge| edge.clipped(from, from + length)).collect();
            let other: Vec<Edge> = neighbour.edges(side ^ 1, owner.key, number).collect();
            // Where two neighbours meet, each has a vertex of its own.
            if let (Some(before), Some(own), Some(other)) = (last_edge, own.first(), other.first())
                && [before.to, own.from, other.from] == [from; 3]
            {
                let triangle = [&before, own, other].map(|edge| builder.push(edge, from));
                builder.seam.triangles.push(triangle);
            }
            last_edge = other.last().copied();
            builder.zip([&own, &other]);
            builder.close_cuts(&whole, from, length);
        }
        builder.seam
    }

    /// What it takes of the host's memory.
    pub fn bytes(&self) -> usize {
        self.vertices.capacity() * size_of::<SeamVertex>() + self.triangles.capacity() * size_of::<[u32; 3]>()
    }
}

impl SeamMesh<'_> {
    /// The edges on one side, placed in the tile `frame`. `number` is the patch's in the seam.
    fn edges(&self, side: usize, frame: TileKey, number: u32) -> impl Iterator<Item = Edge> {
        let ((corner, scale), axis) = (self.key.region_in(frame), 1 - side / 2);
        let place = move |vertex: u16| {
            (corner[axis] + f64::from(self.patch.vertices[usize::from(vertex)].uv[axis]) * scale) as f32
        };
        self.patch.meshes[self.mesh].side_edges(side).iter().map(move |&ends| {
            let whole = ends.map(place);
            Edge { patch: number, ends, whole, from: whole[0], to: whole[1] }
        })
    }
}

impl Edge {
    /// The part within a stretch of the side.
    fn clipped(&self, from: f32, to: f32) -> Option<Self> {
        (self.from < to && from < self.to).then(|| Self { from: self.from.max(from), to: self.to.min(to), ..*self })
    }
}

impl SeamBuilder {
    /// Adds the point of an edge at a place along the side, and returns its number.
    fn push(&mut self, edge: &Edge, place: f32) -> u32 {
        let (ends, share) = match edge.whole.iter().position(|&end| end == place) {
            Some(end) => ([edge.ends[end]; 2], 0.0),
            None => (edge.ends, (place - edge.whole[0]) / (edge.whole[1] - edge.whole[0])),
        };
        let mut uv = Vec2::splat(self.across);
        uv[self.axis] = place;
        self.seam.vertices.push(SeamVertex { patch: edge.patch, ends, fraction: share, uv });
        self.seam.vertices.len() as u32 - 1
    }

    /// Closes the T-junctions where the owner's border was cut for a neighbour: with a sliver for each halving of the side
    /// that leads to that neighbour's stretch.
    fn close_cuts(&mut self, border: &[Edge], mut from: f32, mut length: f32) {
        while length < 1.0 {
            length *= 2.0;
            from = (from / length).floor() * length;
            let cut = from + length / 2.0;
            if !self.closed_cuts.contains(&cut)
                && let Some(edge) = border.iter().find(|edge| edge.from < cut && cut < edge.to)
                && let Some(part) = edge.clipped(from, from + length)
            {
                let triangle = [part.from, cut, part.to].map(|place| self.push(edge, place));
                self.seam.triangles.push(triangle);
                self.closed_cuts.push(cut);
            }
        }
    }

    /// Joins two borders wherever both have ground.
    fn zip(&mut self, borders: [&[Edge]; 2]) {
        let mut at = [0, 0];
        let mut run: Option<[SeamCursor; 2]> = None;
        while let [Some(a), Some(b)] = [0, 1].map(|side| borders[side].get(at[side])) {
            let edges = [a, b];
            let (from, to) = (a.from.max(b.from), a.to.min(b.to));
            let ending = edges.map(|edge| edge.to == to);
            if from < to {
                let mut fronts = run.take().unwrap_or_else(|| edges.map(|edge| self.open(edge, from)));
                let next = [0, 1].map(|side| borders[side].get(at[side] + usize::from(ending[side])));
                let goes_on = next.iter().all(|edge| edge.is_some_and(|edge| edge.from <= to));
                for side in [usize::from(!ending[0]), usize::from(ending[0])] {
                    // A chord may pass no vertex of either border, so a lagging front catches up on its own edge.
                    let is_passed = next[1 - side].is_some_and(|other| other.to < edges[side].to);
                    if ending[side] || is_passed || !goes_on {
                        self.advance(&mut fronts, side, edges[side], to);
                    }
                    if !ending[side] && !goes_on {
                        let end = self.push(edges[side], edges[side].to);
                        self.seam.triangles.push([fronts[side].corner, fronts[side].tip, end]);
                    }
                }
                run = goes_on.then_some(fronts);
            }
            at = [0, 1].map(|side| at[side] + usize::from(ending[side]));
        }
    }

    fn open(&mut self, edge: &Edge, place: f32) -> SeamCursor {
        let corner = self.push(edge, edge.from);
        SeamCursor { corner, tip: if edge.from < place { self.push(edge, place) } else { corner } }
    }

    /// Moves one front on to a place on its edge.
    fn advance(&mut self, fronts: &mut [SeamCursor; 2], side: usize, edge: &Edge, place: f32) {
        let (new, front) = (self.push(edge, place), fronts[side]);
        self.seam.triangles.push([fronts[1 - side].tip, front.tip, new]);
        if front.tip != front.corner {
            // This sliver is no wider than rounding. It closes the T-junction that the tip makes on the patch's edge.
            self.seam.triangles.push([front.corner, front.tip, new]);
        }
        fronts[side] = SeamCursor { corner: if place == edge.to { new } else { front.corner }, tip: new };
    }
}
