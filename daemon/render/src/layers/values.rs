//! Value layers: a pyramid of floating-point tiles, such as temperatures or land cover classes, coloured by a ramp.

use std::sync::Arc;

use terrain::codec::height_codec;
use terrain::tile::{Digest, LayerTree, StoredTile, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};
use vulkano::format::Format;

use crate::error::Result;
use crate::layers::ramp::RampStops;
use crate::layers::shader_arguments::Shading;
use crate::layers::tile::{LayerTexture, LayerTile, LayerTileId, TEXTURE_SIZE};
use crate::vk::device::Gpu;
use crate::vk::texture_upload::TextureUpload;

/// This value stands for no data, as in composite.wgsl. Shaders cannot be trusted with NaN.
const NO_DATA: f32 = 1e38;
/// The edges between classes stay sharp for this many levels below the layer's finest tiles.
const CLASS_EDGE_LEVELS: i8 = 6;

pub fn tile_for(tree: &LayerTree, key: TileKey) -> Option<LayerTile> {
    let StoredTile { key, digest } = tree.tile_for(key)?;
    Some(LayerTile { key, id: LayerTileId::Values(digest) })
}

pub fn finest_level(tree: &LayerTree, is_categorical: bool) -> i8 {
    if is_categorical { tree.finest_level - CLASS_EDGE_LEVELS } else { tree.finest_level }
}

pub fn load(gpu: &Gpu, cache: &TileCache, digest: Digest) -> Result<LayerTexture> {
    let mut grid = cache.decode(digest, height_codec::decode)?;
    if [grid.width, grid.height] != TEXTURE_SIZE {
        return Err(MissingTile(digest).into());
    }
    for value in &mut grid.values {
        if value.is_nan() {
            *value = NO_DATA;
        }
    }
    let upload = TextureUpload::new(gpu, Format::R32_SFLOAT, TEXTURE_SIZE, bytemuck::cast_slice(&grid.values))?;
    Ok(LayerTexture { upload, is_opaque: false })
}

pub fn shading(ramp: &Arc<RampStops>) -> Shading<'_> {
    Shading::new("values").with_ramp(ramp)
}
