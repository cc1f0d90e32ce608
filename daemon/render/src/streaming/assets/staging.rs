//! Loads one asset into a staging buffer. This is the work of a loader thread.

use terrain::edge::{FADE_MAP_SIDE, SideMesh, fade_map};
use terrain::layers::normal_map::{self, NormalMap};
use terrain::layers::shadow_heights::{self, ShadowHeights};
use terrain::lod::load_patch;
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::tile_cache::TileCache;
use vulkano::buffer::{BufferUsage, Subbuffer};
use vulkano::format::Format;

use crate::error::Result;
use crate::layers::dispatch;
use crate::layers::tile::{LayerTexture, TEXTURE_SIZE};
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::{Asset, AssetId, FadeMap, SideEdges, TileTexture};
use crate::streaming::assets::tile_mesh::{SceneTile, TileMeshSource};
use crate::streaming::assets::water::{self, StagedWater};
use crate::streaming::memory_limits::MemorySize;
use crate::vk::device::Gpu;
use crate::vk::texture_upload::TextureUpload;

/// This much is counted for the objects that stand for each asset.
const OVERHEAD: MemorySize = MemorySize { gpu: 256, ram: 2048 };

/// What is yet to be copied to the device.
pub enum Upload {
    Nothing,
    Texture(TextureUpload),
    /// The buffer holds a patch's vertices, and then its indices.
    Geometry(Subbuffer<[u8]>),
}

/// An asset whose contents are still in a staging buffer.
pub struct StagedAsset {
    pub asset: Asset,
    pub upload: Upload,
}

impl StagedAsset {
    /// Loads an asset of the scene's dataset with that index. A tile mesh needs its `source`.
    pub fn load(
        gpu: &Gpu,
        cache: &TileCache,
        scene: &PreparedScene,
        index: usize,
        id: AssetId,
        source: Option<&dyn TileMeshSource>,
    ) -> Result<Self> {
        let dataset = &scene.data.datasets[index];
        let overlaps = &scene.overlaps[index].overlaps;
        Ok(match id {
            AssetId::Patch { key, .. } => {
                Self::patch(gpu, load_patch(cache, &dataset.georeference, &dataset.tree, key)?)?
            }
            AssetId::RangePyramid { key, .. } => {
                Self::host_only(Asset::RangePyramid(RangePyramid::load(cache, &dataset.tree, key)?.into()))
            }
            AssetId::NormalMap { key, occlusion, .. } => {
                let NormalMap { texels, range_m } =
                    NormalMap::load(cache, &dataset.georeference, &dataset.tree, key, occlusion)?;
                let bytes = bytemuck::cast_slice(&texels);
                let upload = TextureUpload::new(gpu, Format::R16G16B16A16_UNORM, [normal_map::SIDE; 2], bytes)?;
                Self::data_texture(upload, range_m)
            }
            AssetId::LayerTile(id) => match dispatch::load(gpu, cache, dataset, id)? {
                Some(texture) => Self::layer_texture(texture),
                None => Self::host_only(Asset::Transparent),
            },
            AssetId::TileMesh { key, .. } => {
                let source = source.expect("a plan lists the sources of the meshes that it requests");
                let mesh = source.build(cache, SceneTile { scene, dataset_index: index, key })?;
                Self::host_only(Asset::TileMesh(mesh.into()))
            }
            AssetId::HeightGrid(digest) => Self::host_only(Asset::HeightGrid(cache.height_grid(digest)?)),
            AssetId::Water(id) => match water::load(gpu, cache, scene, index, id)? {
                Some(StagedWater { asset, upload }) => Self { asset, upload: Upload::Texture(upload) },
                None => Self::host_only(Asset::Transparent),
            },
            AssetId::OverlapMask { key, .. } => {
                let mask = overlaps.mask(&scene.data, cache, key)?;
                Self::data_texture(TextureUpload::new(gpu, Format::R8_UNORM, TEXTURE_SIZE, &mask)?, [0.0; 2])
            }
            AssetId::OverlapSkirt { key, .. } => {
                Self::host_only(Asset::OverlapSkirt(overlaps.overlap_skirt(&scene.data, cache, key)?.into()))
            }
            AssetId::BlockSides { key, .. } => {
                Self::block_sides(gpu, SideMesh::load(&scene.data, overlaps, cache, key)?)?
            }
            AssetId::FadeMap { .. } => Self::fade_map(gpu, fade_map(&scene.data, overlaps, cache)?)?,
            AssetId::ShadowHeights { key, .. } => {
                let ShadowHeights { texels, range_m } = ShadowHeights::new(cache, &dataset.tree, key)?;
                let bytes = bytemuck::cast_slice(&texels);
                let upload = TextureUpload::new(gpu, Format::R16_UNORM, [shadow_heights::SIDE; 2], bytes)?;
                Self::data_texture(upload, range_m)
            }
        })
    }

