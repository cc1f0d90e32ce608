//! How vertices and instances lie in their buffers. It is written out, since the compiled shaders have no names to go
//! by.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};
use terrain::patch::{Morph, PackedVertex, Vertex};
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};

/// What a vertex buffer holds.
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
    /// A position and a colour.
    Marker,
    /// A position on the screen, a position in the picture, and an intensity.
    Warp,
}

/// What differs from one patch to the next in a view.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct PatchInstance {
    /// The patch's origin less the eye, in metres.
    pub offset: Vec3,
    /// The corner and the side of the tile within its surface texture.
    pub uv_transform: Vec3,
    /// The surface texture's layer in its array.
    pub layer: u32,
    /// A debug view's colour, with its strength as the alpha.
    pub tint: [u8; 4],
    /// The corner and the size of the tile within its dataset's fade map.
    pub fade_region: [f32; 4],
}

/// A vertex of a seam or a skirt. The shader looks up the origin of the patch that it lies on, so it comes to the very
/// same point as that patch's own vertex does, from any eye.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SeamPoint {
    /// The bits of a `Vertex`, or of the two `PackedVertex` between which the point lies.
    data: [u32; 8],
    /// The point's position in the tile whose texture it takes.
    uv: Vec2,
    /// How far the point is from the first packed vertex to the second. It is negative if the data is a `Vertex`.
    fraction: f32,
    /// The entry of the point's patch in the view's table of origins.
    slot: u32,
}

/// The entry of a table of origins that stands for the eye itself.
pub const EYE_SLOT: u32 = 0;

impl SeamPoint {
    pub fn plain(vertex: Vertex, uv: Vec2, slot: u32) -> Self {
        Self { data: bytemuck::cast(vertex), uv, fraction: -1.0, slot }
    }

    pub fn packed(ends: [PackedVertex; 2], fraction: f32, uv: Vec2, slot: u32) -> Self {
        Self { data: bytemuck::cast(ends), uv, fraction, slot }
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

const FLOAT: Format = Format::R32_SFLOAT;
const UINT: Format = Format::R32_UINT;
const VEC2: Format = Format::R32G32_SFLOAT;
const VEC3: Format = Format::R32G32B32_SFLOAT;
const VEC4: Format = Format::R32G32B32A32_SFLOAT;
const IVEC4: Format = Format::R32G32B32A32_SINT;
const SHORT4: Format = Format::R16G16B16A16_SINT;

/// Builds the vertex input state, one buffer at a time. The first buffer advances by vertex, and the others by
/// instance.
#[derive(Default)]
struct InputBuilder {
    state: VertexInputState,
}

impl InputBuilder {
    /// Adds the next binding, whose elements have that size.
    fn buffer(mut self, stride: usize) -> Self {
        let binding = self.state.bindings.len() as u32;
        let input_rate = if binding == 0 { VertexInputRate::Vertex } else { VertexInputRate::Instance { divisor: 1 } };
        let description = VertexInputBindingDescription { stride: stride as u32, input_rate, ..Default::default() };
        self.state.bindings.insert(binding, description);
        self
    }

    /// Adds an attribute to the last buffer. `location` is the shader's.
    fn attribute(mut self, location: u32, format: Format, offset: usize) -> Self {
        let binding = self.state.bindings.len() as u32 - 1;
        let description =
            VertexInputAttributeDescription { binding, format, offset: offset as u32, ..Default::default() };
        self.state.attributes.insert(location, description);
        self
    }

    /// Adds the buffer of `PatchInstance`, with the attributes of `Surface` in terrain.wgsl.
    fn instances(self) -> Self {
        self.buffer(size_of::<PatchInstance>())
            .attribute(4, VEC3, offset_of!(PatchInstance, uv_transform))
            .attribute(5, UINT, offset_of!(PatchInstance, layer))
            .attribute(6, Format::R8G8B8A8_UNORM, offset_of!(PatchInstance, tint))
    }
}

pub fn vertex_input(format: VertexFormat) -> VertexInputState {
    let builder = InputBuilder::default();
    let builder = match format {
        VertexFormat::Plain => builder
            .buffer(size_of::<Vertex>())
            .attribute(0, VEC3, offset_of!(Vertex, position))
            .attribute(1, VEC3, offset_of!(Vertex, lift))
            .attribute(2, VEC2, offset_of!(Vertex, uv))
            .instances()
            .attribute(3, VEC3, offset_of!(PatchInstance, offset)),
        VertexFormat::Packed => builder
            .buffer(size_of::<PackedVertex>())
            .attribute(0, SHORT4, 0)
            .attribute(1, SHORT4, 8)
            .instances()
            .attribute(3, VEC3, offset_of!(PatchInstance, offset))
            .buffer(size_of::<Morph>())
            .attribute(7, IVEC4, 0)
            .attribute(8, IVEC4, 16)
            .attribute(9, IVEC4, 32)
            .attribute(10, IVEC4, 48)
            .attribute(11, IVEC4, 64)
            .attribute(2, VEC3, 80),
        VertexFormat::Seam | VertexFormat::MorphedSeam => builder
            .buffer(size_of::<SeamPoint>())
            .attribute(0, IVEC4, 0)
            .attribute(1, IVEC4, 16)
            .attribute(2, VEC2, offset_of!(SeamPoint, uv))
            .attribute(3, UINT, offset_of!(SeamPoint, slot))
            .attribute(7, FLOAT, offset_of!(SeamPoint, fraction))
            .instances(),
        VertexFormat::Marker => builder.buffer(size_of::<[f32; 6]>()).attribute(0, VEC2, 0).attribute(1, VEC4, 8),
        VertexFormat::Warp => builder.buffer(size_of::<[f32; 5]>()).attribute(0, VEC2, 0).attribute(1, VEC3, 8),
    };
    builder.state
}

/// Returns the input of a patch or a seam, with its place in the fade map.
pub fn fading_vertex_input(format: VertexFormat) -> VertexInputState {
    let offset = offset_of!(PatchInstance, fade_region) as u32;
    let region = VertexInputAttributeDescription { binding: 1, format: VEC4, offset, ..Default::default() };
    vertex_input(format).attribute(12, region)
}
