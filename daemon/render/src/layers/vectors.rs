//! The polygons' fills of vector layers, which a loader thread rasterizes for each tile, at any level.

use terrain::layers::vector_raster::StyledFeatures;
use terrain::scene_data::{Dataset, LayerTiles};
use terrain::tile::{DEEPEST_LEVEL, TileKey};

use crate::error::Result;
use crate::layers::image;
use crate::layers::shader_arguments::Shading;
use crate::layers::tile::{LayerTexture, LayerTile, LayerTileId, TEXTURE_SIZE};
use crate::vk::device::{COLOUR_FORMAT, Gpu};
use crate::vk::texture_upload::TextureUpload;

/// Vectors have no resolution, so they get sharper at every level.
pub const FINEST_LEVEL: i8 = DEEPEST_LEVEL;

pub fn tile_for(features_id: u64, features: &StyledFeatures, key: TileKey) -> Option<LayerTile> {
    features.touches(key).then_some(LayerTile { key, id: LayerTileId::Vectors { features_id, key } })
}

/// Returns `None` if the features leave the whole tile transparent.
pub fn load(gpu: &Gpu, dataset: &Dataset, features_id: u64, key: TileKey) -> Result<Option<LayerTexture>> {
    let features = dataset.layers.iter().find_map(|layer| match &layer.tiles {
        LayerTiles::Vectors { id, features } if *id == features_id => Some(features),
        _ => None,
    });
    let Some(texels) = features.and_then(|features| features.rasterize(key)) else { return Ok(None) };
    let upload = TextureUpload::new(gpu, COLOUR_FORMAT, TEXTURE_SIZE, texels.as_flattened())?;
    Ok(Some(LayerTexture { upload, is_opaque: false }))
}

/// Once it is rasterized, a tile is drawn as an image.
pub fn shading() -> Shading<'static> {
    image::shading()
}
