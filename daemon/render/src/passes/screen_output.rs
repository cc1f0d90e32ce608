//! The images of one screen, from the faces that terrain is drawn into to the pixels that leave for its display.

use std::sync::Arc;

use glam::{UVec2, Vec2, Vec3, Vec4};
use terrain::camera::fisheye::{Lens, LensFace};
use vulkano::buffer::{BufferUsage, IndexType, Subbuffer};
use vulkano::command_buffer::DrawIndexedIndirectCommand;
use vulkano::format::Format;

use crate::error::Result;
use crate::vk::commands::Commands;
use crate::vk::device::{Gpu, Texture, image_bytes};
use crate::vk::pipelines::{Pipelines, Program, PushConstants, TargetKind};
use crate::vk::render_target::{PriorContents, RenderTarget};
use crate::vk::texture_upload::TextureUpload;

/// How two eyes share a screen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum StereoPacking {
    #[default]
    Mono,
    SideBySide,
    TopBottom,
    Interlaced,
    Anaglyph,
}

/// 16-bit red, green, blue and one unused, from the top row down.
pub struct ProjectorMask<'a> {
    pub size: UVec2,
    pub texels: &'a [[u16; 4]],
}

/// A place on the screen; and the place in the picture, with the intensity.
type WarpNode = (Vec2, Vec3);

/// What is done to a picture on its way out.
#[derive(Default)]
pub struct OutputSettings<'a> {
    pub size: UVec2,
    /// Of one eye's picture, before the warp.
    pub picture_size: UVec2,
    pub lens: Option<(Lens, Vec<LensFace>)>,
    pub packing: StereoPacking,
    /// With the triangles between the nodes.
    pub warp: Option<(Vec<WarpNode>, &'a [[u32; 3]])>,
    /// Shares of the screen: left, right, top, bottom.
    pub overlap: [f32; 4],
    pub black_level: f32,
    /// The blend's and the black level's.
    pub masks: [Option<ProjectorMask<'a>>; 2],
    /// The display's, and the masks'.
    pub gammas: [f32; 2],
}

pub struct ScreenOutput {
    pub(crate) faces: Vec<RenderTarget>,
    /// What the faces are resampled into.
    pub(crate) lens: Option<(Lens, Vec<LensFace>, RenderTarget)>,
    projector: Option<Projector>,
    /// Impostors leave their own depths in it.
    pub(crate) is_for_depth: bool,
}

struct Projector {
    target: RenderTarget,
    packing: StereoPacking,
    blends: bool,
    /// Vertices and indices.
    mesh: [Subbuffer<[u8]>; 2],
    masks: Vec<Texture>,
    overlap: Vec4,
    light: Vec3,
}

impl ScreenOutput {
    pub(crate) fn new(
        gpu: &Arc<Gpu>,
        pipelines: &mut Pipelines,
        commands: &mut Commands,
        optics: OutputSettings,
        (samples, is_for_depth): (u32, bool),
    ) -> Result<Self> {
        let OutputSettings { size, picture_size: picture, lens, packing, warp, overlap, black_level, masks, gammas } =
            optics;
        let sizes = lens.as_ref().map_or(vec![picture], |(_, faces)| faces.iter().map(|face| face.size).collect());
        let faces = sizes
            .into_iter()
            .map(|size| RenderTarget::new(gpu, pipelines, size, TargetKind::Scene { samples }))
            .collect::<Result<_>>()?;
        let lens = lens
            .map(|(lens, faces)| {
                RenderTarget::new(gpu, pipelines, picture, TargetKind::ColourOnly).map(|target| (lens, faces, target))
            })
            .transpose()?;
        let blends = overlap != [0.0; 4] || masks.iter().any(Option::is_some);
        if !blends && warp.is_none() && packing == StereoPacking::Mono {
            return Ok(Self { faces, lens, projector: None, is_for_depth });
        }

        let square = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|corner| (corner, corner.extend(1.0)));
        let (nodes, triangles) = warp.unwrap_or((square.into(), &[[0, 1, 2], [1, 3, 2]]));
        let vertices: Vec<[f32; 5]> = nodes.iter().map(|(to, from)| [to.x, to.y, from.x, from.y, from.z]).collect();
        let buffer =
            |bytes: &[u8]| gpu.create_host_buffer(bytes, BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER);
        let masks = masks.into_iter().zip([&[[u16::MAX; 4]], &[[0; 4]]]).map(|(mask, usual)| {
            let ProjectorMask { size, texels } = mask.unwrap_or(ProjectorMask { size: UVec2::ONE, texels: usual });
            let bytes = bytemuck::cast_slice(texels);
            Ok(TextureUpload::new(gpu, Format::R16G16B16A16_UNORM, size.as_usizevec2().into(), bytes)?.record(commands))
        });
        let projector = Projector {
            masks: masks.collect::<Result<_>>()?,
            target: RenderTarget::new(gpu, pipelines, size, TargetKind::ColourOnly)?,
            packing,
            blends,
            mesh: [buffer(bytemuck::cast_slice(&vertices))?, buffer(bytemuck::cast_slice(triangles))?],
            overlap: overlap.into(),
            light: Vec3::new(gammas[0], black_level, gammas[1]),
        };
        Ok(Self { faces, lens, projector: Some(projector), is_for_depth })
    }

    /// What its images take of the device's memory.
    pub fn bytes(&self) -> u64 {
        let lens = self.lens.iter().map(|(.., target)| target);
        let targets = self.faces.iter().chain(lens).chain(self.projector.iter().map(|projector| &projector.target));
        let masks = self.projector.iter().flat_map(|projector| &projector.masks);
        targets.map(RenderTarget::bytes).chain(masks.map(|mask| image_bytes(mask.image()))).sum()
    }

    /// One eye's, with what lies over it.
    pub(crate) fn picture(&self) -> &RenderTarget {
        self.lens.as_ref().map_or(&self.faces[0], |(.., target)| target)
    }

    pub(crate) fn final_target(&self) -> &RenderTarget {
        self.projector.as_ref().map_or(self.picture(), |projector| &projector.target)
    }

    /// Whether its depth buffer holds the depths at its pixels' centres, given that it has one flat picture
    /// and shows no impostor.
    pub fn has_exact_depth(&self) -> bool {
        self.faces[0].kind == TargetKind::Scene { samples: 1 }
    }

    /// Within the lens's render pass.
    pub(crate) fn resample(&self, commands: &mut Commands, pipelines: &mut Pipelines) -> Result<()> {
        let Some((lens, faces, _)) = &self.lens else { return Ok(()) };
        let (entry, angles) = match *lens {
            Lens::Fisheye { edges, rim } => ("fisheye", edges.extend(rim).extend(0.0)),
            Lens::Equirectangular([low, high]) => ("sphere", (low, high).into()),
        };
        for (LensFace { plane, .. }, target) in faces.iter().zip(&self.faces) {
            let [right, up, back] = [0, 1, 2].map(|axis| plane.axes.col(axis).as_vec3().extend(0.0));
            let push = PushConstants::from_rows([
                right,
                up,
                back,
                Vec4::from((plane.extent[0].as_vec2(), plane.extent[1].as_vec2())),
                angles.as_vec4(),
            ]);
            pipelines.bind(commands, Program::Lens(entry), TargetKind::ColourOnly, push)?;
            commands.bind_textures(&[&target.colour.set]);
            commands.draw_fullscreen();
        }
        Ok(())
    }

    /// Adds the picture to the screen, as the first eye's or the second's.
    pub(crate) fn project(&self, commands: &mut Commands, pipelines: &mut Pipelines, eye: u32) -> Result<()> {
        let Some(projector) = &self.projector else { return Ok(()) };
        projector.target.draw(
            commands,
            if eye == 0 { PriorContents::Discarded } else { PriorContents::Kept },
            |commands| {
                if eye == 0 {
                    commands.clear_colour(projector.target.size);
                }
                projector.draw(commands, pipelines, &self.picture().colour, eye)
            },
        )
    }
}

