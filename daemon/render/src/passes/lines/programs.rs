//! The stages in which lines are drawn, and the pipelines of lines.wgsl.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use glam::Vec3;
use vulkano::format::Format;
use vulkano::pipeline::graphics::color_blend::{AttachmentBlend, BlendFactor, BlendOp};

use crate::layers::style::BlendMode;
use crate::lines::mesh::MAX_COVERS;
use crate::vk::annotation_target::AnnotationTarget;
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PER_INSTANCE, PassProgram, VertexAttribute};
use crate::vk::program::Program;

/// lines.wgsl numbers the stages in this order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineStage {
    /// Lowers each pixel's alpha to what the lines leave of it.
    Measure,
    /// Takes a measured casing away where a translucent line lies on it.
    Hollow,
    /// Paints only the pixels that a segment covers half of. It keeps one line's edge from colouring another's middle.
    PaintMiddle,
    Paint,
}

/// It is laid out as `LineInstance` in line_segment.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct LineInstance {
    pub offset: Vec3,
    pub tolerance_m: f32,
    pub first_rows: [u32; 3],
    pub cover_opacities: [u8; MAX_COVERS],
    pub cover_modes: [u8; MAX_COVERS],
}

impl LineStage {
    /// A layer that has a blend mode is painted with a copy of the picture as the second set.
    pub fn program(self, target: &AnnotationTarget, blend: BlendMode) -> Program {
        let programs = match self {
            Self::Measure => &MEASURE,
            Self::Hollow => &HOLLOW,
            Self::PaintMiddle | Self::Paint if blend == BlendMode::Normal => &PAINT,
            Self::PaintMiddle | Self::Paint => &PAINT_BLENDED,
        };
        Program::Pass(&programs[usize::from(target.is_multisampled())])
    }
}

const PLAIN_SHADERS: [&str; 2] = ["single_sampled", "multisampled"];

static MEASURE: [PassProgram; 2] = programs(PLAIN_SHADERS, &alpha_only(BlendOp::Min));
static HOLLOW: [PassProgram; 2] = programs(PLAIN_SHADERS, &alpha_only(BlendOp::Max));
static PAINT: [PassProgram; 2] = programs(PLAIN_SHADERS, &BY_TARGET_ALPHA);
static PAINT_BLENDED: [PassProgram; 2] = programs(["single_sampled_blended", "multisampled_blended"], &BY_TARGET_ALPHA);

const BY_TARGET_ALPHA: AttachmentBlend = AttachmentBlend {
    src_color_blend_factor: BlendFactor::OneMinusDstAlpha,
    dst_color_blend_factor: BlendFactor::DstAlpha,
    ..alpha_only(BlendOp::Max)
};

const fn alpha_only(alpha_blend_op: BlendOp) -> AttachmentBlend {
    AttachmentBlend {
        src_color_blend_factor: BlendFactor::Zero,
        dst_color_blend_factor: BlendFactor::One,
        color_blend_op: BlendOp::Add,
        src_alpha_blend_factor: BlendFactor::One,
        dst_alpha_blend_factor: BlendFactor::One,
        alpha_blend_op,
    }
}

const INSTANCES: &[BufferLayout] = &[BufferLayout {
    rate: PER_INSTANCE,
    stride: size_of::<LineInstance>(),
    attributes: &[
        VertexAttribute::new(0, Format::R32G32B32_SFLOAT, offset_of!(LineInstance, offset)),
        VertexAttribute::new(1, Format::R32_SFLOAT, offset_of!(LineInstance, tolerance_m)),
        VertexAttribute::new(2, Format::R32G32B32_UINT, offset_of!(LineInstance, first_rows)),
        VertexAttribute::new(3, Format::R8G8B8A8_UNORM, offset_of!(LineInstance, cover_opacities)),
        VertexAttribute::new(4, Format::R8G8B8A8_UINT, offset_of!(LineInstance, cover_modes)),
    ],
}];

const fn programs(
    [single_sampled, multisampled]: [&'static str; 2],
    blend: &'static AttachmentBlend,
) -> [PassProgram; 2] {
    [program(single_sampled, blend), program(multisampled, blend)]
}

const fn program(fragment: &'static str, blend: &'static AttachmentBlend) -> PassProgram {
    PassProgram {
        module: terrain_shaders::LINES,
        vertex: "segment_quad",
        fragment,
        buffers: INSTANCES,
        depth: DepthUse::Ignore,
        blend: ColourBlend::Custom(blend),
        culls_back: false,
    }
}
