//! The kinds of render target, and the Vulkan render pass of each.

use std::sync::Arc;

use vulkano::format::Format;
use vulkano::image::{ImageLayout, SampleCount};
use vulkano::render_pass::{
    AttachmentDescription, AttachmentLoadOp, AttachmentReference, AttachmentStoreOp, RenderPass, RenderPassCreateInfo,
    SubpassDescription,
};

use crate::error::Result;
use crate::vk::device::{COLOUR_FORMAT, Gpu};

pub const DEPTH_FORMAT: Format = Format::D32_SFLOAT;
pub const HORIZON_FORMAT: Format = Format::R16_SFLOAT;
pub const AIR_TABLE_FORMAT: Format = Format::R16G16B16A16_SFLOAT;

/// What a render target is for, which decides its attachments and how a pass over it begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TargetKind {
    /// It has colour alone, all of which each pass draws over.
    CompositeScratch,
    /// It has one channel, for the tangent of the horizon.
    HorizonMap,
    /// It has colour alone, in half floats, and is black where nothing is drawn.
    AirTable,
    /// It has colour alone, which keeps what it had.
    ColourOnly,
    /// It has colour and depth and, with several samples, the resolved colour as a third attachment.
    Scene { samples: u32 },
    /// It has colour and depth, and is transparent where nothing is drawn.
    Impostor,
}

impl TargetKind {
    pub fn has_depth(self) -> bool {
        matches!(self, Self::Scene { .. } | Self::Impostor)
    }

    pub fn create_render_pass(self, gpu: &Gpu) -> Result<Arc<RenderPass>> {
        let mut attachments = Vec::new();
        let mut attach = |format, samples, load_op| {
            let description = attachment(format, samples, load_op);
            let layout = description.initial_layout;
            attachments.push(description);
            Some(AttachmentReference { attachment: attachments.len() as u32 - 1, layout, ..Default::default() })
        };
        let colour = match self {
            Self::CompositeScratch => attach(COLOUR_FORMAT, 1, AttachmentLoadOp::DontCare),
            Self::HorizonMap => attach(HORIZON_FORMAT, 1, AttachmentLoadOp::Clear),
            Self::AirTable => attach(AIR_TABLE_FORMAT, 1, AttachmentLoadOp::Clear),
            Self::ColourOnly => attach(COLOUR_FORMAT, 1, AttachmentLoadOp::Load),
            Self::Scene { samples } => attach(COLOUR_FORMAT, samples, AttachmentLoadOp::DontCare),
            Self::Impostor => attach(COLOUR_FORMAT, 1, AttachmentLoadOp::Clear),
        };
        let samples = if let Self::Scene { samples } = self { samples } else { 1 };
        let mut subpass = SubpassDescription { color_attachments: vec![colour], ..Default::default() };
        if self.has_depth() {
            subpass.depth_stencil_attachment = attach(DEPTH_FORMAT, samples, AttachmentLoadOp::Clear);
        }
        if samples > 1 {
            subpass.color_resolve_attachments = vec![attach(COLOUR_FORMAT, 1, AttachmentLoadOp::DontCare)];
        }
        let info = RenderPassCreateInfo { attachments, subpasses: vec![subpass], ..Default::default() };
        Ok(RenderPass::new(gpu.device.clone(), info)?)
    }
}

fn attachment(format: Format, samples: u32, load_op: AttachmentLoadOp) -> AttachmentDescription {
    let layout = if format == DEPTH_FORMAT {
        ImageLayout::DepthStencilAttachmentOptimal
    } else {
        ImageLayout::ColorAttachmentOptimal
    };
    let is_read_later = samples == 1 || format == DEPTH_FORMAT;
    AttachmentDescription {
        format,
        samples: SampleCount::try_from(samples).unwrap_or(SampleCount::Sample1),
        load_op,
        store_op: if is_read_later { AttachmentStoreOp::Store } else { AttachmentStoreOp::DontCare },
        initial_layout: layout,
        final_layout: layout,
        ..Default::default()
    }
}
