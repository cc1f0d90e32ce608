//! The packed vertices of a nested patch, and the CPU's copy of the vertex shader that morphs them (Schneider and
//! Westermann, "GPU-Friendly High-Quality Terrain Rendering", section 5).
//!
//! All terms are integers, so that seams and the occlusion horizon get the very same points as the shader does.
//! `lod::nested` makes these types, and chooses the terms for each draw.

use arrayvec::ArrayVec;
use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3, IVec3, Vec2, Vec3};

/// The most levels that a nested patch has.
pub(crate) const MAX_LEVELS: usize = 12;
/// A packed vertex's position within its tile has this many fractional bits.
pub(crate) const UV_BITS: u32 = 13;
/// The low 14 bits of each half of `PackedVertex::uv_and_mesh` are the position, from 0 to 1 inclusive.
const UV_MASK: i32 = 0x3fff;
/// The shader counts tolerances in fixed point, and this is the tolerance of the mesh that is drawn.
pub(crate) const TOLERANCE_ONE: i32 = 1 << 12;

/// A vertex of a nested patch, as the GPU reads it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct PackedVertex {
    /// The offset of the ground under the vertex from the patch's surface point, in units of `MorphData::ground_unit_m`.
    pub(crate) ground: [i16; 3],
    /// The height over the patch's base, in units of `MorphData::height_unit_m`: in the coarsest level that has the
    /// vertex, and in the two levels that are coarser still.
    pub(crate) heights: [i16; 3],
    /// The position in the tile's part of the raster, with `UV_BITS` fractional bits. The top two bits of each half
    /// together make the number of the first mesh that has the vertex.
    pub(crate) uv_and_mesh: [u16; 2],
}

/// What a nested patch has besides its meshes.
#[derive(Clone, Debug)]
pub struct MorphData {
    /// The packed form of each of the patch's vertices, in the same order.
    pub vertices: Vec<PackedVertex>,
    /// There is one level for each of the patch's meshes.
    pub(crate) levels: ArrayVec<MorphLevel, MAX_LEVELS>,
    pub(crate) ground_unit_m: f64,
    pub(crate) height_unit_m: f64,
    /// The change of the up vector for each metre along each axis.
    pub(crate) up_gradient: DVec3,
    /// How far that linear model of the up vector puts a vertex from its true position, without exaggeration.
    pub(crate) up_error_m: f64,
}

/// What choosing a level needs to know of one nested mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MorphLevel {
    /// The tolerance that the level stands for. The level that has every sample has less error than this.
    pub tolerance_m: f64,
    /// If the tolerance changes by some fraction over a metre, a triangle's vertices morph unevenly. The triangle is
    /// then further off by up to that fraction of the tolerance times this: x for horizontal and y for vertical edges.
    pub uneven_morph_m: DVec2,
}

/// One draw's terms for terrain.wgsl, in the shader's order.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Morph {
    /// The tolerances at the corners of the bottom and then of the top of the tile's box, each in reading order.
    pub(crate) tolerances: [[i32; 4]; 2],
    /// The factors of a vertex's ground offset, of its height, and of their product. The fourth number of each is the
    /// number of the mesh that is drawn.
    pub(crate) factors: [[i32; 4]; 3],
    /// The fractions of the tile's width and height that lie on the raster.
    pub(crate) covered_fraction: Vec2,
    /// The unit of the resulting position.
    pub(crate) unit_m: f32,
}

impl Morph {
    /// Returns a vertex's offset from the patch's origin, with the exaggeration. It is the vertex shader's, to the bit.
    #[inline(always)]
    pub fn position(&self, vertex: &PackedVertex) -> Vec3 {
        let height = self.morphed_height(vertex);
        let ground = IVec3::from(vertex.ground.map(i32::from));
        let [per_ground, per_height, per_product] = self.factors.map(|factor| IVec3::from_slice(&factor));
        let sum: IVec3 = ground * per_ground + height * per_height + ((ground * height) >> 15i32) * per_product;
        (sum >> 7i32).as_vec3() * self.unit_m
    }

    /// Blends the vertex's heights in the two levels whose tolerances lie on either side of the tolerance at the
    /// vertex.
    #[inline(always)]
    fn morphed_height(&self, vertex: &PackedVertex) -> i32 {
        let tolerance = self.tolerance_at(vertex);
        let to_coarser = (tolerance - TOLERANCE_ONE).clamp(0, TOLERANCE_ONE);
        let to_coarsest = ((tolerance - 2 * TOLERANCE_ONE) >> 1).clamp(0, TOLERANCE_ONE);
        let [finest, coarser, coarsest] = vertex.heights.map(i32::from);
        finest + (((coarser - finest) * to_coarser + (coarsest - coarser) * to_coarsest) >> 12)
    }

    /// Interpolates the box's tolerances trilinearly. The result is relative to the first mesh that has the vertex.
    #[inline(always)]
    fn tolerance_at(&self, vertex: &PackedVertex) -> i32 {
        let lerp = |from: i32, to: i32, fraction: i32| from + (((to - from) * fraction) >> UV_BITS);
        let [u_bits, v_bits] = vertex.uv_and_mesh.map(i32::from);
        let u = u_bits & UV_MASK;
        let v = v_bits & UV_MASK;
        let w = (i32::from(vertex.heights[0]) + 32_768) >> (16 - UV_BITS);
        let [bottom, top] = &self.tolerances;
        let [a, b, c, d] = [0, 1, 2, 3].map(|corner| lerp(bottom[corner], top[corner], w));
        let tolerance = lerp(lerp(a, b, u), lerp(c, d, u), v).clamp(TOLERANCE_ONE, 4 * TOLERANCE_ONE);

        let drawn_mesh = self.factors[0][3];
        let first_mesh = u_bits >> 14 | (v_bits >> 14) << 2;
        tolerance >> (drawn_mesh - first_mesh).clamp(0, 15)
    }
}
