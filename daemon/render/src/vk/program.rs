//! The shader programs, each with its entry points and its fixed-function state.

use vulkano::pipeline::graphics::color_blend::{AttachmentBlend, BlendFactor, BlendOp};
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState};
use vulkano::pipeline::graphics::input_assembly::{InputAssemblyState, PrimitiveTopology};
use vulkano::pipeline::graphics::rasterization::{CullMode, DepthBiasState, PolygonMode, RasterizationState};
use vulkano::pipeline::graphics::vertex_input::VertexInputState;

use crate::vk::pass_program::{ColourBlend, DepthUse, PassProgram};
use crate::vk::vertex_input::{VertexFormat, fading_vertex_input, vertex_input};

/// The vertex shader of common.wgsl, which fills the viewport with one triangle.
const FULLSCREEN: &str = "fullscreen";

/// All that decides a pipeline, besides its target.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Program {
    /// A fragment shader of composite.wgsl, by name, since each kind of layer brings its own.
    Composite(&'static str),
    HorizonMap,
    Terrain(TerrainProgram),
    Impostor(ImpostorDepth),
    Markers,
    TestGrid,
    MovingTestGrid,
    Fisheye,
    Equirectangular,
    /// It packs the eyes and warps.
    Projector,
    /// It packs the eyes, warps and blends the edges.
    BlendingProjector,
    /// A program that its pass declares.
    Pass(&'static PassProgram),
    /// Such a program, which draws a triangle strip for each instance.
    Strips(&'static PassProgram),
}

/// One variant of the main pass.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TerrainProgram {
    pub shading: TerrainShading,
    pub blend: TerrainBlend,
    pub vertices: VertexFormat,
    pub is_strip: bool,
    pub culls_back: bool,
}

/// How the main pass combines its colours with the target's.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TerrainBlend {
    Opaque,
    /// It mixes by the alpha that `TerrainShading::Opacity` has left, at the depth that this has left.
    Faded,
}

/// The fragment shaders of terrain.wgsl. A software driver pays for a branch that is not taken, so each is separate.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TerrainShading {
    Textured,
    Hazy,
    /// It also discards what is cut away, and applies a debug view's tint.
    Masked,
    HazyMasked,
    /// As `Hazy`, and the sea reflects the sky.
    Reflecting,
    ReflectingMasked,
    Wireframe,
    /// It leaves the colours as they are, and writes the fade map into the alpha.
    Opacity,
    OpacityMasked,
}

/// What an impostor writes to the depth buffer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ImpostorDepth {
    /// The one depth at which the impostor begins.
    Flat,
    /// The depth of each texel.
    PerTexel,
}

/// A SPIR-V module, with the names of two of its entry points.
pub struct Shaders {
    pub module: &'static [u32],
    pub vertex: &'static str,
    pub fragment: &'static str,
}

impl Program {
    pub fn shaders(self) -> Shaders {
        use terrain_shaders::{COMPOSITE, HORIZON_MAP, IMPOSTOR, LENS, OVERLAY, PROJECTOR, TERRAIN};
        let shaders = |module, vertex, fragment| Shaders { module, vertex, fragment };
        match self {
            Self::Composite(fragment) => shaders(COMPOSITE, FULLSCREEN, fragment),
            Self::HorizonMap => shaders(HORIZON_MAP, FULLSCREEN, "trace"),
            Self::Terrain(terrain) => shaders(TERRAIN, terrain.vertex_shader(), terrain.fragment_shader()),
            Self::Impostor(ImpostorDepth::Flat) => shaders(IMPOSTOR, "quad", "flat_depth"),
            Self::Impostor(ImpostorDepth::PerTexel) => shaders(IMPOSTOR, "quad", "per_texel_depth"),
            Self::Markers => shaders(OVERLAY, "marker_vertex", "marker"),
            Self::TestGrid => shaders(OVERLAY, FULLSCREEN, "grid"),
            Self::MovingTestGrid => shaders(OVERLAY, FULLSCREEN, "moving_grid"),
            Self::Fisheye => shaders(LENS, FULLSCREEN, "fisheye"),
            Self::Equirectangular => shaders(LENS, FULLSCREEN, "equirectangular"),
            Self::Projector => shaders(PROJECTOR, "warp", "unblended"),
            Self::BlendingProjector => shaders(PROJECTOR, "warp", "blended"),
            Self::Pass(pass) | Self::Strips(pass) => shaders(pass.module, pass.vertex, pass.fragment),
        }
    }

