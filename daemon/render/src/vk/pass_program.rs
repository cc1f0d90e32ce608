//! A shader program that a pass declares beside its own code, with its vertex layout and its fixed-function state.

use std::hash::{Hash, Hasher};

use vulkano::format::Format;
use vulkano::pipeline::graphics::color_blend::AttachmentBlend;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};

/// It draws lists of triangles. It must be a `static`, since its address identifies it.
pub struct PassProgram {
    /// The SPIR-V module, from `terrain_shaders`.
    pub module: &'static [u32],
    pub vertex: &'static str,
    pub fragment: &'static str,
    /// The vertex buffers, in the order of their bindings.
    pub buffers: &'static [BufferLayout],
    pub depth: DepthUse,
    pub blend: ColourBlend,
    pub culls_back: bool,
}

/// What a program does with the depth buffer. Depth is reversed: nearer is greater, and the sky is at 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DepthUse {
    Ignore,
    /// Fragments pass if they are at least as near as what is there.
    Test,
    /// Fragments pass if they are nearer, and leave their depth.
    TestAndWrite,
}

/// How a program's colour is combined with that of the target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColourBlend {
    Replace,
    /// The colour is premultiplied, and lies over the target's.
    Over,
    /// The pass gives the factors and the operations.
    Custom(&'static AttachmentBlend),
}

/// How the elements of one vertex buffer lie in it.
pub struct BufferLayout {
    pub rate: VertexInputRate,
    pub stride: usize,
    pub attributes: &'static [VertexAttribute],
}

pub struct VertexAttribute {
    /// The location in the shader.
    pub location: u32,
    pub format: Format,
    pub offset: usize,
}

/// The rate of a buffer that has one element for each instance.
pub const PER_INSTANCE: VertexInputRate = VertexInputRate::Instance { divisor: 1 };

impl VertexAttribute {
    pub const fn new(location: u32, format: Format, offset: usize) -> Self {
        Self { location, format, offset }
    }
}

impl PassProgram {
    pub(super) fn vertex_input(&self) -> VertexInputState {
        let mut state = VertexInputState::default();
        for (binding, buffer) in (0..).zip(self.buffers) {
            let stride = buffer.stride as u32;
            let description = VertexInputBindingDescription { stride, input_rate: buffer.rate, ..Default::default() };
            state.bindings.insert(binding, description);
            for &VertexAttribute { location, format, offset } in buffer.attributes {
                let offset = offset as u32;
                let description = VertexInputAttributeDescription { binding, format, offset, ..Default::default() };
                state.attributes.insert(location, description);
            }
        }
        state
    }
}

impl PartialEq for PassProgram {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for PassProgram {}

impl Hash for PassProgram {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}
