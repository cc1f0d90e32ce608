//! The pass that resamples flat faces into a fisheye or a panorama.

use glam::Vec4;
use terrain::camera::fisheye::{Lens, LensFace};

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_target::RenderTarget;

/// A lens, with the image that its faces are resampled into.
pub struct LensPass {
    pub lens: Lens,
    pub faces: Vec<LensFace>,
    pub target: RenderTarget,
}

impl LensPass {
    /// Resamples the image of each face, within the render pass over `target`.
    pub fn record(&self, commands: &mut Commands, pipelines: &mut Pipelines, images: &[RenderTarget]) -> Result<()> {
        let (program, angles) = match self.lens {
            Lens::Fisheye { edges, rim } => (Program::Fisheye, edges.extend(rim).extend(0.0)),
            Lens::Equirectangular([low, high]) => (Program::Equirectangular, (low, high).into()),
        };
        commands.clear_colour(self.target.size);
        for (LensFace { plane, .. }, image) in self.faces.iter().zip(images) {
            let constants = PushConstants::from_rows([
                plane.axes.x_axis.as_vec3().extend(0.0),
                plane.axes.y_axis.as_vec3().extend(0.0),
                plane.axes.z_axis.as_vec3().extend(0.0),
                Vec4::from((plane.extent[0].as_vec2(), plane.extent[1].as_vec2())),
                angles.as_vec4(),
            ]);
            pipelines.bind(commands, program, self.target.kind, constants)?;
            commands.bind_textures(&[&image.colour.set]);
            commands.draw_fullscreen();
        }
        Ok(())
    }
}
