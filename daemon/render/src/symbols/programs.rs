//! The pipelines of symbols.wgsl: each way of hiding with each way of painting.

use std::mem::offset_of;

use terrain_symbols::{AtlasKind, SymbolInstance, SymbolKind};
use vulkano::format::Format;

use crate::layers::style::BlendMode;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PER_INSTANCE, PassProgram, VertexAttribute};
use crate::vk::program::Program;

/// A vertex shader.
#[derive(Clone, Copy)]
pub enum DepthSource {
    None,
    SingleSampled,
    Multisampled,
}

/// A fragment shader.
#[derive(Clone, Copy)]
pub enum Painter {
    Disc,
    Shape,
    Image,
    Halo,
    Glyph,
}

impl Painter {
    /// They come in the order in which they paint.
    pub const ALL: [Self; 5] = [Self::Disc, Self::Shape, Self::Image, Self::Halo, Self::Glyph];

    /// Returns the kind of symbol that it paints.
    pub fn kind(self) -> SymbolKind {
        match self {
            Self::Disc => SymbolKind::Disc,
            Self::Shape => SymbolKind::Shape,
            Self::Image => SymbolKind::Image,
            Self::Halo | Self::Glyph => SymbolKind::Glyph,
        }
    }

    pub fn atlas(self) -> Option<AtlasKind> {
        match self {
            Self::Disc => None,
            Self::Image => Some(AtlasKind::Colours),
            Self::Shape | Self::Halo | Self::Glyph => Some(AtlasKind::DistanceFields),
        }
    }

    pub fn program(self, depth: DepthSource, blend: BlendMode) -> Program {
        let blended = BLENDED_PROGRAMS.get(self as usize).filter(|_| blend != BlendMode::Normal);
        Program::Pass(&blended.unwrap_or(&PROGRAMS[self as usize])[depth as usize])
    }
}

static PROGRAMS: [[PassProgram; 3]; Painter::ALL.len()] =
    [programs("disc"), programs("shape"), programs("image"), programs("halo"), programs("glyph")];
/// Text has none.
static BLENDED_PROGRAMS: [[PassProgram; 3]; 3] =
    [programs("blended_disc"), programs("blended_shape"), programs("blended_image")];

const INSTANCES: &[BufferLayout] = &[BufferLayout {
    rate: PER_INSTANCE,
    stride: size_of::<SymbolInstance>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32A32_SFLOAT, offset_of!(SymbolInstance, point_high)),
        VertexAttribute::new(1, Format::R32G32B32A32_SFLOAT, offset_of!(SymbolInstance, point_low)),
        VertexAttribute::new(2, Format::R32G32B32_SFLOAT, offset_of!(SymbolInstance, up)),
        VertexAttribute::new(3, Format::R32_UINT, offset_of!(SymbolInstance, item)),
        VertexAttribute::new(4, Format::R32G32B32A32_SFLOAT, offset_of!(SymbolInstance, centre_px)),
        VertexAttribute::new(5, Format::R32G32_SFLOAT, offset_of!(SymbolInstance, outline_px)),
        VertexAttribute::new(6, Format::R16G16B16A16_SNORM, offset_of!(SymbolInstance, direction)),
        VertexAttribute::new(7, Format::R16G16B16A16_UINT, offset_of!(SymbolInstance, texel_rect)),
        VertexAttribute::new(8, Format::R8G8B8A8_SNORM, offset_of!(SymbolInstance, ground_normal)),
        VertexAttribute::new(9, Format::R8G8B8A8_UNORM, offset_of!(SymbolInstance, fill)),
        VertexAttribute::new(10, Format::R8G8B8A8_UNORM, offset_of!(SymbolInstance, outline)),
    ],
}];

const fn programs(fragment: &'static str) -> [PassProgram; 3] {
    [
        program("unhidden", fragment),
        program("hidden_by_depth", fragment),
        program("hidden_by_multisampled_depth", fragment),
    ]
}

const fn program(vertex: &'static str, fragment: &'static str) -> PassProgram {
    PassProgram {
        module: terrain_shaders::SYMBOLS,
        vertex,
        fragment,
        buffers: INSTANCES,
        depth: DepthUse::Ignore,
        blend: ColourBlend::Over,
        culls_back: false,
    }
}
