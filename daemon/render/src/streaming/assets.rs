//! What a tile needs on the GPU, and how a loader thread makes it.

use std::sync::Arc;

use parking_lot::Mutex;
use terrain::codec::{height_codec, image_codec};
use terrain::grids::{Grids, Lost};
use terrain::nested::Sent;
use terrain::overlap::{Overlaps, Post};
use terrain::patch::Patch;
use terrain::relief::{self, Relief};
use terrain::skyline::{self, Skyline};
use terrain::stage::{Cloth, Stage};
use terrain::tile::{Digest, TileKey};
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::command_buffer::{CopyBufferInfo, CopyBufferToImageInfo};
use vulkano::format::Format;
use vulkano::image::ImageUsage;
use vulkano::memory::allocator::MemoryTypeFilter;

use crate::error::Result;
use crate::streaming::residency::Size;
use crate::vk::device::{COLOUR, Commands, Gpu, Texture};

/// Stands for no data in a tile of values, as in composite.wgsl. Shaders cannot be trusted with NaN.
const VOID: f32 = 1e38;

/// Names an asset by its content, so that stages share what they have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AssetId {
    /// `source` names all that it is made of.
    Patch {
        source: u64,
        place: u64,
        key: TileKey,
    },
    Relief {
        source: u64,
        place: u64,
        key: TileKey,
    },
    Image(Digest),
    Values(Digest),
    Vectors {
        drawing: u64,
        key: TileKey,
    },
    Mask {
        overlaps: u64,
        key: TileKey,
    },
    Curtain {
        overlaps: u64,
        key: TileKey,
    },
    Skyline {
        root: Digest,
        key: TileKey,
    },
}

/// A patch's vertices, and then its strips if it has them, or on a GPU its triangles.
#[derive(Clone)]
pub struct PatchBuffer {
    pub bytes: Subbuffer<[u8]>,
    /// Of a nested patch, whose levels are sent when they are first drawn.
    pub sent: Option<Arc<Mutex<Sent>>>,
}

pub enum Asset {
    /// A void patch has no buffer.
    Patch {
        patch: Arc<Patch>,
        buffer: Option<PatchBuffer>,
    },
    /// `range_m` is what its heights are fractions of.
    Texture {
        texture: Texture,
        opaque: bool,
        range_m: [f32; 2],
    },
    Curtain(Arc<[[Post; 2]]>),
    /// A tile of vectors with nothing in it.
    Clear,
}

/// An asset whose contents are still in a staging buffer.
pub struct Staged {
    pub asset: Asset,
    staging: Option<Subbuffer<[u8]>>,
}

impl Staged {
    fn plain(asset: Asset) -> Self {
        Self { asset, staging: None }
    }

    pub fn texture(gpu: &Gpu, format: Format, size: [usize; 2], bytes: &[u8]) -> Result<Self> {
        let view = gpu.image(
            format,
            size.map(|side| side as u32),
            ImageUsage::SAMPLED | ImageUsage::TRANSFER_DST,
            Default::default(),
        )?;
        let texture = gpu.texture(view, if format == Format::R32_SFLOAT { &gpu.nearest } else { &gpu.linear })?;
        let staging = Some(gpu.host_buffer(bytes, BufferUsage::TRANSFER_SRC)?);
        Ok(Self { asset: Asset::Texture { texture, opaque: false, range_m: [0.0; 2] }, staging })
    }

    fn with(mut self, is_opaque: bool, heights_m: [f32; 2]) -> Self {
        if let Asset::Texture { opaque, range_m, .. } = &mut self.asset {
            (*opaque, *range_m) = (is_opaque, heights_m);
        }
        self
    }

    fn patch(gpu: &Gpu, patch: Patch) -> Result<Self> {
        if patch.triangles.is_empty() {
            return Ok(Self::plain(Asset::Patch { patch: patch.into(), buffer: None }));
        }
        // A software driver gains nothing by indices of its own, and gets those that it draws with each frame.
        let bytes = match &patch.nest {
            Some(_) => Vec::new(),
            None if gpu.is_software() => bytemuck::cast_slice(&patch.vertices).to_vec(),
            None => patch.as_bytes(),
        };
        let length = patch.nest.as_ref().map_or(bytes.len(), |_| patch.vertex_bytes() + size_of_val(&patch.strips[..]));
        let usage = BufferUsage::VERTEX_BUFFER | BufferUsage::INDEX_BUFFER | BufferUsage::TRANSFER_DST;
        let sent = patch.nest.as_ref().map(|_| Arc::default());
        let buffer = Some(PatchBuffer { bytes: gpu.buffer(length, usage, MemoryTypeFilter::PREFER_DEVICE)?, sent });
        let staging = (!bytes.is_empty()).then(|| gpu.host_buffer(&bytes, BufferUsage::TRANSFER_SRC)).transpose()?;
        Ok(Self { asset: Asset::Patch { patch: patch.into(), buffer }, staging })
    }