    fn host_only(asset: Asset) -> Self {
        Self { asset, upload: Upload::Nothing }
    }

    fn layer_texture(LayerTexture { upload, is_opaque }: LayerTexture) -> Self {
        let texture = TileTexture { texture: upload.texture.clone(), is_opaque, range_m: [0.0; 2] };
        Self { asset: Asset::Texture(texture), upload: Upload::Texture(upload) }
    }

    fn data_texture(upload: TextureUpload, range_m: [f32; 2]) -> Self {
        let texture = TileTexture { texture: upload.texture.clone(), is_opaque: false, range_m };
        Self { asset: Asset::Texture(texture), upload: Upload::Texture(upload) }
    }

    /// The sides are few and small, so the GPU reads them from the host's memory.
    fn block_sides(gpu: &Gpu, SideMesh { origin, edges }: SideMesh) -> Result<Self> {
        let to_buffer = || gpu.create_host_buffer(bytemuck::cast_slice(&edges), BufferUsage::VERTEX_BUFFER);
        let buffer = (!edges.is_empty()).then(to_buffer).transpose()?;
        Ok(Self::host_only(Asset::BlockSides(SideEdges { origin, buffer })))
    }

    fn fade_map(gpu: &Gpu, opacities: Vec<u8>) -> Result<Self> {
        let upload = TextureUpload::new(gpu, Format::R8_UNORM, [FADE_MAP_SIDE; 2], &opacities)?;
        let map = FadeMap { texture: upload.texture.clone(), opacities: opacities.into() };
        Ok(Self { asset: Asset::FadeMap(map), upload: Upload::Texture(upload) })
    }

    fn patch(gpu: &Gpu, patch: Patch) -> Result<Self> {
        // The levels of a nested patch are uploaded when they are first drawn.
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

    /// Returns the memory that the asset takes once it is resident.
    pub fn size(&self) -> MemorySize {
        let contents = match &self.asset {
            Asset::Patch(patch) => MemorySize {
                gpu: (patch.vertex_bytes().len() + patch.index_bytes().len()) as u64,
                ram: patch.bytes() as u64,
            },
            Asset::TileMesh(mesh) => MemorySize { gpu: mesh.bytes(), ram: mesh.bytes() },
            Asset::HeightGrid(grid) => MemorySize::in_ram(size_of_val(grid.values.as_slice()) as u64),
            Asset::WaterBed(bed) => {
                MemorySize { gpu: self.upload_bytes(), ram: bed.outline.as_ref().map_or(0, Subbuffer::size) }
            }
            Asset::RangePyramid(_) => MemorySize::in_ram(size_of::<RangePyramid>() as u64),
            Asset::BlockSides(edges) => MemorySize::in_ram(edges.buffer.as_ref().map_or(0, Subbuffer::size)),
            Asset::FadeMap(map) => MemorySize { gpu: self.upload_bytes(), ram: map.opacities.len() as u64 },
            Asset::OverlapSkirt(edges) => MemorySize::in_ram(size_of_val(&**edges) as u64),
            Asset::Texture(_) | Asset::Transparent => MemorySize::on_gpu(self.upload_bytes()),
        };
        contents + OVERHEAD
    }
}
