//! Uploads the images of overlays, and draws them over a picture.

use std::sync::{Arc, Weak};

use glam::Vec2;

use crate::error::Result;
use crate::passes::overlay_layout::Overlay;
use crate::vk::commands::Commands;
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;
use crate::vk::texture_upload::TextureUpload;

/// The gap between an overlay and the picture's edge.
const MARGIN_PX: f32 = 10.0;

struct CachedOverlay {
    overlay: Weak<Overlay>,
    texture: Texture,
}

/// The textures of the overlays that exist.
#[derive(Default)]
pub struct OverlayTextures(Vec<CachedOverlay>);

impl OverlayTextures {
    /// It must be called outside any render pass.
    pub fn get_or_upload(&mut self, gpu: &Gpu, commands: &mut Commands, overlay: &Arc<Overlay>) -> Result<Texture> {
        if let Some(cached) = self.0.iter().find(|cached| cached.overlay.as_ptr() == Arc::as_ptr(overlay)) {
            return Ok(cached.texture.clone());
        }
        let size = overlay.size.as_usizevec2().into();
        let texture = TextureUpload::new(gpu, COLOUR_FORMAT, size, overlay.pixels.as_flattened())?.record(commands);
        self.0.push(CachedOverlay { overlay: Arc::downgrade(overlay), texture: texture.clone() });
        Ok(texture)
    }

    /// Drops the textures of the overlays that have been dropped.
    pub fn drop_unused(&mut self) {
        self.0.retain(|cached| cached.overlay.strong_count() > 0);
    }
}

/// Draws overlays, each with its texture, within the target's render pass. It changes the viewport.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    overlays: &[Arc<Overlay>],
    textures: &[Texture],
) -> Result<()> {
    for (overlay, texture) in overlays.iter().zip(textures) {
        let size = overlay.size.min(target.size);
        let free_space = (target.size - size).as_vec2();
        let margin = (free_space / 2.0).min(Vec2::splat(MARGIN_PX));
        commands.set_viewport((margin + (free_space - 2.0 * margin) * overlay.anchor).as_uvec2(), size);
        pipelines.bind(commands, Program::Overlay, target.kind, PushConstants::NONE)?;
        commands.bind_textures(&[&texture.set]);
        commands.draw_fullscreen();
    }
    Ok(())
}