    pub fn vertex_input(self) -> VertexInputState {
        match self {
            Self::Terrain(terrain) if terrain.shading.is_opacity() => fading_vertex_input(terrain.vertices),
            Self::Terrain(terrain) => vertex_input(terrain.vertices),
            Self::Markers => vertex_input(VertexFormat::Marker),
            Self::Projector | Self::BlendingProjector => vertex_input(VertexFormat::Warp),
            Self::Pass(pass) | Self::Strips(pass) => pass.vertex_input(),
            _ => VertexInputState::default(),
        }
    }

    pub fn input_assembly(self) -> InputAssemblyState {
        match self {
            Self::Terrain(TerrainProgram { is_strip: true, .. }) | Self::Strips(_) => InputAssemblyState {
                topology: PrimitiveTopology::TriangleStrip,
                primitive_restart_enable: true,
                ..Default::default()
            },
            _ => InputAssemblyState::default(),
        }
    }

    pub fn rasterization(self) -> RasterizationState {
        let mut state = RasterizationState::default();
        if let Self::Pass(PassProgram { culls_back: true, .. }) = self.as_list() {
            state.cull_mode = CullMode::Back;
        }
        if let Self::Terrain(terrain) = self {
            if terrain.culls_back {
                state.cull_mode = CullMode::Back;
            }
            if terrain.shading == TerrainShading::Wireframe {
                state.polygon_mode = PolygonMode::Line;
                state.depth_bias = Some(DepthBiasState { constant_factor: 1000.0, clamp: 0.0, slope_factor: 1.0 });
            }
        }
        state
    }

    /// Depth is reversed: nearer is greater, and the sky is at 0.
    pub fn depth_test(self) -> Option<DepthState> {
        match self.as_list() {
            Self::Terrain(
                TerrainProgram { shading: TerrainShading::Wireframe, .. }
                | TerrainProgram { blend: TerrainBlend::Faded, .. },
            )
            | Self::Pass(PassProgram { depth: DepthUse::Test, .. }) => {
                Some(DepthState { write_enable: false, compare_op: CompareOp::GreaterOrEqual })
            }
            Self::Terrain(_) | Self::Impostor(_) | Self::Pass(PassProgram { depth: DepthUse::TestAndWrite, .. }) => {
                Some(DepthState { write_enable: true, compare_op: CompareOp::Greater })
            }
            _ => None,
        }
    }

    pub fn blend(self) -> Option<AttachmentBlend> {
        let blend = |op, destination_factor| AttachmentBlend {
            src_color_blend_factor: BlendFactor::One,
            dst_color_blend_factor: destination_factor,
            color_blend_op: op,
            src_alpha_blend_factor: BlendFactor::One,
            dst_alpha_blend_factor: destination_factor,
            alpha_blend_op: op,
        };
        match self.as_list() {
            Self::Terrain(terrain) => terrain.attachment_blend(),
            Self::HorizonMap => Some(blend(BlendOp::Max, BlendFactor::One)),
            Self::Markers
            | Self::TestGrid
            | Self::MovingTestGrid
            | Self::Fisheye
            | Self::Equirectangular
            | Self::Pass(PassProgram { blend: ColourBlend::Over, .. }) => {
                Some(blend(BlendOp::Add, BlendFactor::OneMinusSrcAlpha))
            }
            Self::Pass(PassProgram { blend: ColourBlend::Custom(custom), .. }) => Some((*custom).clone()),
            Self::Projector | Self::BlendingProjector => Some(blend(BlendOp::Add, BlendFactor::One)),
            Self::Composite(_)
            | Self::Impostor(_)
            | Self::Strips(_)
            | Self::Pass(PassProgram { blend: ColourBlend::Replace, .. }) => None,
        }
    }

    /// Returns the program that differs at most in drawing a pass's triangles as a list.
    fn as_list(self) -> Self {
        if let Self::Strips(pass) = self { Self::Pass(pass) } else { self }
    }

    /// An impostor is finer than the screen, so it can give each sample a texel of its own.
    pub fn shades_each_sample(self) -> bool {
        matches!(self, Self::Impostor(_))
    }
}

impl TerrainShading {
    /// Returns the shading that does the same, and discards what is cut away.
    pub fn masked(self) -> Self {
        match self {
            Self::Textured => Self::Masked,
            Self::Hazy => Self::HazyMasked,
            Self::Reflecting => Self::ReflectingMasked,
            Self::Opacity => Self::OpacityMasked,
            Self::Masked | Self::HazyMasked | Self::ReflectingMasked | Self::Wireframe | Self::OpacityMasked => self,
        }
    }

