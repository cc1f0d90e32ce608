//! Image layers: a pyramid of block-compressed colour tiles, such as an orthophoto or a map.

use terrain::codec::image_codec;
use terrain::tile::{Digest, LayerTree, StoredTile, TileKey};
use terrain::tile_cache::TileCache;
use vulkano::format::Format;

use crate::error::Result;
use crate::layers::shader_arguments::Shading;
use crate::layers::tile::{LayerTexture, LayerTile, LayerTileId, TEXTURE_SIZE};
use crate::vk::device::{COLOUR_FORMAT, Gpu};
use crate::vk::texture_upload::TextureUpload;

pub fn tile_for(tree: &LayerTree, key: TileKey) -> Option<LayerTile> {
    let StoredTile { key, digest } = tree.tile_for(key)?;
    Some(LayerTile { key, id: LayerTileId::Image(digest) })
}

pub fn finest_level(tree: &LayerTree) -> i8 {
    tree.finest_level
}

/// Uploads the blocks as they are, or decompresses them for a device that cannot sample them.
pub fn load(gpu: &Gpu, cache: &TileCache, digest: Digest) -> Result<LayerTexture> {
    let tile = cache.decode(digest, image_codec::decode)?;
    let upload = if gpu.device.enabled_features().texture_compression_bc {
        let format = if tile.is_opaque { Format::BC1_RGBA_UNORM_BLOCK } else { Format::BC3_UNORM_BLOCK };
        TextureUpload::new(gpu, format, TEXTURE_SIZE, &tile.blocks)?
    } else {
        TextureUpload::new(gpu, COLOUR_FORMAT, TEXTURE_SIZE, tile.texels().as_flattened())?
    };
    Ok(LayerTexture { upload, is_opaque: tile.is_opaque })
}

pub fn shading() -> Shading<'static> {
    Shading::new("image")
}
