//! How vertices and instances lie in their buffers. A release build of the shaders has no names to go by.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};
use terrain::patch::{Morph, PackedVertex, Vertex};
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum VertexFormat {
    /// A patch's `Vertex`.
    Plain,
    /// A nested patch's `PackedVertex`. Each instance has a `Morph` too.
    Packed,
    /// A `SeamPoint` that is not morphed.
    Seam,
    /// A `SeamPoint` that may be.
    MorphedSeam,
    Marker,
    Warp,
}

/// What differs from one patch to the next in a view.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct PatchInstance {
    /// Of the patch's origin from the eye.
    pub offset: Vec3,
    /// The corner and the side of the tile within its surface texture.
    pub uv_transform: Vec3,
    /// The surface texture's place in its array.
    pub layer: u32,
    pub tint: [u8; 4],
}

/// A vertex of a seam or a skirt. The shader looks up the origin of the patch that it lies on, so it comes to the very
/// same point as that patch's own vertex does, from any eye.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SeamPoint {
    /// A `Vertex`, or the two `PackedVertex` between which it lies.
    data: [u32; 8],
    /// Its place in the tile whose texture it takes.
    uv: Vec2,
    /// How far it is from the first packed vertex to the second. It is negative if the data is a `Vertex`.
    share: f32,
    /// Its patch's entry in the view's table of origins.
    slot: u32,
}

/// The entry of a table of origins that stands for the eye itself.
pub const EYE_SLOT: u32 = 0;

impl SeamPoint {
    pub fn plain(vertex: Vertex, uv: Vec2, slot: u32) -> Self {
        Self { data: bytemuck::cast(vertex), uv, share: -1.0, slot }
    }

    pub fn packed(ends: [PackedVertex; 2], share: f32, uv: Vec2, slot: u32) -> Self {
        Self { data: bytemuck::cast(ends), uv, share, slot }
    }
}

/// An entry of the table of origins of a dataset that morphs. In any other, an entry is the offset alone.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct MorphedOrigin {
    pub offset: [f32; 4],
    pub morph: Morph,
    pub padding: u32,
}

/// The shader location, the binding, the format and the offset.
type Attribute = (u32, u32, Format, usize);

const FLOAT: Format = Format::R32_SFLOAT;
const VEC2: Format = Format::R32G32_SFLOAT;
const VEC3: Format = Format::R32G32B32_SFLOAT;
const VEC4: Format = Format::R32G32B32A32_SFLOAT;
const IVEC4: Format = Format::R32G32B32A32_SINT;

const OFFSET: Attribute = (3, 1, VEC3, offset_of!(PatchInstance, offset));
const SURFACE: [Attribute; 3] = [
    (4, 1, VEC3, offset_of!(PatchInstance, uv_transform)),
    (5, 1, Format::R32_UINT, offset_of!(PatchInstance, layer)),
    (6, 1, Format::R8G8B8A8_UNORM, offset_of!(PatchInstance, tint)),
];

pub fn vertex_input(format: VertexFormat) -> VertexInputState {
    // The first binding advances by vertex, and the others by instance.
    let (strides, attributes): (Vec<usize>, Vec<Attribute>) = match format {
        VertexFormat::Plain => {
            let own = [
                (0, 0, VEC3, offset_of!(Vertex, position)),
                (1, 0, VEC3, offset_of!(Vertex, lift)),
                (2, 0, VEC2, offset_of!(Vertex, uv)),
                OFFSET,
            ];
            (vec![size_of::<Vertex>(), size_of::<PatchInstance>()], [&own[..], &SURFACE].concat())
        }
        VertexFormat::Packed => {
            let shorts = Format::R16G16B16A16_SINT;
            let own = [(0, 0, shorts, 0), (1, 0, shorts, 8), (2, 2, VEC3, 80), OFFSET];
            let of_morph = [0, 1, 2, 3, 4].map(|row| (7 + row, 2, IVEC4, 16 * row as usize));
            let strides = vec![size_of::<PackedVertex>(), size_of::<PatchInstance>(), size_of::<Morph>()];
            (strides, [&own[..], &SURFACE, &of_morph].concat())
        }
        VertexFormat::Seam | VertexFormat::MorphedSeam => {
            let own = [
                (0, 0, IVEC4, 0),
                (1, 0, IVEC4, 16),
                (2, 0, VEC2, offset_of!(SeamPoint, uv)),
                (3, 0, Format::R32_UINT, offset_of!(SeamPoint, slot)),
                (7, 0, FLOAT, offset_of!(SeamPoint, share)),
            ];
            (vec![size_of::<SeamPoint>(), size_of::<PatchInstance>()], [&own[..], &SURFACE].concat())
        }
        VertexFormat::Marker => (vec![24], vec![(0, 0, VEC2, 0), (1, 0, VEC4, 8)]),
        VertexFormat::Warp => (vec![20], vec![(0, 0, VEC2, 0), (1, 0, VEC3, 8)]),
    };
    let binding = |(number, stride): (u32, usize)| {
        let input_rate = if number == 0 { VertexInputRate::Vertex } else { VertexInputRate::Instance { divisor: 1 } };
        (number, VertexInputBindingDescription { stride: stride as u32, input_rate, ..Default::default() })
    };
    let attribute = |(location, binding, format, offset): Attribute| {
        (location, VertexInputAttributeDescription { binding, format, offset: offset as u32, ..Default::default() })
    };
    VertexInputState::new().bindings((0..).zip(strides).map(binding)).attributes(attributes.into_iter().map(attribute))
}
