//! Loads the assets of water: beds, sea tiles and the backdrop's maps.

use std::sync::Arc;

use terrain::tile::TileKey;
use terrain::tile_cache::TileCache;
use terrain_water::backdrop::maps::{BackdropMap, global_map};
use terrain_water::sea::tile::SeaTile;
use terrain_water::surface::bed::{self, BedSource};
use vulkano::buffer::BufferUsage;
use vulkano::format::Format;

use crate::error::Result;
use crate::prepared_scene::PreparedScene;
use crate::streaming::assets::asset::{Asset, TileTexture, WaterAssetId, WaterBed};
use crate::vk::device::Gpu;
use crate::vk::texture_upload::TextureUpload;

/// An asset of water with its texture, which is yet to be copied to the device.
pub struct StagedWater {
    pub asset: Asset,
    pub upload: TextureUpload,
}

/// Loads an asset of the scene's dataset with that index. Returns `None` if it has nothing to show.
pub fn load(
    gpu: &Gpu,
    cache: &TileCache,
    scene: &PreparedScene,
    index: usize,
    id: WaterAssetId,
) -> Result<Option<StagedWater>> {
    let geography = &scene.geography;
    match id {
        WaterAssetId::Bed { key, .. } => load_bed(gpu, cache, scene, index, key).map(Some),
        WaterAssetId::Sea { key, .. } => {
            let Some(sea) = geography.sea(index) else { return Ok(None) };
            let Some(tile) = SeaTile::load(cache, &scene.data.datasets[index], sea, key)? else { return Ok(None) };
            stage_texture(gpu, Format::R8G8B8A8_UNORM, [tile.side; 2], tile.texels.as_flattened()).map(Some)
        }
        WaterAssetId::RegionalMap { .. } => {
            geography.backdrop.as_ref().map(|backdrop| stage_map(gpu, &backdrop.regional_map())).transpose()
        }
        WaterAssetId::GlobalMap => stage_map(gpu, &global_map()).map(Some),
    }
}

fn load_bed(gpu: &Gpu, cache: &TileCache, scene: &PreparedScene, index: usize, key: TileKey) -> Result<StagedWater> {
    let overlaps = &scene.overlaps[index].overlaps;
    let bed = BedSource { cache, data: &scene.data, dataset: index, overlaps, key }.load()?;
    let upload = TextureUpload::new(gpu, Format::R32_SFLOAT, [bed::SIDE; 2], bytemuck::cast_slice(&bed.heights_m))?;
    let outline = match bytemuck::cast_slice(&bed.outline) {
        [] => None,
        bytes => Some(gpu.create_host_buffer(bytes, BufferUsage::VERTEX_BUFFER)?),
    };
    let resident = WaterBed { heights: upload.texture.clone(), origin: bed.origin, outline };
    Ok(StagedWater { asset: Asset::WaterBed(Arc::new(resident)), upload })
}

fn stage_map(gpu: &Gpu, map: &BackdropMap) -> Result<StagedWater> {
    stage_texture(gpu, Format::R8G8_UNORM, map.size, map.texels.as_flattened())
}

fn stage_texture(gpu: &Gpu, format: Format, size: [usize; 2], bytes: &[u8]) -> Result<StagedWater> {
    let upload = TextureUpload::new(gpu, format, size, bytes)?;
    let texture = TileTexture { texture: upload.texture.clone(), is_opaque: false, range_m: [0.0; 2] };
    Ok(StagedWater { asset: Asset::Texture(texture), upload })
}