    pub fn is_opacity(self) -> bool {
        matches!(self, Self::Opacity | Self::OpacityMasked)
    }
}

impl TerrainProgram {
    /// Each vertex format has shaders that pass on only the texture coordinates, those and the mask, and all.
    fn vertex_shader(self) -> &'static str {
        let [basic, masked, full] = match self.vertices {
            VertexFormat::Packed => ["basic_morph", "masked_morph", "full_morph"],
            VertexFormat::Seam => ["basic_seam", "masked_seam", "full_seam"],
            VertexFormat::MorphedSeam => ["basic_morphed_seam", "masked_morphed_seam", "full_morphed_seam"],
            _ => ["basic_vertex", "masked_vertex", "full_vertex"],
        };
        match self.shading {
            TerrainShading::Textured | TerrainShading::Wireframe => basic,
            TerrainShading::Masked => masked,
            TerrainShading::Opacity | TerrainShading::OpacityMasked => match self.vertices {
                VertexFormat::Packed => "fading_morph",
                VertexFormat::Seam => "fading_seam",
                VertexFormat::MorphedSeam => "fading_morphed_seam",
                _ => "fading_vertex",
            },
            TerrainShading::Hazy
            | TerrainShading::HazyMasked
            | TerrainShading::Reflecting
            | TerrainShading::ReflectingMasked => full,
        }
    }

    fn fragment_shader(self) -> &'static str {
        match self.shading {
            TerrainShading::Textured => "textured",
            TerrainShading::Hazy => "hazy",
            TerrainShading::Masked => "masked",
            TerrainShading::HazyMasked => "hazy_masked",
            TerrainShading::Reflecting => "reflecting",
            TerrainShading::ReflectingMasked => "reflecting_masked",
            TerrainShading::Wireframe => "wireframe",
            TerrainShading::Opacity => "opacity",
            TerrainShading::OpacityMasked => "opacity_masked",
        }
    }

    /// Where it blends, it does so for the colours alone, and replaces the alpha.
    fn attachment_blend(self) -> Option<AttachmentBlend> {
        let colour_blend = |src_color_blend_factor, dst_color_blend_factor| AttachmentBlend {
            src_color_blend_factor,
            dst_color_blend_factor,
            src_alpha_blend_factor: BlendFactor::One,
            ..AttachmentBlend::default()
        };
        match self.blend {
            _ if self.shading.is_opacity() => Some(colour_blend(BlendFactor::Zero, BlendFactor::One)),
            TerrainBlend::Faded => Some(colour_blend(BlendFactor::DstAlpha, BlendFactor::OneMinusDstAlpha)),
            TerrainBlend::Opaque => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use vulkano::shader::spirv::{Instruction, Spirv};

    use super::*;

    fn has_entry_point(module: &[u32], wanted: &str) -> bool {
        let spirv = Spirv::new(module).unwrap();
        spirv.entry_points().iter().any(|entry| matches!(entry, Instruction::EntryPoint { name, .. } if name == wanted))
    }

    #[test]
    fn each_program_names_entry_points_that_its_module_has() {
        use TerrainShading::{
            Hazy, HazyMasked, Masked, Opacity, OpacityMasked, Reflecting, ReflectingMasked, Textured, Wireframe,
        };
        let mut programs = vec![
            Program::Composite("image"),
            Program::HorizonMap,
            Program::Impostor(ImpostorDepth::Flat),
            Program::Impostor(ImpostorDepth::PerTexel),
            Program::Markers,
            Program::TestGrid,
            Program::MovingTestGrid,
            Program::Fisheye,
            Program::Equirectangular,
            Program::Projector,
            Program::BlendingProjector,
        ];
        for shading in
            [Textured, Hazy, Masked, HazyMasked, Reflecting, ReflectingMasked, Wireframe, Opacity, OpacityMasked]
        {
            for vertices in [VertexFormat::Plain, VertexFormat::Packed, VertexFormat::Seam, VertexFormat::MorphedSeam] {
                programs.push(Program::Terrain(TerrainProgram {
                    shading,
                    blend: TerrainBlend::Opaque,
                    vertices,
                    is_strip: false,
                    culls_back: false,
                }));
            }
        }
        for Shaders { module, vertex, fragment } in programs.into_iter().map(Program::shaders) {
            assert!(has_entry_point(module, vertex), "there is no shader {vertex}");
            assert!(has_entry_point(module, fragment), "there is no shader {fragment}");
        }
    }
}
