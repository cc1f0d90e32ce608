//! Render passes and pipelines, each made when it is first needed. All pipelines share one layout.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use glam::Vec4;
use vulkano::format::Format;
use vulkano::image::{ImageLayout, SampleCount};
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::{
    AttachmentBlend, BlendFactor, BlendOp, ColorBlendAttachmentState, ColorBlendState,
};
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::input_assembly::{InputAssemblyState, PrimitiveTopology};
use vulkano::pipeline::graphics::multisample::MultisampleState;
use vulkano::pipeline::graphics::rasterization::{CullMode, DepthBiasState, PolygonMode, RasterizationState};
use vulkano::pipeline::layout::{PipelineLayoutCreateInfo, PushConstantRange};
use vulkano::pipeline::{DynamicState, GraphicsPipeline, PipelineLayout, PipelineShaderStageCreateInfo};
use vulkano::render_pass::{
    AttachmentDescription, AttachmentLoadOp, AttachmentReference, AttachmentStoreOp, RenderPass, RenderPassCreateInfo,
    Subpass, SubpassDescription,
};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};

use crate::error::{Error, Result};
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu};
use crate::vk::vertex_input::{VertexFormat, vertex_input};

pub const DEPTH_FORMAT: Format = Format::D32_SFLOAT;
pub const HORIZON_FORMAT: Format = Format::R16_SFLOAT;

/// The push constants: all 128 bytes that every device has.
#[repr(transparent)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct PushConstants([f32; 32]);

impl PushConstants {
    pub fn from_rows<const N: usize>(rows: [Vec4; N]) -> Self {
        Self(std::array::from_fn(|i| rows.get(i / 4).map_or(0.0, |row| row[i % 4])))
    }
}

