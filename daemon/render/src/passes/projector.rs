//! The last pass of a screen, which packs the two eyes, warps the picture, and blends its edges with other projectors'.

use glam::{UVec2, Vec2, Vec3, Vec4};
use vulkano::buffer::{BufferUsage, IndexType, Subbuffer};
use vulkano::command_buffer::DrawIndexedIndirectCommand;
use vulkano::format::Format;

use crate::error::Result;
use crate::passes::output_settings::{OutputSettings, ProjectorMask, StereoPacking, WarpMesh, WarpVertex};
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture, image_bytes};
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::{PriorContents, RenderTarget};
use crate::vk::texture_upload::TextureUpload;

/// The masks that change nothing.
const DEFAULT_BLEND_MASK: ProjectorMask = ProjectorMask { size: UVec2::ONE, texels: &[[u16::MAX; 4]] };
const DEFAULT_BLACK_MASK: ProjectorMask = ProjectorMask { size: UVec2::ONE, texels: &[[0; 4]] };

/// The screen's final image, with the mesh and the masks that draw it.
pub struct ProjectorPass {
    pub target: RenderTarget,
    program: Program,
    packing: StereoPacking,
    vertices: Subbuffer<[u8]>,
    indices: Subbuffer<[u8]>,
    blend_mask: Texture,
    black_mask: Texture,
    overlap: Vec4,
    gamma: f32,
    black_level: f32,
    mask_gamma: f32,
}

impl ProjectorPass {
    /// The uploads of the masks are recorded in `commands`.
    pub fn new(
        gpu: &Gpu,
        pipelines: &mut Pipelines,
        commands: &mut Commands,
        settings: &OutputSettings,
    ) -> Result<Self> {
        let identity = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|corner| WarpVertex {
            screen_position: corner,
            picture_position: corner,
            intensity: 1.0,
        });
        let (vertices, triangles) = match &settings.warp {
            Some(WarpMesh { vertices, triangles }) => (&vertices[..], *triangles),
            None => (&identity[..], &[[0, 1, 2], [1, 3, 2]][..]),
        };
        let to_floats = |&WarpVertex { screen_position: to, picture_position: from, intensity }: &WarpVertex| {
            [to.x, to.y, from.x, from.y, intensity]
        };
        let vertices: Vec<[f32; 5]> = vertices.iter().map(to_floats).collect();
        let mesh_usage = BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER;
        let OutputSettings { blend_mask, black_mask, .. } = settings;
        Ok(Self {
            blend_mask: upload_mask(gpu, commands, blend_mask.as_ref().unwrap_or(&DEFAULT_BLEND_MASK))?,
            black_mask: upload_mask(gpu, commands, black_mask.as_ref().unwrap_or(&DEFAULT_BLACK_MASK))?,
            target: RenderTarget::new(gpu, pipelines, settings.size, TargetKind::ColourOnly)?,
            program: if settings.has_blending() { Program::BlendingProjector } else { Program::Projector },
            packing: settings.packing,
            vertices: gpu.create_host_buffer(bytemuck::cast_slice(&vertices), mesh_usage)?,
            indices: gpu.create_host_buffer(bytemuck::cast_slice(triangles), mesh_usage)?,
            overlap: settings.overlap.into(),
            gamma: settings.gamma,
            black_level: settings.black_level,
            mask_gamma: settings.mask_gamma,
        })
    }

    /// Returns the GPU memory that the images take.
    pub fn bytes(&self) -> u64 {
        self.target.bytes() + image_bytes(self.blend_mask.image()) + image_bytes(self.black_mask.image())
    }

    /// Adds a picture to the screen, for the eye 0 or 1. The first eye clears the screen.
    pub fn record(
        &self,
        commands: &mut Commands,
        pipelines: &mut Pipelines,
        picture: &Texture,
        eye: u32,
    ) -> Result<()> {
        let contents = if eye == 0 { PriorContents::Discarded } else { PriorContents::Kept };
        self.target.draw(commands, contents, |commands| {
            if eye == 0 {
                commands.clear_colour(self.target.size);
            }
            let size = self.eye_viewport_size();
            commands.set_viewport((self.target.size - size) * eye, size);
            pipelines.bind(commands, self.program, self.target.kind, self.constants(eye))?;
            commands.bind_textures(&[&picture.set, &self.blend_mask.set, &self.black_mask.set]);
            commands.bind_vertices(0, &self.vertices);
            commands.bind_indices(&self.indices, IndexType::U32);
            let index_count = (self.indices.size() / IndexType::U32.size()) as u32;
            commands.draw_indexed(&[DrawIndexedIndirectCommand {
                index_count,
                instance_count: 1,
                ..Default::default()
            }])
        })
    }

    fn eye_viewport_size(&self) -> UVec2 {
        let eyes_along = match self.packing {
            StereoPacking::SideBySide => UVec2::new(2, 1),
            StereoPacking::TopBottom => UVec2::new(1, 2),
            _ => UVec2::ONE,
        };
        (self.target.size / eyes_along).max(UVec2::ONE)
    }

    /// Returns `Projector` of projector.wgsl.
    fn constants(&self, eye: u32) -> PushConstants {
        let channels_and_greying = match (self.packing, eye) {
            (StereoPacking::Anaglyph, 0) => Vec3::X.extend(1.0),
            (StereoPacking::Anaglyph, _) => Vec3::new(0.0, 1.0, 1.0).extend(0.0),
            _ => Vec3::ONE.extend(0.0),
        };
        let skipped_rows = if self.packing == StereoPacking::Interlaced { 1.0 - eye as f32 } else { -1.0 };
        PushConstants::from_rows([
            self.overlap,
            channels_and_greying,
            Vec4::new(self.gamma, self.black_level, self.mask_gamma, skipped_rows),
        ])
    }
}

fn upload_mask(gpu: &Gpu, commands: &mut Commands, mask: &ProjectorMask) -> Result<Texture> {
    let size = mask.size.as_usizevec2().into();
    let upload = TextureUpload::new(gpu, Format::R16G16B16A16_UNORM, size, bytemuck::cast_slice(mask.texels))?;
    Ok(upload.record(commands))
}
