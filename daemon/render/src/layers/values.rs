//! Value layers: a pyramid of floating-point tiles, such as temperatures or land cover classes, coloured by a ramp.

use std::sync::Arc;

use glam::{Vec2, Vec4};
use terrain::codec::height_codec;
use terrain::layers::value_interpolation::{NO_DATA, TileNeighbours, ValueFilter};
use terrain::scene_data::ValueSampling;
use terrain::tile::{Digest, HeightGrid, LayerTree, StoredTile, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};
use vulkano::format::Format;

use crate::error::Result;
use crate::layers::ramp::RampStops;
use crate::layers::shader_arguments::Shading;
use crate::layers::tile::{LayerTexture, LayerTile, LayerTileId, TEXTURE_SIZE};
use crate::vk::device::Gpu;
use crate::vk::texture_upload::TextureUpload;

/// The edges between classes, and the outline of the data, stay sharp for this many levels below the finest tiles.
const SHARP_EDGE_LEVELS: i8 = 6;

pub fn tile_for(tree: &LayerTree, sampling: ValueSampling, key: TileKey) -> Option<LayerTile> {
    let StoredTile { key, digest } = tree.tile_for(key)?;
    let id = match sampling {
        ValueSampling::Nearest => LayerTileId::Classes(digest),
        ValueSampling::Interpolated { pixel_cells } => {
            let pixel_texels = Vec2::from(pixel_cells).as_dvec2() / key.texel_cells();
            // The last key is the root's, which has no neighbours.
            let is_root = tree.tiles.last_key_value().is_some_and(|(last, _)| *last == key);
            let neighbours = if is_root { TileNeighbours::None } else { TileNeighbours::Some };
            LayerTileId::Measurements(digest, ValueFilter::new(pixel_texels, neighbours))
        }
    };
    Some(LayerTile { key, id })
}

pub fn finest_level(tree: &LayerTree) -> i8 {
    tree.finest_level - SHARP_EDGE_LEVELS
}

pub fn load_classes(gpu: &Gpu, cache: &TileCache, digest: Digest) -> Result<LayerTexture> {
    let mut grid = decode(cache, digest)?;
    for value in &mut grid.values {
        if value.is_nan() {
            *value = NO_DATA;
        }
    }
    upload(gpu, Format::R32_SFLOAT, &grid.values)
}

pub fn load_measurements(gpu: &Gpu, cache: &TileCache, digest: Digest, filter: ValueFilter) -> Result<LayerTexture> {
    upload(gpu, Format::R32G32_SFLOAT, filter.apply(&decode(cache, digest)?).as_flattened())
}

fn decode(cache: &TileCache, digest: Digest) -> Result<HeightGrid> {
    let grid = cache.decode(digest, height_codec::decode)?;
    if [grid.width, grid.height] == TEXTURE_SIZE { Ok(grid) } else { Err(MissingTile(digest).into()) }
}

fn upload(gpu: &Gpu, format: Format, numbers: &[f32]) -> Result<LayerTexture> {
    let upload = TextureUpload::new(gpu, format, TEXTURE_SIZE, bytemuck::cast_slice(numbers))?;
    Ok(LayerTexture { upload, is_opaque: false })
}

pub fn class_shading(ramp: &Arc<RampStops>) -> Shading<'_> {
    Shading::new("classes").with_ramp(ramp)
}

pub fn measurement_shading(ramp: &Arc<RampStops>, filter: ValueFilter) -> Shading<'_> {
    let shift = Vec4::from((filter.shift_texels().as_vec2(), Vec2::ZERO));
    Shading::new("measurements").with_args(shift, Vec4::ZERO).with_ramp(ramp)
}
