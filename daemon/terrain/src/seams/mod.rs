//! Closes the gaps between neighbouring patches, whose meshes differ along the border that they share.
//!
//! A seam is made of both patches' own border vertices, so the rasterizer leaves no pixel out. Its triangles stay
//! between the two borders, so it is as near to the source as they are. A skirt would hang lower than the bound
//! allows, in plain view from beyond a dataset's edge.
//!
//! What is made for one neighbour does not depend on the others, so culling one changes no pixel of the rest.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use glam::{Vec2, Vec3};

use crate::nested::Morph;
use crate::patch::{Mesh, Patch, Vertex};
use crate::placement::Placement;
use crate::tile::TileKey;

/// A patch as it is drawn.
#[derive(Clone, Copy)]
pub struct Drawn<'a> {
    pub key: TileKey,
    pub patch: &'a Patch,
    pub mesh: usize,
    pub morph: Option<&'a Morph>,
    /// Of the patch's origin from the eye.
    pub offset: Vec3,
}

/// It keeps its patch's position and offset, so that the GPU computes the very same point.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct SeamVertex {
    pub vertex: Vertex,
    pub offset: Vec3,
}

/// A seam belongs to the coarser of its two patches, and takes that one's texture coordinates.
#[derive(Debug, Default)]
pub struct Seams {
    pub vertices: Vec<SeamVertex>,
    pub indices: Vec<u32>,
    /// For each patch, in the order given.
    pub ranges: Vec<Range<u32>>,
}

/// The step to the neighbour on each side, and the axis along which that side runs.
const SIDES: [(i32, i32, usize); 4] = [(-1, 0, 1), (1, 0, 1), (0, -1, 0), (0, 1, 0)];

type Edge = [SeamVertex; 2];