/// What is drawn into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TargetKind {
    /// Colour alone, all of which is drawn over.
    CompositeScratch,
    HorizonMap,
    /// Colour alone, which keeps what it had.
    ColourOnly,
    Scene {
        samples: u32,
    },
    /// A picture that is transparent where nothing is drawn.
    Impostor,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Program {
    Composite(&'static str),
    HorizonMap,
    Terrain { fragment: &'static str, vertices: VertexFormat, is_strip: bool, culls_back: bool },
    Impostor(&'static str),
    Sky(&'static str),
    Overlay(&'static str),
    Lens(&'static str),
    Projector(&'static str),
}

pub struct Pipelines {
    gpu: Arc<Gpu>,
    layout: Arc<PipelineLayout>,
    passes: HashMap<TargetKind, Arc<RenderPass>>,
    pipelines: HashMap<(Program, TargetKind), Arc<GraphicsPipeline>>,
}

impl Pipelines {
    pub fn new(gpu: Arc<Gpu>) -> Result<Self> {
        let info = PipelineLayoutCreateInfo {
            set_layouts: [&gpu.texture_layout, &gpu.texture_layout, &gpu.texture_layout, &gpu.storage_layout]
                .map(Arc::clone)
                .into(),
            push_constant_ranges: vec![PushConstantRange {
                stages: ShaderStages::VERTEX | ShaderStages::FRAGMENT,
                offset: 0,
                size: size_of::<PushConstants>() as u32,
            }],
            ..Default::default()
        };
        Ok(Self {
            layout: PipelineLayout::new(gpu.device.clone(), info)?,
            gpu,
            passes: HashMap::default(),
            pipelines: HashMap::default(),
        })
    }

    /// A picture's attachments are its colour, its depth and, with several samples, the colour resolved.
    pub fn render_pass(&mut self, canvas: TargetKind) -> Result<Arc<RenderPass>> {
        if let Some(pass) = self.passes.get(&canvas) {
            return Ok(pass.clone());
        }
        let mut attachments = Vec::new();
        let mut attach = |format: Format, samples: u32, load_op| {
            let layout = if format == DEPTH_FORMAT {
                ImageLayout::DepthStencilAttachmentOptimal
            } else {
                ImageLayout::ColorAttachmentOptimal
            };
            attachments.push(AttachmentDescription {
                format,
                samples: SampleCount::try_from(samples).unwrap_or(SampleCount::Sample1),
                load_op,
                store_op: if samples == 1 { AttachmentStoreOp::Store } else { AttachmentStoreOp::DontCare },
                initial_layout: layout,
                final_layout: layout,
                ..Default::default()
            });
            Some(AttachmentReference { attachment: attachments.len() as u32 - 1, layout, ..Default::default() })
        };
        let only = |colour| SubpassDescription { color_attachments: vec![colour], ..Default::default() };
        let subpass = match canvas {
            TargetKind::CompositeScratch => only(attach(COLOUR_FORMAT, 1, AttachmentLoadOp::DontCare)),
            TargetKind::HorizonMap => only(attach(HORIZON_FORMAT, 1, AttachmentLoadOp::Clear)),
            TargetKind::ColourOnly => only(attach(COLOUR_FORMAT, 1, AttachmentLoadOp::Load)),
            TargetKind::Impostor => SubpassDescription {
                color_attachments: vec![attach(COLOUR_FORMAT, 1, AttachmentLoadOp::Clear)],
                depth_stencil_attachment: attach(DEPTH_FORMAT, 1, AttachmentLoadOp::Clear),
                ..Default::default()
            },
            TargetKind::Scene { samples } => SubpassDescription {
                color_attachments: vec![attach(COLOUR_FORMAT, samples, AttachmentLoadOp::DontCare)],
                depth_stencil_attachment: attach(DEPTH_FORMAT, samples, AttachmentLoadOp::Clear),
                color_resolve_attachments: (samples > 1)
                    .then(|| attach(COLOUR_FORMAT, 1, AttachmentLoadOp::DontCare))
                    .into_iter()
                    .collect(),
                ..Default::default()
            },
        };
        let info = RenderPassCreateInfo { attachments, subpasses: vec![subpass], ..Default::default() };
        let pass = RenderPass::new(self.gpu.device.clone(), info)?;
        self.passes.insert(canvas, pass.clone());
        Ok(pass)
    }

    pub fn bind(
        &mut self,
        commands: &mut Commands,
        program: Program,
        canvas: TargetKind,
        push: PushConstants,
    ) -> Result<()> {
        if !self.pipelines.contains_key(&(program, canvas)) {
            let pipeline = self.build(program, canvas)?;
            self.pipelines.insert((program, canvas), pipeline);
        }
        commands.bind_pipeline(&self.pipelines[&(program, canvas)], &push);
        Ok(())
    }

    fn build(&mut self, program: Program, canvas: TargetKind) -> Result<Arc<GraphicsPipeline>> {
        let (words, vertex, fragment) = match program {
            Program::Composite(entry) => (terrain_shaders::COMPOSITE, "cover", entry),
            Program::HorizonMap => (terrain_shaders::HORIZON, "cover", "trace"),
            Program::Terrain { fragment, vertices, .. } => {
                let [plain, full] = match vertices {
                    VertexFormat::Packed => ["plain_morph", "full_morph"],
                    VertexFormat::Seam => ["plain_seam", "full_seam"],
                    VertexFormat::MorphedSeam => ["plain_morphed_seam", "full_morphed_seam"],
                    _ => ["plain_vertex", "full_vertex"],
                };
                (terrain_shaders::TERRAIN, if matches!(fragment, "plain" | "wire") { plain } else { full }, fragment)
            }
            Program::Impostor(entry) => (terrain_shaders::IMPOSTOR, "quad", entry),
            Program::Sky(entry) => (terrain_shaders::SKY, "cover", entry),
            Program::Overlay("mark") => (terrain_shaders::OVERLAY, "mark_vertex", "mark"),
            Program::Overlay(entry) => (terrain_shaders::OVERLAY, "cover", entry),
            Program::Lens(entry) => (terrain_shaders::LENS, "cover", entry),
            Program::Projector(entry) => (terrain_shaders::PROJECTOR, "warp", entry),
        };
        // SAFETY: the words are SPIR-V that naga wrote from a module which it had validated.
        let module = unsafe { ShaderModule::new(self.gpu.device.clone(), ShaderModuleCreateInfo::new(words)) }?;
        let stage = |name| {
            module
                .entry_point(name)
                .map(PipelineShaderStageCreateInfo::new)
                .ok_or(Error::Vulkan(format!("there is no shader {name}")))
        };
        let subpass =
            Subpass::from(self.render_pass(canvas)?, 0).ok_or(Error::Vulkan("a render pass is empty".into()))?;

        let wire = fragment == "wire";
        // Depth is reversed: nearer is greater, and the sky is at 0.
        let depth = match program {
            Program::Terrain { .. } | Program::Impostor(_) if !wire => {
                Some(DepthState { write_enable: true, compare_op: CompareOp::Greater })
            }
            Program::Terrain { .. } | Program::Sky(_) => {
                Some(DepthState { write_enable: false, compare_op: CompareOp::GreaterOrEqual })
            }
            _ => None,
        };
        let mixing = |op, below| AttachmentBlend {
            src_color_blend_factor: BlendFactor::One,
            dst_color_blend_factor: below,
            color_blend_op: op,
            src_alpha_blend_factor: BlendFactor::One,
            dst_alpha_blend_factor: below,
            alpha_blend_op: op,
        };
        let blend = match program {
            Program::HorizonMap => Some(mixing(BlendOp::Max, BlendFactor::One)),
            Program::Overlay(_) | Program::Lens(_) => Some(mixing(BlendOp::Add, BlendFactor::OneMinusSrcAlpha)),
            Program::Projector(_) => Some(mixing(BlendOp::Add, BlendFactor::One)),
            _ => None,
        };
        let info = GraphicsPipelineCreateInfo {
            stages: [stage(vertex)?, stage(fragment)?].into_iter().collect(),
            vertex_input_state: Some(match program {
                Program::Terrain { vertices, .. } => vertex_input(vertices),
                Program::Overlay("mark") => vertex_input(VertexFormat::Marker),
                Program::Projector(_) => vertex_input(VertexFormat::Warp),
                _ => Default::default(),
            }),
            input_assembly_state: Some(match program {
                Program::Terrain { is_strip: true, .. } => InputAssemblyState {
                    topology: PrimitiveTopology::TriangleStrip,
                    primitive_restart_enable: true,
                    ..Default::default()
                },
                _ => Default::default(),
            }),
            viewport_state: Some(Default::default()),
            rasterization_state: Some(RasterizationState {
                cull_mode: if matches!(program, Program::Terrain { culls_back: true, .. }) {
                    CullMode::Back
                } else {
                    CullMode::None
                },
                polygon_mode: if wire { PolygonMode::Line } else { PolygonMode::Fill },
                depth_bias: wire.then_some(DepthBiasState { constant_factor: 1000.0, clamp: 0.0, slope_factor: 1.0 }),
                ..Default::default()
            }),
            multisample_state: Some(MultisampleState {
                rasterization_samples: subpass.num_samples().unwrap_or(SampleCount::Sample1),
                // An impostor is finer than the screen, so it can give each sample a texel of its own.
                sample_shading: (matches!(program, Program::Impostor(_))
                    && self.gpu.device.enabled_features().sample_rate_shading)
                    .then_some(1.0),
                ..Default::default()
            }),
            depth_stencil_state: matches!(canvas, TargetKind::Scene { .. } | TargetKind::Impostor)
                .then(|| DepthStencilState { depth, ..Default::default() }),
            color_blend_state: Some(ColorBlendState::with_attachment_states(
                1,
                ColorBlendAttachmentState { blend, ..Default::default() },
            )),
            dynamic_state: [DynamicState::Viewport, DynamicState::Scissor].into_iter().collect(),
            subpass: Some(subpass.into()),
            ..GraphicsPipelineCreateInfo::layout(self.layout.clone())
        };
        Ok(GraphicsPipeline::new(self.gpu.device.clone(), None, info)?)
    }
}
