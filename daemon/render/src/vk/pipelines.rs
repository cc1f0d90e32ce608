//! Render passes and pipelines, each made when it is first needed. All pipelines share one layout.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use glam::{Vec3, Vec4};
use vulkano::descriptor_set::DescriptorSet;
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
use vulkano::pipeline::graphics::viewport::{Scissor, Viewport};
use vulkano::pipeline::layout::{PipelineLayoutCreateInfo, PushConstantRange};
use vulkano::pipeline::{
    DynamicState, GraphicsPipeline, PipelineBindPoint, PipelineLayout, PipelineShaderStageCreateInfo,
};
use vulkano::render_pass::{
    AttachmentDescription, AttachmentLoadOp, AttachmentReference, AttachmentStoreOp, RenderPass, RenderPassCreateInfo,
    Subpass, SubpassDescription,
};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};

use crate::error::{Error, Result};
use crate::vk::device::{COLOUR, Commands, Gpu};
use crate::vk::vertex_input::vertex_input;

pub const DEPTH: Format = Format::D32_SFLOAT;
pub const HORIZON: Format = Format::R16_SFLOAT;

/// The push constants: all 128 bytes that every device has.
#[repr(transparent)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Push([f32; 32]);

impl Push {
    pub fn of<const N: usize>(rows: [Vec4; N]) -> Self {
        Self(std::array::from_fn(|i| rows.get(i / 4).map_or(0.0, |row| row[i % 4])))
    }
}

/// What differs from one draw of terrain to the next.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Instance {
    pub offset: Vec3,
    pub window: Vec3,
    pub tint: [f32; 4],
}