    /// What its upload copies.
    pub fn bytes(&self) -> u64 {
        self.staging.as_ref().map_or(0, Subbuffer::size)
    }

    /// Once it is uploaded. A little is added for the objects that stand for it.
    pub fn size(&self) -> Size {
        let (gpu, ram) = match &self.asset {
            Asset::Patch { patch, buffer } => (buffer.as_ref().map_or(0, |buffer| buffer.bytes.size()), patch.bytes()),
            Asset::Curtain(posts) => (0, size_of_val(&**posts)),
            _ => (self.bytes(), 0),
        };
        Size { gpu: 256 + gpu, ram: 2048 + ram as u64 }
    }

    /// For what `texture` made.
    pub fn upload_texture(self, commands: &mut Commands) -> Result<Texture> {
        let Asset::Texture { texture, .. } = self.upload(commands)? else { unreachable!("a texture was staged") };
        Ok(texture)
    }

    /// Records the copy to the device.
    pub fn upload(self, commands: &mut Commands) -> Result<Asset> {
        match (&self.asset, self.staging) {
            (Asset::Patch { buffer: Some(buffer), .. }, Some(staging)) => {
                commands.copy_buffer(CopyBufferInfo::buffers(staging, buffer.bytes.clone()))?;
            }
            (Asset::Texture { texture, .. }, Some(staging)) => {
                commands
                    .copy_buffer_to_image(CopyBufferToImageInfo::buffer_image(staging, texture.view.image().clone()))?;
            }
            _ => {}
        }
        Ok(self.asset)
    }
}

/// `index` is the dataset's that the asset is of.
pub fn load(gpu: &Gpu, grids: &Grids, stage: &Stage, index: usize, overlaps: &Overlaps, id: AssetId) -> Result<Staged> {
    let (dataset, square) = (&stage.datasets[index], [image_codec::SIDE; 2]);
    match id {
        AssetId::Patch { key, .. } => Staged::patch(gpu, Patch::load(grids, &dataset.placement, &dataset.tree, key)?),
        AssetId::Relief { key, .. } => {
            let Relief { texels, range_m } = Relief::load(grids, &dataset.placement, &dataset.tree, key)?;
            Ok(Staged::texture(gpu, Format::R16G16B16A16_UNORM, [relief::SIDE; 2], bytemuck::cast_slice(&texels))?
                .with(true, range_m))
        }
        AssetId::Image(digest) => {
            let tile = grids.decode(digest, image_codec::decode)?;
            let format = if tile.opaque { Format::BC1_RGBA_UNORM_BLOCK } else { Format::BC3_UNORM_BLOCK };
            let staged = match gpu.device.enabled_features().texture_compression_bc {
                true => Staged::texture(gpu, format, square, &tile.blocks)?,
                false => Staged::texture(gpu, COLOUR, square, tile.texels().as_flattened())?,
            };
            Ok(staged.with(tile.opaque, [0.0; 2]))
        }
        AssetId::Values(digest) => {
            let mut grid = grids.decode(digest, height_codec::decode)?;
            if [grid.width, grid.height] != square {
                return Err(Lost(digest).into());
            }
            grid.values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = VOID);
            Staged::texture(gpu, Format::R32_SFLOAT, square, bytemuck::cast_slice(&grid.values))
        }
        AssetId::Vectors { drawing: wanted, key } => {
            let drawing = dataset.cloths.iter().find_map(|(_, cloth)| match cloth {
                Cloth::Vectors { id, drawing } if *id == wanted => Some(drawing),
                _ => None,
            });
            match drawing.and_then(|drawing| drawing.draw(key)) {
                Some(texels) => Staged::texture(gpu, COLOUR, square, texels.as_flattened()),
                None => Ok(Staged::plain(Asset::Clear)),
            }
        }
        AssetId::Mask { key, .. } => Staged::texture(gpu, Format::R8_UNORM, square, &overlaps.mask(stage, grids, key)?),
        AssetId::Curtain { key, .. } => Ok(Staged::plain(Asset::Curtain(overlaps.curtain(stage, grids, key)?.into()))),
        AssetId::Skyline { key, .. } => {
            let Skyline { texels, range_m } = Skyline::new(grids, &dataset.tree, key)?;
            Ok(Staged::texture(gpu, Format::R16_UNORM, [skyline::SIDE; 2], bytemuck::cast_slice(&texels))?
                .with(true, range_m))
        }
    }
}