impl Seams {
    /// The patches are of one dataset and do not overlap. If they are `joined` already, only the meridian on which the
    /// dataset's ends meet needs seams.
    pub fn between(patches: &[Drawn], placement: &Placement, joined: bool) -> Self {
        let by_key: HashMap<TileKey, usize> = patches.iter().enumerate().map(|(i, drawn)| (drawn.key, i)).collect();
        let top = patches.iter().map(|drawn| drawn.key.level).max().unwrap_or(0);
        let mut across: Vec<[Vec<usize>; 4]> = vec![Default::default(); patches.len()];
        for (i, drawn) in patches.iter().enumerate() {
            for (side, (dx, dy, _)) in SIDES.into_iter().enumerate() {
                let (key, last) = (drawn.key, placement.shape.tile_counts(drawn.key.level)[0] - 1);
                let next = match [0, last].get(side).filter(|&&end| end == key.x && placement.closure.wraps) {
                    Some(end) => Some(TileKey { x: last - end, ..key }),
                    None => key.neighbour(dx, dy).filter(|&next| !joined && placement.shape.has(next)),
                };
                let Some(next) = next else { continue };
                let owner = (next.level..=top).find_map(|level| by_key.get(&next.ancestor(level)));
                if let Some(&owner) = owner.filter(|&&owner| patches[owner].key.level > next.level || side % 2 == 0) {
                    across[owner][side ^ 1].push(i);
                }
            }
        }

        let mut seams = Self::default();
        let (mut whole, mut own, mut other, mut cuts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (owner, sides) in patches.iter().zip(&mut across) {
            let start = seams.indices.len() as u32;
            for (side, neighbours) in sides.iter_mut().enumerate().filter(|(_, neighbours)| !neighbours.is_empty()) {
                let (axis, mut last) = (SIDES[side].2, None::<SeamVertex>);
                neighbours.sort_by(|&a, &b| patches[a].key.origin()[axis].total_cmp(&patches[b].key.origin()[axis]));
                whole.clear();
                whole.extend(owner.edges(side, owner.key, None));
                let border = [0.0, owner.patch.reach.x, 0.0, 1.0][side];
                cuts.clear();
                for neighbour in neighbours.iter().map(|&i| &patches[i]) {
                    let (corner, length) = neighbour.key.within(owner.key);
                    let (from, length) = (corner[axis] as f32, length as f32);
                    own.clear();
                    own.extend(whole.iter().filter_map(|&edge| clipped(edge, [from, from + length], axis)));
                    other.clear();
                    other.extend(neighbour.edges(side ^ 1, owner.key, Some(border)));
                    // Where two neighbours meet, each has a vertex of its own.
                    let meeting = [last, own.first().map(|edge| edge[0]), other.first().map(|edge| edge[0])];
                    if meeting.iter().all(|one| one.is_some_and(|one| one.vertex.uv[axis] == from)) {
                        seams.add(meeting.into_iter().flatten());
                    }
                    last = other.last().map(|edge| edge[1]);
                    seams.zip([&own, &other], axis);
                    seams.close_cuts(&whole, (from, length), axis, &mut cuts);
                }
            }
            seams.ranges.push(start..seams.indices.len() as u32);
        }
        seams
    }

    /// Closes the T-junctions where a border was cut for a neighbour: with a sliver for each halving of the side that
    /// leads to that neighbour's stretch. `cuts` are those that are closed already.
    fn close_cuts(&mut self, border: &[Edge], (mut from, mut length): (f32, f32), axis: usize, cuts: &mut Vec<f32>) {
        while length < 1.0 {
            length *= 2.0;
            from = (from / length).floor() * length;
            let cut = from + length / 2.0;
            let crosses = |edge: &&Edge| edge[0].vertex.uv[axis] < cut && cut < edge[1].vertex.uv[axis];
            if !cuts.contains(&cut)
                && let Some(&edge) = border.iter().find(crosses)
                && let Some([start, end]) = clipped(edge, [from, from + length], axis)
            {
                self.add([start, part_way(edge, cut, axis), end]);
                cuts.push(cut);
            }
        }
    }

    fn add(&mut self, triangle: impl IntoIterator<Item = SeamVertex>) {
        for vertex in triangle {
            let index = self.push(vertex);
            self.indices.push(index);
        }
    }

    /// Joins two borders wherever both have ground.
    fn zip(&mut self, borders: [&[Edge]; 2], axis: usize) {
        let along = |vertex: &SeamVertex| vertex.vertex.uv[axis];
        let mut at = [0, 0];
        let mut run: Option<[Front; 2]> = None;
        while let [Some(a), Some(b)] = [0, 1].map(|side| borders[side].get(at[side])) {
            let edges = [a, b];
            let (from, to) = (along(&a[0]).max(along(&b[0])), along(&a[1]).min(along(&b[1])));
            let ending = [0, 1].map(|side| along(&edges[side][1]) == to);
            if from < to {
                let mut fronts = run.take().unwrap_or_else(|| edges.map(|edge| self.open(edge, from, axis)));
                let next = [0, 1].map(|side| borders[side].get(at[side] + usize::from(ending[side])));
                let goes_on = next.iter().all(|edge| edge.is_some_and(|edge| along(&edge[0]) <= to));
                for side in [usize::from(!ending[0]), usize::from(ending[0])] {
                    let [start, end] = *edges[side];
                    // A chord may pass no vertex of either border, so a lagging front catches up on its own edge.
                    let passed = next[1 - side].is_some_and(|edge| along(&edge[1]) < along(&end));
                    if ending[side] {
                        self.advance(&mut fronts, side, end, true);
                    } else if passed || !goes_on {
                        self.advance(&mut fronts, side, part_way([start, end], to, axis), false);
                    }
                    if !ending[side] && !goes_on {
                        let end = self.push(end);
                        self.indices.extend([fronts[side].real, fronts[side].tip, end]);
                    }
                }
                run = goes_on.then_some(fronts);
            }
            (0..2).for_each(|side| at[side] += usize::from(ending[side]));
        }
    }

    fn open(&mut self, edge: &Edge, from: f32, axis: usize) -> Front {
        let real = self.push(edge[0]);
        let tip = if edge[0].vertex.uv[axis] < from { self.push(part_way(*edge, from, axis)) } else { real };
        Front { real, tip }
    }

    /// Moves one front on to a vertex, which is `real` if the patch has it too.
    fn advance(&mut self, fronts: &mut [Front; 2], side: usize, vertex: SeamVertex, real: bool) {
        let (new, front) = (self.push(vertex), fronts[side]);
        self.indices.extend([fronts[1 - side].tip, front.tip, new]);
        if front.tip != front.real {
            // No wider than rounding: it closes the T-junction that the tip makes on the patch's edge.
            self.indices.extend([front.real, front.tip, new]);
        }
        fronts[side] = Front { real: if real { new } else { front.real }, tip: new };
    }

    fn push(&mut self, vertex: SeamVertex) -> u32 {
        self.vertices.push(vertex);
        self.vertices.len() as u32 - 1
    }
}

/// How far a seam has got along one border: its last vertex, and the last one that the patch has too.
#[derive(Clone, Copy)]
struct Front {
    real: u32,
    tip: u32,
}

fn part_way([start, end]: Edge, to: f32, axis: usize) -> SeamVertex {
    let share = (to - start.vertex.uv[axis]) / (end.vertex.uv[axis] - start.vertex.uv[axis]);
    let mut vertex = start.vertex.lerp(end.vertex, share);
    vertex.uv[axis] = to;
    SeamVertex { vertex, ..start }
}

/// The part of an edge within a stretch of its side.
fn clipped(edge: Edge, [from, to]: [f32; 2], axis: usize) -> Option<Edge> {
    let [start, end] = edge.map(|end| end.vertex.uv[axis]);
    (start < to && from < end).then(|| {
        [
            if start < from { part_way(edge, from, axis) } else { edge[0] },
            if to < end { part_way(edge, to, axis) } else { edge[1] },
        ]
    })
}

impl<'a> Drawn<'a> {
    pub fn mesh(&self) -> &'a Mesh {
        &self.patch.meshes[self.mesh]
    }

    pub fn vertex(&self, number: u16) -> Vertex {
        self.patch.drawn_vertex(number, self.morph)
    }

    /// The edges on one side, with texture coordinates in the tile `frame`, and on its `border` if that is given.
    fn edges(&self, side: usize, frame: TileKey, border: Option<f32>) -> impl Iterator<Item = Edge> {
        let (corner, scale) = self.key.within(frame);
        let vertex = move |i: u16| {
            let vertex = self.vertex(i);
            let mut uv: Vec2 = (corner + vertex.uv.as_dvec2() * scale).as_vec2();
            uv[side / 2] = border.unwrap_or(uv[side / 2]);
            SeamVertex { vertex: Vertex { uv, ..vertex }, offset: self.offset }
        };
        self.mesh().sides[side].iter().map(move |edge| edge.map(vertex))
    }
}
