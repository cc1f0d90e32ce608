//! The programs of water.wgsl, for each way of shading.

use std::mem::offset_of;

use terrain_water::surface::bed::OutlineEnd;
use terrain_water::surface::mesh::WaterVertex;
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::VertexInputRate;

use crate::params::RenderParams;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PER_INSTANCE, PassProgram, VertexAttribute};

pub const OUTLINE_PIECE_BYTES: usize = size_of::<[OutlineEnd; 2]>();

const SURFACE_VERTICES: BufferLayout = BufferLayout {
    rate: VertexInputRate::Vertex,
    stride: size_of::<WaterVertex>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32_SFLOAT, offset_of!(WaterVertex, position)),
        VertexAttribute::new(1, Format::R32G32_SFLOAT, offset_of!(WaterVertex, in_bed)),
        VertexAttribute::new(2, Format::R32G32_SFLOAT, offset_of!(WaterVertex, in_raster)),
    ],
};

const OUTLINE_PIECES: BufferLayout = BufferLayout {
    rate: PER_INSTANCE,
    stride: OUTLINE_PIECE_BYTES,
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32A32_SFLOAT, 0),
        VertexAttribute::new(1, Format::R32G32B32_SFLOAT, offset_of!(OutlineEnd, up)),
        VertexAttribute::new(2, Format::R32G32B32A32_SFLOAT, size_of::<OutlineEnd>()),
        VertexAttribute::new(3, Format::R32G32B32_SFLOAT, size_of::<OutlineEnd>() + offset_of!(OutlineEnd, up)),
    ],
};

/// The programs of one way of shading.
pub struct WaterPrograms {
    pub surface: PassProgram,
    /// The surface, seen from below.
    pub underside: PassProgram,
    pub side: PassProgram,
}

static PLAIN: WaterPrograms =
    WaterPrograms { surface: surface("plain_surface"), underside: surface("plain_surface"), side: side("plain_side") };
static HAZY: WaterPrograms =
    WaterPrograms { surface: surface("hazy_surface"), underside: surface("hazy_surface"), side: side("hazy_side") };
static LIT: WaterPrograms =
    WaterPrograms { surface: surface("lit_surface"), underside: surface("lit_underside"), side: side("lit_side") };

/// What an eye within the water sees of it.
pub static PLAIN_FOG: PassProgram = fog("plain_fog");
pub static LIT_FOG: PassProgram = fog("lit_fog");
pub static MULTISAMPLED_LIT_FOG: PassProgram = fog("multisampled_lit_fog");

impl WaterPrograms {
    pub fn of(params: &RenderParams) -> &'static Self {
        match params {
            RenderParams { hillshade: true, .. } => &LIT,
            RenderParams { haze: 0.0, .. } => &PLAIN,
            _ => &HAZY,
        }
    }
}

const fn surface(fragment: &'static str) -> PassProgram {
    PassProgram {
        module: terrain_shaders::WATER,
        vertex: "surface_vertex",
        fragment,
        buffers: &[SURFACE_VERTICES],
        depth: DepthUse::Test,
        blend: ColourBlend::Over,
        culls_back: false,
    }
}

const fn side(fragment: &'static str) -> PassProgram {
    PassProgram { vertex: "side_vertex", buffers: &[OUTLINE_PIECES], ..surface(fragment) }
}

const fn fog(fragment: &'static str) -> PassProgram {
    PassProgram {
        module: terrain_shaders::UNDERWATER,
        vertex: "fullscreen",
        buffers: &[],
        depth: DepthUse::Ignore,
        ..surface(fragment)
    }
}
