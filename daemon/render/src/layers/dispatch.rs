//! Passes each question about a layer on to the module of its kind. The rest of the renderer knows no kinds.

use terrain::scene_data::{Dataset, LayerTiles};
use terrain::tile::TileKey;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::layers::shader_arguments::Shading;
use crate::layers::style::{LayerParams, LayerStyle};
use crate::layers::tile::{LayerTexture, LayerTile, LayerTileId};
use crate::layers::{derived, image, values, vectors};
use crate::vk::device::Gpu;

/// The texture that a layer's shader reads.
pub enum ShadingSource {
    NormalMap,
    LayerTile(LayerTile),
}

/// Returns the layer's tile that covers a terrain tile, or `None` if the layer has nothing there.
pub fn tile_for(tiles: &LayerTiles, key: TileKey) -> Option<LayerTile> {
    match tiles {
        LayerTiles::Image(tree) => image::tile_for(tree, key),
        LayerTiles::Values { tree, sampling } => values::tile_for(tree, *sampling, key),
        LayerTiles::Vectors { id, features } => vectors::tile_for(*id, features, key),
    }
}

/// Decodes a tile into a staging buffer, on a loader thread. Returns `None` if the whole tile is transparent.
pub fn load(gpu: &Gpu, cache: &TileCache, dataset: &Dataset, id: LayerTileId) -> Result<Option<LayerTexture>> {
    match id {
        LayerTileId::Image(digest) => image::load(gpu, cache, digest).map(Some),
        LayerTileId::Classes(digest) => values::load_classes(gpu, cache, digest).map(Some),
        LayerTileId::Measurements(digest, filter) => values::load_measurements(gpu, cache, digest, filter).map(Some),
        LayerTileId::Vectors { features_id, key } => vectors::load(gpu, dataset, features_id, key),
    }
}

/// Returns the level below which a layer adds no detail within a tile, or `None` if the layer has nothing there.
pub fn finest_level(layer: &LayerParams, dataset: &Dataset, key: TileKey) -> Option<i8> {
    if layer.is_water_surface() {
        return None;
    }
    if let Some(level) = derived::finest_level(&layer.style) {
        return Some(level);
    }
    let tiles = dataset.layer(&layer.name)?;
    let level = match tiles {
        LayerTiles::Image(tree) => image::finest_level(tree),
        LayerTiles::Values { tree, .. } => values::finest_level(tree),
        LayerTiles::Vectors { .. } => vectors::FINEST_LEVEL,
    };
    tile_for(tiles, key).is_some().then_some(level)
}

/// Returns how a layer is drawn in a tile, or `None` if it has nothing there or its style does not suit its data.
pub fn shading<'a>(layer: &'a LayerParams, dataset: &Dataset, key: TileKey) -> Option<(Shading<'a>, ShadingSource)> {
    if layer.is_water_surface() {
        return None;
    }
    if let Some(shading) = derived::shading(&layer.style, dataset, key) {
        return Some((shading, ShadingSource::NormalMap));
    }
    let tile = tile_for(dataset.layer(&layer.name)?, key)?;
    let shading = match (tile.id, &layer.style) {
        (LayerTileId::Image(_), LayerStyle::SourceColours) => image::shading(),
        (LayerTileId::Classes(_), LayerStyle::Values(ramp)) => values::class_shading(ramp),
        (LayerTileId::Measurements(_, filter), LayerStyle::Values(ramp)) => values::measurement_shading(ramp, filter),
        (LayerTileId::Vectors { .. }, LayerStyle::SourceColours) => vectors::shading(),
        _ => return None,
    };
    Some((shading, ShadingSource::LayerTile(tile)))
}
