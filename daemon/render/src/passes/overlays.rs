//! Uploads the images of overlays, and draws them over a picture.

use std::sync::{Arc, Weak};

use bytemuck::{Pod, Zeroable};
use glam::{UVec2, Vec2};
use vulkano::format::Format;
use vulkano::pipeline::graphics::vertex_input::VertexInputRate;

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture};
use crate::vk::pass_program::{BufferLayout, ColourBlend, DepthUse, PassProgram, VertexAttribute};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;
use crate::vk::texture_upload::TextureUpload;

static PROGRAM: PassProgram = PassProgram {
    module: terrain_shaders::PANEL,
    vertex: "panel_vertex",
    fragment: "panel_fragment",
    buffers: &[BufferLayout {
        rate: VertexInputRate::Vertex,
        stride: size_of::<OverlayVertex>(),
        attributes: &[
            VertexAttribute::new(0, Format::R32G32_SFLOAT, 0),
            VertexAttribute::new(1, Format::R32G32_SFLOAT, size_of::<Vec2>()),
        ],
    }],
    depth: DepthUse::Ignore,
    blend: ColourBlend::Over,
    culls_back: false,
};

pub struct OverlayImage {
    pub size: UVec2,
    /// Four bytes for each pixel, in sRGB and premultiplied, from the top row down.
    pub pixels: Vec<u8>,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct OverlayVertex {
    /// It counts from the picture's top left corner.
    pub position_px: Vec2,
    /// It runs from 0 to 1 over the image.
    pub in_image: Vec2,
}

/// An image that lies over a picture. It is uploaded once, however its triangles and its opacity change.
pub struct Overlay {
    pub image: Arc<OverlayImage>,
    pub triangles: Vec<OverlayVertex>,
    pub opacity: f32,
}

impl Overlay {
    /// Returns the overlay for a part of the picture that begins at `corner`.
    pub fn in_part(&self, corner: UVec2) -> Self {
        let shift =
            |vertex: &OverlayVertex| OverlayVertex { position_px: vertex.position_px - corner.as_vec2(), ..*vertex };
        Self { image: self.image.clone(), triangles: self.triangles.iter().map(shift).collect(), opacity: self.opacity }
    }
}

struct CachedImage {
    image: Weak<OverlayImage>,
    texture: Texture,
}

/// The textures of the overlay images that exist.
#[derive(Default)]
pub struct OverlayTextures(Vec<CachedImage>);

impl OverlayTextures {
    /// It must be called outside any render pass.
    pub fn get_or_upload(&mut self, gpu: &Gpu, commands: &mut Commands, overlay: &Overlay) -> Result<Texture> {
        let image = &overlay.image;
        if let Some(cached) = self.0.iter().find(|cached| cached.image.as_ptr() == Arc::as_ptr(image)) {
            return Ok(cached.texture.clone());
        }
        let size = image.size.as_usizevec2().into();
        let texture = TextureUpload::new(gpu, COLOUR_FORMAT, size, &image.pixels)?.record(commands);
        self.0.push(CachedImage { image: Arc::downgrade(image), texture: texture.clone() });
        Ok(texture)
    }

    /// Drops the textures of the images that have been dropped.
    pub fn drop_unused(&mut self) {
        self.0.retain(|cached| cached.image.strong_count() > 0);
    }
}

/// Draws overlays, each with its texture, within the target's render pass.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    overlays: &[Arc<Overlay>],
    textures: &[Texture],
) -> Result<()> {
    for (overlay, texture) in overlays.iter().zip(textures) {
        let vertices = commands.arena.push(&overlay.triangles)?;
        let constants = PushConstants::from_rows([target.size.as_vec2().extend(overlay.opacity).extend(0.0)]);
        commands.set_viewport(UVec2::ZERO, target.size);
        pipelines.bind(commands, Program::Pass(&PROGRAM), target.kind, constants)?;
        commands.bind_textures(&[&texture.set]);
        commands.bind_vertices(0, &vertices);
        commands.draw(overlay.triangles.len() as u32);
    }
    Ok(())
}
