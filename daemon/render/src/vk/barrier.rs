//! The ways in which images and buffers are used, and the barriers that lead from one to the next.

use std::ops::Range;
use std::sync::Arc;

use vulkano::image::{Image, ImageLayout, ImageSubresourceRange};
use vulkano::sync::{AccessFlags, ImageMemoryBarrier, MemoryBarrier, PipelineStages};

/// A use of an image or a buffer. It implies pipeline stages, access flags and an image layout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    /// The image is new, or has just been acquired from a swapchain.
    Unused,
    Sampled,
    ColourAttachment,
    DepthAttachment,
    TransferRead,
    TransferWrite,
    /// The buffer is read as vertices and indices, or by a vertex shader.
    Geometry,
    /// The buffer is read by the CPU.
    HostRead,
    Present,
}

impl Access {
    fn stages(self) -> PipelineStages {
        match self {
            Self::Unused | Self::TransferRead | Self::TransferWrite => PipelineStages::ALL_TRANSFER,
            Self::Sampled => PipelineStages::FRAGMENT_SHADER,
            Self::ColourAttachment => PipelineStages::COLOR_ATTACHMENT_OUTPUT,
            Self::DepthAttachment => PipelineStages::EARLY_FRAGMENT_TESTS | PipelineStages::LATE_FRAGMENT_TESTS,
            Self::Geometry => PipelineStages::VERTEX_INPUT | PipelineStages::VERTEX_SHADER,
            Self::HostRead => PipelineStages::HOST,
            Self::Present => PipelineStages::BOTTOM_OF_PIPE,
        }
    }

    fn writes(self) -> AccessFlags {
        match self {
            Self::ColourAttachment => AccessFlags::COLOR_ATTACHMENT_WRITE,
            Self::DepthAttachment => AccessFlags::DEPTH_STENCIL_ATTACHMENT_WRITE,
            Self::TransferWrite => AccessFlags::TRANSFER_WRITE,
            _ => AccessFlags::empty(),
        }
    }

    fn reads(self) -> AccessFlags {
        match self {
            Self::Sampled => AccessFlags::SHADER_READ,
            Self::ColourAttachment => AccessFlags::COLOR_ATTACHMENT_READ,
            Self::DepthAttachment => AccessFlags::DEPTH_STENCIL_ATTACHMENT_READ,
            Self::TransferRead => AccessFlags::TRANSFER_READ,
            Self::Geometry => AccessFlags::VERTEX_ATTRIBUTE_READ | AccessFlags::INDEX_READ | AccessFlags::SHADER_READ,
            Self::HostRead => AccessFlags::HOST_READ,
            Self::Unused | Self::TransferWrite | Self::Present => AccessFlags::empty(),
        }
    }

    fn layout(self) -> ImageLayout {
        match self {
            Self::Sampled => ImageLayout::ShaderReadOnlyOptimal,
            Self::ColourAttachment => ImageLayout::ColorAttachmentOptimal,
            Self::DepthAttachment => ImageLayout::DepthStencilAttachmentOptimal,
            Self::TransferRead => ImageLayout::TransferSrcOptimal,
            Self::TransferWrite => ImageLayout::TransferDstOptimal,
            Self::Present => ImageLayout::PresentSrc,
            Self::Unused | Self::Geometry | Self::HostRead => ImageLayout::Undefined,
        }
    }

    /// Returns the barrier that orders all buffers' accesses of this kind before those of the next.
    pub(super) fn barrier_to(self, next: Self) -> MemoryBarrier {
        MemoryBarrier {
            src_stages: self.stages(),
            src_access: self.writes(),
            dst_stages: next.stages(),
            dst_access: next.reads() | next.writes(),
            ..Default::default()
        }
    }
}

/// Takes an image, or a part of one, from one access to the next.
#[derive(Clone)]
pub struct Transition {
    image: Arc<Image>,
    range: ImageSubresourceRange,
    from: Access,
    to: Access,
    keeps_contents: bool,
}

impl Transition {
    pub fn new(image: &Arc<Image>, from: Access, to: Access) -> Self {
        Self { image: image.clone(), range: image.subresource_range(), from, to, keeps_contents: true }
    }

    /// Lets the contents go. It suits an image that is about to be overwritten, and may never have been written before.
    pub fn discarding(self) -> Self {
        Self { keeps_contents: false, ..self }
    }

    /// Limits the transition to some mip levels of one layer.
    pub fn of_layer(mut self, layer: u32, mip_levels: Range<u32>) -> Self {
        self.range.array_layers = layer..layer + 1;
        self.range.mip_levels = mip_levels;
        self
    }

    /// Returns the transition that leads back to the access that this one starts from.
    pub fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from, keeps_contents: true, ..self.clone() }
    }

    pub(super) fn into_barrier(self) -> ImageMemoryBarrier {
        let MemoryBarrier { src_stages, src_access, dst_stages, dst_access, .. } = self.from.barrier_to(self.to);
        ImageMemoryBarrier {
            src_stages,
            src_access,
            dst_stages,
            dst_access,
            old_layout: if self.keeps_contents { self.from.layout() } else { ImageLayout::Undefined },
            new_layout: self.to.layout(),
            subresource_range: self.range,
            ..ImageMemoryBarrier::image(self.image)
        }
    }
}