/// What is drawn into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Canvas {
    Surface,
    Horizon,
    /// Colour alone, which keeps what it had.
    Plain,
    Picture {
        samples: u32,
    },
    /// A picture that is transparent where nothing is drawn.
    Impostor,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Vertices {
    Plain,
    /// They carry their own offsets.
    Seam,
    /// They are morphed.
    Packed,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Program {
    Composite(&'static str),
    Horizon,
    /// What is sealed is drawn without its underside.
    Terrain {
        fragment: &'static str,
        vertices: Vertices,
        strips: bool,
        sealed: bool,
    },
    Impostor(&'static str),
    Sky(&'static str),
    Overlay(&'static str),
    Lens(&'static str),
    Projector(&'static str),
}

pub struct Pipelines {
    gpu: Arc<Gpu>,
    layout: Arc<PipelineLayout>,
    passes: HashMap<Canvas, Arc<RenderPass>>,
    pipelines: HashMap<(Program, Canvas), Arc<GraphicsPipeline>>,
}

impl Pipelines {
    pub fn new(gpu: Arc<Gpu>) -> Result<Self> {
        let info = PipelineLayoutCreateInfo {
            set_layouts: [&gpu.texture_layout, &gpu.texture_layout, &gpu.texture_layout, &gpu.knots_layout]
                .map(Arc::clone)
                .into(),
            push_constant_ranges: vec![PushConstantRange {
                stages: ShaderStages::VERTEX | ShaderStages::FRAGMENT,
                offset: 0,
                size: size_of::<Push>() as u32,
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
    pub fn render_pass(&mut self, canvas: Canvas) -> Result<Arc<RenderPass>> {
        if let Some(pass) = self.passes.get(&canvas) {
            return Ok(pass.clone());
        }
        let mut attachments = Vec::new();
        let mut attach = |format: Format, samples: u32, load_op| {
            let layout = if format == DEPTH {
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
            Canvas::Surface => only(attach(COLOUR, 1, AttachmentLoadOp::DontCare)),
            Canvas::Horizon => only(attach(HORIZON, 1, AttachmentLoadOp::Clear)),
            Canvas::Plain => only(attach(COLOUR, 1, AttachmentLoadOp::Load)),
            Canvas::Impostor => SubpassDescription {
                color_attachments: vec![attach(COLOUR, 1, AttachmentLoadOp::Clear)],
                depth_stencil_attachment: attach(DEPTH, 1, AttachmentLoadOp::Clear),
                ..Default::default()
            },
            Canvas::Picture { samples } => SubpassDescription {
                color_attachments: vec![attach(COLOUR, samples, AttachmentLoadOp::DontCare)],
                depth_stencil_attachment: attach(DEPTH, samples, AttachmentLoadOp::Clear),
                color_resolve_attachments: (samples > 1)
                    .then(|| attach(COLOUR, 1, AttachmentLoadOp::DontCare))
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

    pub fn bind(&mut self, commands: &mut Commands, program: Program, canvas: Canvas, push: Push) -> Result<()> {
        if !self.pipelines.contains_key(&(program, canvas)) {
            let pipeline = self.build(program, canvas)?;
            self.pipelines.insert((program, canvas), pipeline);
        }
        commands.bind_pipeline_graphics(self.pipelines[&(program, canvas)].clone())?;
        commands.push_constants(self.layout.clone(), 0, push)?;
        Ok(())
    }

    pub fn bind_sets(&self, commands: &mut Commands, sets: &[&Arc<DescriptorSet>]) -> Result<()> {
        let sets: Vec<_> = sets.iter().map(|&set| set.clone()).collect();
        commands.bind_descriptor_sets(PipelineBindPoint::Graphics, self.layout.clone(), 0, sets)?;
        Ok(())
    }

    fn build(&mut self, program: Program, canvas: Canvas) -> Result<Arc<GraphicsPipeline>> {
        let (words, vertex, fragment) = match program {
            Program::Composite(entry) => (terrain_shaders::COMPOSITE, "cover", entry),
            Program::Horizon => (terrain_shaders::HORIZON, "cover", "trace"),
            Program::Terrain { fragment, vertices, .. } => {
                let entries = [["full_vertex", "full_morph"], ["plain_vertex", "plain_morph"]];
                let own = entries[usize::from(matches!(fragment, "plain" | "wire"))];
                (terrain_shaders::TERRAIN, own[usize::from(vertices == Vertices::Packed)], fragment)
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
            Program::Horizon => Some(mixing(BlendOp::Max, BlendFactor::One)),
            Program::Overlay(_) | Program::Lens(_) => Some(mixing(BlendOp::Add, BlendFactor::OneMinusSrcAlpha)),
            Program::Projector(_) => Some(mixing(BlendOp::Add, BlendFactor::One)),
            _ => None,
        };
        let info = GraphicsPipelineCreateInfo {
            stages: [stage(vertex)?, stage(fragment)?].into_iter().collect(),
            vertex_input_state: Some(vertex_input(program)),
            input_assembly_state: Some(match program {
                Program::Terrain { strips: true, .. } => InputAssemblyState {
                    topology: PrimitiveTopology::TriangleStrip,
                    primitive_restart_enable: true,
                    ..Default::default()
                },
                _ => Default::default(),
            }),
            viewport_state: Some(Default::default()),
            rasterization_state: Some(RasterizationState {
                cull_mode: if matches!(program, Program::Terrain { sealed: true, .. }) {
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
            depth_stencil_state: matches!(canvas, Canvas::Picture { .. } | Canvas::Impostor)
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

/// Draws only within a rectangle of pixels, onto which clip space is mapped.
pub fn set_viewport(commands: &mut Commands, offset: [u32; 2], extent: [u32; 2]) -> Result<()> {
    let viewport =
        Viewport { offset: offset.map(|at| at as f32), extent: extent.map(|side| side as f32), ..Default::default() };
    commands.set_viewport(0, [viewport].into_iter().collect())?;
    set_scissor(commands, offset, extent)
}

pub fn set_scissor(commands: &mut Commands, offset: [u32; 2], extent: [u32; 2]) -> Result<()> {
    commands.set_scissor(0, [Scissor { offset, extent }].into_iter().collect())?;
    Ok(())
}

/// Draws the one triangle of the `cover` vertex shader.
pub fn cover(commands: &mut Commands) -> Result<()> {
    // SAFETY: that shader reads no vertices, and the fragment shaders clamp each index into a texture or buffer.
    unsafe { commands.draw(3, 1, 0, 0) }?;
    Ok(())
}

/// Draws the two triangles of impostor.wgsl.
pub fn quad(commands: &mut Commands) -> Result<()> {
    // SAFETY: that shader reads no vertices, and clamps its index into the textures.
    unsafe { commands.draw(6, 1, 0, 0) }?;
    Ok(())
}
