//! A tile's nested meshes (Schneider and Westermann, "GPU-Friendly High-Quality Terrain Rendering", section 4).
//!
//! Each level has half the error of the one before, and all its vertices. The levels are those of the whole dataset's
//! bisection, cut to the tile, so a tile and its children show the same surface wherever both have a level.

mod geomorph;
mod lod_chain;

use std::ops::Range;

use arrayvec::ArrayVec;
use bytemuck::{Pod, Zeroable};
pub use geomorph::{LevelChoice, Morph, MorphBasis, VisibleTile};
use glam::{DVec2, DVec3};

use crate::patch::Patch;

/// Its terms are whole numbers, so that the CPU and the vertex shader come to the very same point.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct PackedVertex {
    /// From the patch's site.
    ground: [i16; 3],
    /// From the patch's base: in the first level that has the vertex, and in the two before that.
    heights: [i16; 3],
    /// Its place in the tile's part of the raster, in `PLACE_BITS`. The top two bits of each make its level.
    place: [u16; 2],
}

const PLACE_BITS: u32 = 13;
/// The most that a tile has.
const LEVELS: usize = 12;

/// What a nested patch has besides its meshes.
#[derive(Clone, Debug)]
pub struct MorphData {
    /// In the order of the patch's own.
    pub vertices: Vec<PackedVertex>,
    /// One for each mesh.
    levels: ArrayVec<Level, LEVELS>,
    /// Of a packed vertex's terms.
    ground_unit_m: f64,
    height_unit_m: f64,
    /// The change of the vertical with a metre's way along each axis.
    lean: DVec3,
    /// How far that puts a vertex from its place, without exaggeration.
    lean_error_m: f64,
}

#[derive(Clone, Copy, Debug)]
struct Level {
    /// What it stands for among the levels. The source's own mesh has less error than that.
    tolerance_m: f64,
    /// If the tolerance changes by some share over a metre, the vertices of one triangle differ in it, and the triangle
    /// is further off by up to that share of the tolerance times this: for level and for upright edges.
    sway_m: DVec2,
}

/// What the GPU has of one nested patch. Its buffer has room for all the vertices, and then all the strips.
#[derive(Clone, Copy, Debug, Default)]
pub struct UploadedLevels {
    vertices: usize,
    /// A bit for each mesh.
    strips: u32,
}

impl UploadedLevels {
    /// Whether a mesh has been sent with its strip.
    pub fn has_mesh(&self, mesh: usize) -> bool {
        self.strips >> mesh & 1 == 1
    }

    /// The bytes that a mesh needs and that are not there yet, each run with its place. They then count as sent.
    pub fn take_missing<'a>(&mut self, patch: &'a Patch, mesh: usize, with_strip: bool) -> [(usize, &'a [u8]); 2] {
        let (packed, own) = (patch.morph_data.as_ref().map_or(&[][..], |nest| &nest.vertices), &patch.meshes[mesh]);
        let vertices = self.vertices..own.vertices.end.max(self.vertices);
        let strip: Range<usize> = if with_strip && self.strips >> mesh & 1 == 0 { own.strip.clone() } else { 0..0 };
        *self = Self { vertices: vertices.end, strips: self.strips | u32::from(with_strip) << mesh };
        [
            (vertices.start * size_of::<PackedVertex>(), bytemuck::cast_slice(&packed[vertices])),
            (size_of_val(packed) + 2 * strip.start, bytemuck::cast_slice(&patch.strips[strip])),
        ]
    }
}
