//! The cache of pipelines and render passes. Each is made when it is first needed.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use glam::Vec4;
use vulkano::descriptor_set::layout::DescriptorSetLayout;
use vulkano::image::SampleCount;
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::{ColorBlendAttachmentState, ColorBlendState};
use vulkano::pipeline::graphics::depth_stencil::DepthStencilState;
use vulkano::pipeline::graphics::multisample::MultisampleState;
use vulkano::pipeline::layout::{PipelineLayoutCreateInfo, PushConstantRange};
use vulkano::pipeline::{DynamicState, GraphicsPipeline, Pipeline, PipelineLayout, PipelineShaderStageCreateInfo};
use vulkano::render_pass::{RenderPass, Subpass};
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo, ShaderStages};

use crate::error::{Error, Result};
use crate::vk::commands::{AIR_SET, Commands};
use crate::vk::device::Gpu;
use crate::vk::program::Program;
use crate::vk::render_pass::TargetKind;

/// The binding of the uniform in air.wgsl. A texture's set has no such binding.
const AIR_UNIFORM_BINDING: u32 = 2;

/// The 128 bytes of push constants that every device has.
#[repr(transparent)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct PushConstants([f32; 32]);

impl PushConstants {
    pub const NONE: Self = Self([0.0; 32]);

    /// Takes up to eight rows, and fills the rest with zeros.
    pub fn from_rows<const N: usize>(rows: [Vec4; N]) -> Self {
        Self(std::array::from_fn(|i| rows.get(i / 4).map_or(0.0, |row| row[i % 4])))
    }

    pub fn set_row(&mut self, index: usize, row: Vec4) {
        row.write_to_slice(&mut self.0[4 * index..]);
    }
}

/// The pipelines and render passes that one GPU has needed so far.
pub struct Pipelines {
    gpu: Arc<Gpu>,
    /// It has three sets with a texture each, and then one with a storage buffer.
    layout: Arc<PipelineLayout>,
    /// It is for shaders that read the air, which takes the place of the third texture.
    layout_with_air: Arc<PipelineLayout>,
    render_passes: HashMap<TargetKind, Arc<RenderPass>>,
    pipelines: HashMap<(Program, TargetKind), Arc<GraphicsPipeline>>,
}

impl Pipelines {
    pub fn new(gpu: Arc<Gpu>) -> Result<Self> {
        let layout = pipeline_layout(&gpu, &gpu.texture_layout)?;
        let layout_with_air = pipeline_layout(&gpu, &gpu.air_layout)?;
        Ok(Self { gpu, layout, layout_with_air, render_passes: HashMap::default(), pipelines: HashMap::default() })
    }

    pub fn render_pass(&mut self, target: TargetKind) -> Result<Arc<RenderPass>> {
        if let Some(pass) = self.render_passes.get(&target) {
            return Ok(pass.clone());
        }
        let pass = target.create_render_pass(&self.gpu)?;
        self.render_passes.insert(target, pass.clone());
        Ok(pass)
    }

    /// Binds a program for drawing into that kind of target, and sets its push constants. If its shaders read the air,
    /// it binds that too.
    pub fn bind(
        &mut self,
        commands: &mut Commands,
        program: Program,
        target: TargetKind,
        constants: PushConstants,
    ) -> Result<()> {
        let key = (program, target);
        if !self.pipelines.contains_key(&key) {
            let pipeline = self.create_pipeline(program, target)?;
            self.pipelines.insert(key, pipeline);
        }
        let pipeline = &self.pipelines[&key];
        commands.bind_pipeline(pipeline, &constants);
        if Arc::ptr_eq(pipeline.layout(), &self.layout_with_air) {
            commands.bind_air();
        }
        Ok(())
    }

    fn create_pipeline(&mut self, program: Program, target: TargetKind) -> Result<Arc<GraphicsPipeline>> {
        let shaders = program.shaders();
        // SAFETY: the words are SPIR-V that naga wrote from a module which it had validated.
        let module =
            unsafe { ShaderModule::new(self.gpu.device.clone(), ShaderModuleCreateInfo::new(shaders.module)) }?;
        let stage = |name| match module.entry_point(name) {
            Some(entry_point) => Ok(PipelineShaderStageCreateInfo::new(entry_point)),
            None => Err(Error::Vulkan(format!("there is no shader {name}"))),
        };
        let subpass =
            Subpass::from(self.render_pass(target)?, 0).ok_or(Error::Vulkan("a render pass is empty".into()))?;
        let shades_each_sample = program.shades_each_sample() && self.gpu.device.enabled_features().sample_rate_shading;
        let depth_stencil = DepthStencilState { depth: program.depth_test(), ..Default::default() };
        let colour_blend = ColorBlendAttachmentState { blend: program.blend(), ..Default::default() };

        let stages = [stage(shaders.vertex)?, stage(shaders.fragment)?];
        let layout = if stages.iter().any(reads_air) { &self.layout_with_air } else { &self.layout };

        let info = GraphicsPipelineCreateInfo {
            stages: stages.into_iter().collect(),
            vertex_input_state: Some(program.vertex_input()),
            input_assembly_state: Some(program.input_assembly()),
            viewport_state: Some(Default::default()),
            rasterization_state: Some(program.rasterization()),
            multisample_state: Some(MultisampleState {
                rasterization_samples: subpass.num_samples().unwrap_or(SampleCount::Sample1),
                sample_shading: shades_each_sample.then_some(1.0),
                ..Default::default()
            }),
            depth_stencil_state: target.has_depth().then_some(depth_stencil),
            color_blend_state: Some(ColorBlendState::with_attachment_states(1, colour_blend)),
            dynamic_state: [DynamicState::Viewport, DynamicState::Scissor].into_iter().collect(),
            subpass: Some(subpass.into()),
            ..GraphicsPipelineCreateInfo::layout(layout.clone())
        };
        Ok(GraphicsPipeline::new(self.gpu.device.clone(), None, info)?)
    }
}

fn pipeline_layout(gpu: &Gpu, third_set: &Arc<DescriptorSetLayout>) -> Result<Arc<PipelineLayout>> {
    let set_layouts = [&gpu.texture_layout, &gpu.texture_layout, third_set, &gpu.storage_layout];
    let info = PipelineLayoutCreateInfo {
        set_layouts: set_layouts.map(Arc::clone).into(),
        push_constant_ranges: vec![PushConstantRange {
            stages: ShaderStages::VERTEX | ShaderStages::FRAGMENT,
            offset: 0,
            size: size_of::<PushConstants>() as u32,
        }],
        ..Default::default()
    };
    Ok(PipelineLayout::new(gpu.device.clone(), info)?)
}

fn reads_air(stage: &PipelineShaderStageCreateInfo) -> bool {
    stage.entry_point.info().descriptor_binding_requirements.contains_key(&(AIR_SET, AIR_UNIFORM_BINDING))
}
