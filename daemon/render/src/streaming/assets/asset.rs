//! What a tile needs on the GPU, and how a loader thread makes it.

use std::sync::Arc;

use terrain::codec::{height_codec, image_codec};
use terrain::layers::normal_map::NormalMap;
use terrain::layers::shadow_heights::ShadowHeights;
use terrain::layers::{normal_map, shadow_heights};
use terrain::lod::load_patch;
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::overlap::{OutlinePoint, Overlaps};
use terrain::scene_data::{LayerTiles, SceneData};
use terrain::tile::{Digest, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::format::Format;

use crate::error::Result;
use crate::streaming::residency::{MemorySize, ResidencyCache};
use crate::vk::device::{COLOUR_FORMAT, Gpu, Texture};
use crate::vk::texture_upload::TextureUpload;

/// Stands for no data in a tile of values, as in composite.wgsl. Shaders cannot be trusted with NaN.
const VOID: f32 = 1e38;

/// Names an asset by its content, so that generations of a scene share what they have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AssetId {
    /// `source` names all that it is made of.
    Patch {
        source: u64,
        place: u64,
        key: TileKey,
    },
    RangePyramid {
        source: u64,
        key: TileKey,
    },
    NormalMap {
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
    OverlapMask {
        overlaps: u64,
        key: TileKey,
    },
    OverlapSkirt {
        overlaps: u64,
        key: TileKey,
    },
    ShadowHeights {
        root: Digest,
        key: TileKey,
    },
}

pub type Assets = ResidencyCache<AssetId, Asset>;

#[derive(Clone)]
pub enum Asset {
    Patch(Arc<Patch>),
    Ranges(Arc<RangePyramid>),
    Texture(TileTexture),
    Curtain(Arc<[[OutlinePoint; 2]]>),
    /// A tile of vectors with nothing in it.
    Clear,
}

#[derive(Clone)]
pub struct TileTexture {
    pub texture: Texture,
    pub is_opaque: bool,
    /// What its heights are fractions of.
    pub range_m: [f32; 2],
}

/// What is yet to be copied to the device.
pub enum Upload {
    Nothing,
    Texture(TextureUpload),
    /// A patch's vertices, and then its indices.
    Geometry(Subbuffer<[u8]>),
}

/// An asset whose contents are still in a staging buffer.
pub struct StagedAsset {
    pub asset: Asset,
    pub upload: Upload,
}

impl StagedAsset {
    fn plain(asset: Asset) -> Self {
        Self { asset, upload: Upload::Nothing }
    }

    fn texture(gpu: &Gpu, format: Format, size: [usize; 2], bytes: &[u8]) -> Result<Self> {
        let upload = TextureUpload::new(gpu, format, size, bytes)?;
        let texture = TileTexture { texture: upload.texture.clone(), is_opaque: false, range_m: [0.0; 2] };
        Ok(Self { asset: Asset::Texture(texture), upload: Upload::Texture(upload) })
    }

    fn with(mut self, is_opaque: bool, range_m: [f32; 2]) -> Self {
        if let Asset::Texture(texture) = &mut self.asset {
            (texture.is_opaque, texture.range_m) = (is_opaque, range_m);
        }
        self
    }

    fn patch(gpu: &Gpu, patch: Patch) -> Result<Self> {
        // The levels of a nested patch are sent when they are first drawn.
        let upload = if patch.triangles.is_empty() || patch.morph_data.is_some() {
            Upload::Nothing
        } else {
            let bytes = [patch.vertex_bytes(), patch.index_bytes()].concat();
            Upload::Geometry(gpu.create_host_buffer(&bytes, BufferUsage::TRANSFER_SRC)?)
        };
        Ok(Self { asset: Asset::Patch(patch.into()), upload })
    }

    pub fn upload_bytes(&self) -> u64 {
        match &self.upload {
            Upload::Nothing => 0,
            Upload::Texture(upload) => upload.bytes(),
            Upload::Geometry(staging) => staging.size(),
        }
    }

    /// Once it is uploaded. A little is added for the objects that stand for it.
    pub fn size(&self) -> MemorySize {
        let (gpu, ram) = match &self.asset {
            Asset::Patch(patch) => ((patch.vertex_bytes().len() + patch.index_bytes().len()) as u64, patch.bytes()),
            Asset::Ranges(_) => (0, size_of::<RangePyramid>()),
            Asset::Curtain(posts) => (0, size_of_val(&**posts)),
            Asset::Texture(_) | Asset::Clear => (self.upload_bytes(), 0),
        };
        MemorySize { gpu: 256 + gpu, ram: 2048 + ram as u64 }
    }
}

/// `index` is the dataset's that the asset is of.
pub fn load(
    gpu: &Gpu,
    grids: &TileCache,
    stage: &SceneData,
    index: usize,
    overlaps: &Overlaps,
    id: AssetId,
) -> Result<StagedAsset> {
    let (dataset, square) = (&stage.datasets[index], [image_codec::TEXTURE_SIDE; 2]);
    match id {
        AssetId::Patch { key, .. } => {
            StagedAsset::patch(gpu, load_patch(grids, &dataset.placement, &dataset.tree, key)?)
        }
        AssetId::RangePyramid { key, .. } => {
            Ok(StagedAsset::plain(Asset::Ranges(RangePyramid::load(grids, &dataset.tree, key)?.into())))
        }
        AssetId::NormalMap { key, .. } => {
            let NormalMap { texels, range_m } = NormalMap::load(grids, &dataset.placement, &dataset.tree, key)?;
            Ok(StagedAsset::texture(
                gpu,
                Format::R16G16B16A16_UNORM,
                [normal_map::SIDE; 2],
                bytemuck::cast_slice(&texels),
            )?
            .with(true, range_m))
        }
        AssetId::Image(digest) => {
            let tile = grids.decode(digest, image_codec::decode)?;
            let format = if tile.opaque { Format::BC1_RGBA_UNORM_BLOCK } else { Format::BC3_UNORM_BLOCK };
            let staged = match gpu.device.enabled_features().texture_compression_bc {
                true => StagedAsset::texture(gpu, format, square, &tile.blocks)?,
                false => StagedAsset::texture(gpu, COLOUR_FORMAT, square, tile.texels().as_flattened())?,
            };
            Ok(staged.with(tile.opaque, [0.0; 2]))
        }
        AssetId::Values(digest) => {
            let mut grid = grids.decode(digest, height_codec::decode)?;
            if [grid.width, grid.height] != square {
                return Err(MissingTile(digest).into());
            }
            grid.values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = VOID);
            StagedAsset::texture(gpu, Format::R32_SFLOAT, square, bytemuck::cast_slice(&grid.values))
        }
        AssetId::Vectors { drawing: wanted, key } => {
            let drawing = dataset.layers.iter().find_map(|(_, cloth)| match cloth {
                LayerTiles::Vectors { id, drawing } if *id == wanted => Some(drawing),
                _ => None,
            });
            match drawing.and_then(|drawing| drawing.rasterize(key)) {
                Some(texels) => StagedAsset::texture(gpu, COLOUR_FORMAT, square, texels.as_flattened()),
                None => Ok(StagedAsset::plain(Asset::Clear)),
            }
        }
        AssetId::OverlapMask { key, .. } => {
            StagedAsset::texture(gpu, Format::R8_UNORM, square, &overlaps.mask(stage, grids, key)?)
        }
        AssetId::OverlapSkirt { key, .. } => {
            Ok(StagedAsset::plain(Asset::Curtain(overlaps.overlap_skirt(stage, grids, key)?.into())))
        }
        AssetId::ShadowHeights { key, .. } => {
            let ShadowHeights { texels, range_m } = ShadowHeights::new(grids, &dataset.tree, key)?;
            Ok(StagedAsset::texture(gpu, Format::R16_UNORM, [shadow_heights::SIDE; 2], bytemuck::cast_slice(&texels))?
                .with(true, range_m))
        }
    }
}