impl Projector {
    fn draw(&self, commands: &mut Commands, pipelines: &mut Pipelines, picture: &Texture, eye: u32) -> Result<()> {
        let Self { target, packing, blends, mesh: [vertices, indices], masks, overlap, light } = self;
        let halved = match packing {
            StereoPacking::SideBySide => UVec2::X,
            StereoPacking::TopBottom => UVec2::Y,
            _ => UVec2::ZERO,
        };
        let size = (target.size / (halved + 1)).max(UVec2::ONE);
        commands.set_viewport((target.size - size) * eye, size);
        let channels = match (packing, eye) {
            (StereoPacking::Anaglyph, 0) => Vec4::new(1.0, 0.0, 0.0, 1.0),
            (StereoPacking::Anaglyph, _) => Vec4::new(0.0, 1.0, 1.0, 0.0),
            _ => Vec3::ONE.extend(0.0),
        };
        let push = PushConstants::from_rows([
            *overlap,
            channels,
            light.extend(if *packing == StereoPacking::Interlaced { 1.0 - eye as f32 } else { -1.0 }),
        ]);
        pipelines.bind(
            commands,
            Program::Projector(if *blends { "blended" } else { "plain" }),
            TargetKind::ColourOnly,
            push,
        )?;
        commands.bind_textures(&[&picture.set, &masks[0].set, &masks[1].set]);
        commands.bind_vertices(0, vertices);
        commands.bind_indices(indices, IndexType::U32);
        let index_count = indices.size() as u32 / 4;
        commands.draw_indexed(&[DrawIndexedIndirectCommand { index_count, instance_count: 1, ..Default::default() }])
    }
}
